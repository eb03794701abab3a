"""`nova export`."""

from pathlib import Path

import click


@click.command()
@click.argument("source", metavar="SCENARIO|RUN")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), help="A .mat, .npz or .h5 file."
)
@click.option("--quick", is_flag=True, help="Apply the scenario's `quick` overrides.")
@click.option(
    "--set", "changes", multiple=True, metavar="KEY=VALUE", help="Override a key of the scenario."
)
def export(source: str, out: Path, quick: bool, changes: tuple[str, ...]) -> None:
    """Write a scenario's channels, or a run's numbers and precoders, for other tools."""
    from tabulate import tabulate

    from nova_cli.exchange.sources import export_source
    from nova_cli.files.catalogue import describe_shape
    from nova_cli.scenario.study import parse_setting

    def warn(message: str) -> None:
        click.echo(f"Warning: {message}", err=True)

    contents = export_source(source, out, quick, list(map(parse_setting, changes)), warn)
    rows = [
        (name, describe_shape(values.shape), ", ".join(axes))
        for name, (axes, values, _) in contents.entries.items()
    ]
    click.echo(tabulate(rows, ["variable", "shape", "axes"], disable_numparse=True))
    click.echo(f"Wrote {out}")
