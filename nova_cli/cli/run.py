"""`nova run`."""

import re
import shlex
from pathlib import Path
from typing import Any

import click

from nova_cli.cli.results import draw, summarise
from nova_cli.cli.startup import claim_process, importing
from nova_cli.errors import InputError


def _shard(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9})/(\d{1,6})", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter("write I/N with I from 1 to N, such as 2/8")
    return int(match[1]), int(match[2])


def _warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.command()
@click.argument("scenarios", nargs=-1, required=True, metavar="SCENARIO...")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="The run folder (its parent, with several scenarios). Default: results/<name>.",
)
@click.option("--quick", is_flag=True, help="Apply the scenario's `quick` overrides.")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a dotted key; repeatable.",
)
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    help="Worker processes. Default: the usable cores.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the trials on this Dask cluster.")
@click.option(
    "--shard",
    metavar="I/N",
    callback=_shard,
    help="Run part I of N, counted from 1; join the parts with `nova merge`.",
)
@click.option(
    "--dry-run",
    is_flag=True,
    help="Check the scenario and its folder, and count stored and new trials.",
)
@click.option("--fail-fast", is_flag=True, help="Stop at the first failed trial.")
@click.option("--debug", is_flag=True, help="Run in this process, and debug the first exception.")
@click.option("--force", is_flag=True, help="Start the run folder over.")
def run(
    scenarios: tuple[str, ...],
    out: Path | None,
    quick: bool,
    overrides: tuple[str, ...],
    dry_run: bool,
    **how: Any,
) -> None:
    """Run scenario files, or bundled scenarios by name. The same command resumes a run."""
    if how["debug"] and (how["scheduler"] or (how["jobs"] or 1) > 1):
        raise InputError("--debug runs in this process; leave out --jobs and --scheduler")
    with importing(claimed := claim_process()):
        from nova_cli.experiment.executors import usable_cores
        from nova_cli.experiment.workers.pool import Pool
        from nova_cli.families import FAMILIES

        list(FAMILIES.values())  # imported before the fork, so that no worker repeats it
    has_workers = not (dry_run or how["debug"] or how["scheduler"])
    pool = Pool(how["jobs"] or usable_cores(), fork=claimed and has_workers)
    click.get_current_context().call_on_close(pool.close)
    with importing(claimed):  # what no worker needs
        from nova_cli.experiment.compiling import compile_meanwhile
        from nova_cli.experiment.runner import Settings, manifest_of, run_study
        from nova_cli.report.checks import check_figures
        from nova_cli.scenario.study import load_study, parse_setting
        from nova_cli.store.resuming.opening import preview

    studies = [load_study(name, quick, map(parse_setting, overrides)) for name in scenarios]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two scenarios have the same name, so they would share a run folder")
    for study in studies:
        warn = _warn if study.methods_replaced or not dry_run else None
        check_figures(manifest_of(study, Settings()), warn, study.methods_replaced)
    flags = ["--quick"] * quick + [word for given in overrides for word in ("--set", given)]
    failed = False
    for name, study in zip(scenarios, studies, strict=True):
        settings = Settings(command=shlex.join(["nova", "run", name, *flags]), **how)
        part = "-shard-{}-of-{}".format(*settings.shard) if settings.shard else ""
        folder = (
            out if out and len(studies) == 1 else (out or Path("results")) / (study.name + part)
        )
        for line in study.input_summaries():
            click.echo(line)
        for warning in study.warnings:
            _warn(warning)
        if settings.debug and any(point.scenario.time_limit for point in study.points):
            raise InputError("--debug cannot stop a trial in time; add --set time_limit=null")
        if dry_run:
            manifest = manifest_of(study, settings)
            sizes = (
                f"{len(study.points)} sweep points, {manifest.scenario['realizations']} "
                f"realisations, {len(manifest.labels)} methods"
            )
            trials, plan = manifest.owned_count, preview(folder, manifest, settings.force)
            click.echo(
                f"{study.name}{part}: {trials} trials ({sizes}) into {folder}: {plan.counts()}"
            )
            for remark in plan.remarks:
                click.echo(remark)
            continue
        stored = run_study(study, folder, settings, pool)
        if has_workers and study is studies[0]:
            compile_meanwhile(studies[1:], pool)
        summarise(stored)
        if not settings.shard:
            draw(stored)
        failed = failed or stored.failures > 0
        if failed and (settings.fail_fast or settings.debug):
            break
    raise SystemExit(int(failed))
