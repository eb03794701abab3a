"""`nova inspect`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def inspect(file: Path) -> None:
    """List a channel file's variables, and print a `channel:` block to start from."""
    import yaml
    from tabulate import tabulate

    from nova_cli.channels.survey import survey
    from nova_cli.files.catalogue import describe_shape

    found = survey(file)
    rows = [
        (
            array.name or file.stem,
            describe_shape(array.stored.shape),
            array.kind,
            "" if array.mean_gain_db is None else f"{array.mean_gain_db:z.1f} dB",
        )
        for array in found.arrays
    ]
    click.echo(tabulate(rows, ["variable", "shape", "type", "mean gain"], disable_numparse=True))
    for ambiguity in found.ambiguities:
        click.echo(f"Warning: {ambiguity}", err=True)
    sizes = ", ".join(map("{} {}".format, found.shape, found.keys["axes"]))
    block = yaml.safe_dump({"channel": found.keys}, sort_keys=False, default_flow_style=None)
    click.echo(f"\n{block}  # Check `axes`, which is a guess{': ' * bool(sizes)}{sizes}.")
    click.echo("  # Add `conjugate: true` if the file holds h of y = h^H x.")
