"""`nova bench`."""

from pathlib import Path

import click

from nova_cli.errors import InputError

_PARTS = (
    *("commands", "subproblem", "start", "ibc", "multicast", "uno", "systems", "quality"),
    *("near_far", "large", "growth", "workers", "startup", "first_run"),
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
@click.option(
    "--against",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="A checkout of another version of NOVA, which the part first_run times too.",
)
def bench(out: Path, parts: tuple[str, ...], quick: bool, against: Path | None) -> None:
    """Measure speed and quality against the alternatives. Keep the machine otherwise idle."""
    from nova_cli.bench import suite

    if against and (quick or "first_run" not in (parts or _PARTS)):
        raise InputError("--against is for the part first_run; run that, without --quick")
    if against and not (against / "nova_cli" / "__main__.py").is_file():
        raise InputError(f"--against: {against} has no nova_cli package; give a checkout's root")
    out.mkdir(parents=True, exist_ok=True)
    rows = suite.measure(parts or _PARTS, quick, against)
    suite.write_results(rows, out)
    click.echo(f"\n{suite.row_table(rows).plain()}\n\n{suite.target_table(rows).plain()}\n")
    click.echo(f"{suite.hardware()}\nResults in {out}")
