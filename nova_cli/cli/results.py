"""Commands that read run folders."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from nova_cli.store.reading import Run

_PROBLEMS_SHOWN = 5


def draw(run: "Run") -> None:
    """Draw a run's figures and say where they are."""
    from nova_cli.report.figures import draw_run

    written, skipped = draw_run(run)
    if run.rows < run.manifest.trials:
        click.echo(f"{run.path} is a partial run: {run.rows} of {run.manifest.trials} trials.")
    for reason in skipped:
        click.echo(f"Not drawn: {reason}.", err=True)
    if written:
        names = ", ".join(path.stem for path in written)
        click.echo(f"Figures (PNG, PDF, CSV) in {written[0].parent}: {names}")


def summarise(run: "Run") -> None:
    """Print a run's table, and the first of its failed or infeasible trials."""
    from nova_cli.report.naming import point_name
    from nova_cli.report.tables import SHARED_TITLE, shared_table, summary_table

    click.echo(f"\n{run.manifest.name}: means ± 95% confidence intervals")
    click.echo(summary_table(run).plain() + "\n")
    if (shared := shared_table(run)).rows:
        click.echo(f"{SHARED_TITLE}:\n{shared.plain()}\n")
    failed_first = sorted(run.problems, key=lambda problem: problem[3])
    for point, realization, label, status, message in failed_first[:_PROBLEMS_SHOWN]:
        where = ", ".join(
            filter(None, [label, point_name(run, point), f"realisation {realization}"])
        )
        click.echo(f"{status}: {where}: {message}", err=True)
    if len(run.problems) > _PROBLEMS_SHOWN:
        click.echo(f"... and {len(run.problems) - _PROBLEMS_SHOWN} more in trials.csv", err=True)
    click.echo(f"Tables in {run.path}")


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
def plot(path: Path) -> None:
    """Draw every run under PATH from its CSVs."""
    from nova_cli.store.reading import find_runs

    for run in find_runs(path):
        draw(run)


@click.command()
@click.argument(
    "shards", nargs=-1, required=True, metavar="DIR...", type=click.Path(path_type=Path)
)
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), help="The joined run's folder."
)
@click.option("--force", is_flag=True, help="Start that folder over.")
def merge(shards: tuple[Path, ...], out: Path, force: bool) -> None:
    """Join the folders of `nova run --shard` into one run."""
    from nova_cli.store.merging import merge_shards

    run = merge_shards(shards, out, force)
    summarise(run)
    draw(run)
    raise SystemExit(int(run.failures > 0))


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@click.option(
    "--against",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Compare the numbers with the runs stored there instead; exit 1 on drift.",
)
def check(path: Path, against: Path | None) -> None:
    """Score the paper's claims on the runs under PATH."""
    from nova_cli.report import claims, regression
    from nova_cli.store.reading import find_runs

    runs = find_runs(path)
    if against:
        table = regression.comparison(runs, find_runs(against))
        failures = sum(row[3] != regression.OK for row in table.rows)
        click.echo(f"{table.plain()}\n\n{failures} of {len(table.rows)} comparisons failed.")
        raise SystemExit(int(failures > 0))
    cards = [(run, card) for run in runs if (card := claims.scorecard(run)).rows]
    for run, card in cards:
        click.echo(f"{run.path}: {run.manifest.command}\n{card.plain()}\n")
    if cards:
        click.echo(f"Claims: {claims.tally([card for _, card in cards])}.")
    else:
        click.echo(
            "The paper makes no claim about these runs; its claims are on the bundled scenarios."
        )


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
def report(path: Path) -> None:
    """Write one self-contained report.html on the runs under PATH, and their tables as LaTeX."""
    from nova_cli.report.page import write_report
    from nova_cli.store.reading import find_runs

    click.echo(f"Wrote {write_report(find_runs(path), path.parent if path.is_file() else path)}")
