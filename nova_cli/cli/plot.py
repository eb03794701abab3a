"""Commands that draw stored runs."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nova_cli.errors import InputError

if TYPE_CHECKING:
    from nova_cli.report.figures.drawing import Drawn
    from nova_cli.report.view import View
    from nova_cli.store.reading import Run


def announce(runs: "list[Run]", drawn: "Drawn") -> None:
    """Say where the figures are, and what is amiss with them."""
    for run in runs:
        if run.rows < run.manifest.trials:
            click.echo(f"{run.path} is a partial run: {run.rows} of {run.manifest.trials} trials.")
    for message in drawn.messages():
        click.echo(message, err=True)
    if drawn.names:
        formats = ", ".join(dict.fromkeys(file.suffix[1:].upper() for file in drawn.files))
        click.echo(f"Figures ({formats}) in {drawn.folder}: {', '.join(drawn.names)}")


def _presentation_options(command: Callable[..., None]) -> Any:
    style = click.option(
        "--style",
        metavar="NAME",
        help="ieee, slides, default, or a matplotlib style file. It stays with the figures.",
    )
    formats = click.option(
        "--format",
        "formats",
        default="png,pdf",
        metavar="LIST",
        help="Any of png,pdf,svg,eps,tex; tex is pgfplots. Default: png,pdf.",
    )
    overrides = click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change presentation only, as in figures.0.ylim=[0,8]; repeatable.",
    )
    return style(formats(overrides(command)))


def _views(
    groups: "dict[Path, list[Run]]", style: str | None, overrides: tuple[str, ...]
) -> "list[View]":
    """A view for each folder of figures."""
    from nova_cli.report.restyling import view_of
    from nova_cli.report.style.styles import load_style, store_style, stored_style
    from nova_cli.scenario.study import parse_setting

    settings = list(map(parse_setting, overrides))
    views = [
        view_of(runs, settings, load_style(style) if style else stored_style(folder))
        for folder, runs in groups.items()
    ]
    if style:
        for folder in groups:
            store_style(style, folder)
    return views


@click.command()
@click.argument(
    "paths", nargs=-1, required=True, metavar="PATH...", type=click.Path(path_type=Path)
)
@_presentation_options
@click.option(
    "--overlay",
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="Draw the runs on the same axes, into this folder.",
)
def plot(
    paths: tuple[Path, ...],
    style: str | None,
    formats: str,
    overrides: tuple[str, ...],
    overlay: Path | None,
) -> None:
    """Draw every run under each PATH from its CSVs."""
    from nova_cli.report.figures.drawing import draw_view
    from nova_cli.report.figures.formats import parse_formats
    from nova_cli.store.format import FIGURES
    from nova_cli.store.reading import find_runs

    suffixes, runs = parse_formats(formats), [run for path in paths for run in find_runs(path)]
    if any(given.strip().lower().startswith("table") for given in overrides):
        raise InputError("`nova plot` writes no table; give that --set to `nova report`")
    if overlay and len(runs) < 2:
        raise InputError("--overlay needs two or more runs, as in: nova plot RUN RUN --overlay DIR")
    groups = {overlay: runs} if overlay else {run.path / FIGURES: [run] for run in runs}
    for folder, view in zip(groups, _views(groups, style, overrides), strict=True):
        announce(view.runs, draw_view(view, folder, suffixes))


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@_presentation_options
def report(path: Path, style: str | None, formats: str, overrides: tuple[str, ...]) -> None:
    """Write one self-contained report.html on the runs under PATH, and their tables as LaTeX."""
    from nova_cli.report.figures.formats import parse_formats
    from nova_cli.report.page import write_report
    from nova_cli.store.format import FIGURES
    from nova_cli.store.reading import find_runs

    suffixes = parse_formats(formats)
    views = _views({run.path / FIGURES: [run] for run in find_runs(path)}, style, overrides)
    page, messages = write_report(views, path.parent if path.is_file() else path, suffixes)
    for message in messages:
        click.echo(message, err=True)
    click.echo(f"Wrote {page}")
    click.echo("Each run's summary.tex and figures were written again too.")
