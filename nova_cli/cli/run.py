"""`nova run`."""

import shlex
from pathlib import Path
from typing import Any

import click

from nova_cli.cli.results import draw, summarise
from nova_cli.errors import InputError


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
@click.option("--dry-run", is_flag=True, help="Check the scenario and count its trials.")
@click.option("--fail-fast", is_flag=True, help="Stop at the first failed trial.")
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
    from nova_cli.experiment.runner import Settings, run_study
    from nova_cli.scenario.study import load_study, parse_setting
    from nova_cli.store.reading import read_run

    studies = [load_study(name, quick, map(parse_setting, overrides)) for name in scenarios]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two scenarios have the same name, so they would share a run folder")
    flags = ["--quick"] * quick + [word for given in overrides for word in ("--set", given)]
    failed = False
    for name, study in zip(scenarios, studies, strict=True):
        folder = out if out and len(studies) == 1 else (out or Path("results")) / study.name
        if dry_run:
            first = study.points[0]
            sizes = (
                f"{len(study.points)} sweep points, {first.instances.count} realisations, "
                f"{len(first.methods)} methods"
            )
            click.echo(f"{study.name}: {study.trials} trials ({sizes}) into {folder}")
            continue
        run_study(study, folder, Settings(command=shlex.join(["nova", "run", name, *flags]), **how))
        stored = read_run(folder)
        summarise(stored)
        draw(stored)
        failed = failed or stored.failures > 0
        if failed and how["fail_fast"]:
            break
    raise SystemExit(int(failed))
