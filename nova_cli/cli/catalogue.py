"""Commands that describe what NOVA offers."""

import json
import shutil
from pathlib import Path

import click


@click.command()
@click.argument("name", required=False)
def methods(name: str | None) -> None:
    """List the methods, what each can honour, and their options (of NAME alone, if given)."""
    from nova_cli.errors import InputError
    from nova_cli.families import every_family
    from nova_cli.report.tables.catalogue import capability_table, option_table
    from nova_cli.trial.plugins import ENTRY_POINT_GROUP
    from nova_cli.usercode.reference import entry_points
    from nova_cli.validation import canonical, suggestion

    known = sorted({method for family in every_family() for method in family.offered_methods})
    if name and canonical(name) not in known:
        raise InputError(f"unknown method '{name}'; {suggestion(name, known)}")
    for family in every_family():
        offered = family.offered_methods.values()
        chosen = [m for m in offered if not name or m.name == canonical(name)]
        if chosen:
            click.echo(f"problem: {family.name}\n\n{capability_table(family, chosen).plain()}\n")
        for method in chosen:
            options = option_table(method.options)
            click.echo(f"{method.name}: {method.summary}")
            listing = ", ".join(f"{key}={default}" for key, default, _ in options.rows)
            click.echo(f"\n{options.plain()}\n" if name else f"    {listing or 'no options'}")
        click.echo()
    if not name:
        click.echo(f"Plug-ins installed: {', '.join(entry_points(ENTRY_POINT_GROUP)) or 'none'}")
        click.echo("`nova methods NAME` explains a method's options.")


@click.command()
def schema() -> None:
    """Print the JSON Schema of scenarios, for editors."""
    from nova_cli.scenario.editor_schema import editor_schema

    click.echo(json.dumps(editor_schema(), indent=2))


@click.command()
@click.argument(
    "folder", default="configs", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path)
)
def init(folder: Path) -> None:
    """Copy the bundled scenarios into DIR (default: configs). Existing files are kept."""
    from nova_cli.scenario.bundled import bundled_folder

    for source in sorted(bundled_folder().rglob("*.*")):
        target = folder / source.relative_to(bundled_folder())
        if "__pycache__" in source.parts:
            continue
        if target.exists():
            click.echo(f"kept    {target}")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            click.echo(f"created {target}")
