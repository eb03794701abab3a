"""`nova bench`."""

from pathlib import Path

import click

_PARTS = (
    "commands",
    "subproblem",
    "start",
    "ibc",
    "multicast",
    "uno",
    "systems",
    "quality",
    "near_far",
    "large",
    "growth",
    "workers",
    "startup",
)


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/bench",
    help="Where the CSV and the figure go. Default: results/bench.",
)
@click.option(
    "--only",
    "parts",
    type=click.Choice(_PARTS),
    multiple=True,
    help="Run just this part; repeatable.",
)
@click.option(
    "--quick", is_flag=True, help="Tiny samples: a check that it runs, not a measurement."
)
def bench(out: Path, parts: tuple[str, ...], quick: bool) -> None:
    """Measure speed and quality against the alternatives. Keep the machine otherwise idle."""
    from nova_cli.bench import suite

    out.mkdir(parents=True, exist_ok=True)
    rows = suite.measure(parts or _PARTS, quick)
    suite.write_results(rows, out)
    click.echo(f"\n{suite.row_table(rows).plain()}\n\n{suite.target_table(rows).plain()}\n")
    click.echo(f"{suite.hardware()}\nResults in {out}")
