"""Commands that read run folders."""

import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nova_cli.cli.plot import announce

if TYPE_CHECKING:
    from nova_cli.store.reading import Run

_PROBLEMS_SHOWN = 5


def draw(run: "Run") -> None:
    """Draw a run's figures and say where they are."""
    from nova_cli.report.figures.drawing import draw_run

    announce([run], draw_run(run))


def summarise(run: "Run") -> None:
    """Print a run's table, its warnings, and the first of its failed or infeasible trials."""
    from nova_cli.report.naming import drop_counts
    from nova_cli.report.shortfalls import shortfall_warnings
    from nova_cli.report.tables.overview import problem_lines
    from nova_cli.report.tables.summary import (
        compact_summary,
        shared_table,
        shared_title,
        summary_table,
    )

    width = shutil.get_terminal_size((120, 24)).columns
    intervals = " ± 95% confidence intervals" * (max(drop_counts(run), default=0) > 1)
    click.echo(f"\n{run.manifest.name}: means{intervals}")
    if len(run.manifest.points) > 1:
        click.echo(compact_summary(run, width) + "\n")
    else:
        click.echo(summary_table(run).plain() + "\n")
    if (shared := shared_table(run)).rows:
        click.echo(f"{shared_title(run)}:\n{shared.plain()}\n")
    for warning in shortfall_warnings(run):
        click.echo(textwrap.fill(warning, width, break_on_hyphens=False) + "\n")
    for line in problem_lines(run, _PROBLEMS_SHOWN):
        click.echo(line, err=True)
    click.echo(f"Tables in {run.path}")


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
    from nova_cli.store.resuming.merging import merge_shards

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
    from nova_cli.report.claims import regression
    from nova_cli.report.claims import scorecard as claims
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
