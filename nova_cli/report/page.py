"""report.html: one page that needs no network and no other file."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path

import yaml

from nova_cli.errors import InputError
from nova_cli.report.claims.scorecard import scorecard, tally
from nova_cli.report.figures.drawing import Drawn, draw_view
from nova_cli.report.naming import point_name
from nova_cli.report.shortfalls import shortfall_warnings
from nova_cli.report.style.latex import foreign_letters, packages
from nova_cli.report.tables.paper_table import paper_table
from nova_cli.report.tables.summary import (
    TextTable,
    gain_table,
    shared_table,
    shared_title,
    summary_table,
)
from nova_cli.report.view import View
from nova_cli.store.files import replacing
from nova_cli.store.format import FIGURES, LATEX, REPORT, REPORT_MARK
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError

_PROBLEMS_SHOWN = 200
_PIXELS_PER_INCH = 110
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 70em;
       margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #bbb }
nav a { margin-right: 1.2em }
figure { display: inline-block; vertical-align: top; margin: .5em 1em .5em 0; max-width: 100% }
img { max-width: 100% } figcaption { color: #555; font-size: 13px }
.scroll { overflow-x: auto } pre { background: #f4f4f4; padding: .8em; overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em; text-align: left; border-bottom: 1px solid #e4e4e4;
         white-space: nowrap }
summary { cursor: pointer; font-weight: 600; margin: .6em 0 }
.warning { color: #a33000; font-weight: 600 }
"""


def _table(table: TextTable) -> str:
    return f'<div class="scroll">{table.html()}</div>'


def figure_html(path: Path) -> str:
    """An element that holds one of our PNG files, at the size that it was drawn for."""
    image, name = path.read_bytes(), escape(path.stem)
    per_metre = int.from_bytes(image.partition(b"pHYs")[2][:4])  # both from the PNG's header
    scale = _PIXELS_PER_INCH / 0.0254 / per_metre if per_metre else 1
    width = round(int.from_bytes(image[16:20]) * scale)
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    tag = f'<img alt="{name}" width="{width}" src="{source}">'
    return f"<figure>{tag}<figcaption>{name}</figcaption></figure>"


def _folded(title: str, content: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}><summary>{escape(title)}</summary>{content}</details>"


def _listing(settings: object) -> str:
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return f"<pre>{escape(text)}</pre>"


def _failures(run: Run) -> str:
    if not run.problems:
        return "<p>No trial failed or was infeasible.</p>"
    rows = [
        [point_name(run, point), str(r), *rest]
        for point, r, *rest in run.problems[:_PROBLEMS_SHOWN]
    ]
    table = TextTable(["sweep point", "realisation", "method", "status", "message"], rows, 5)
    return _folded(f"{len(run.problems)} failed or infeasible trials", _table(table), True)


def _as_in_legends(table: TextTable, names: dict[str, str]) -> TextTable:
    """The table with the methods' names from the figures."""
    columns = [
        position for position, name in enumerate(table.header) if name in ("method", "against")
    ]
    rows = [
        [names.get(c, c) if i in columns else c for i, c in enumerate(row)] for row in table.rows
    ]
    return table._replace(rows=rows)


def _section(view: View, drawn: Drawn, anchor: int) -> str:
    (run,), names = view.runs, {label: view.plain_legend(label) for label in view.lines}
    manifest, figures = run.manifest, [file for file in drawn.files if file.suffix == ".png"]
    tables = summary_table(run), shared_table(run), gain_table(run)
    summary, shared, gains = (_as_in_legends(table, names) for table in tables)
    warnings = drawn.messages() + shortfall_warnings(run)
    if run.rows < manifest.trials:
        warnings.append(f"Partial run: {run.rows} of {manifest.trials} trials.")
    provenance = {
        "versions": manifest.versions,
        "machine": manifest.machine,
        "inputs": manifest.inputs,
    }
    gains_title = (
        f"Paired gains of {names[manifest.labels[0]]} in the objective, with 95% intervals"
    )
    return "\n".join(
        [
            f'<h2 id="run{anchor}">{escape(manifest.name)}</h2>',
            f"<p>{escape(manifest.scenario.get('description', ''))}</p>",
            *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
            *map(figure_html, figures),
            _folded("Means with 95% intervals", _table(summary), len(summary.rows) <= 12),
            _folded(shared_title(run), _table(shared), True) if shared.rows else "",
            _folded(gains_title, _table(gains), len(gains.rows) <= 12) if gains.rows else "",
            _failures(run),
            _folded("Scenario, with every default filled in", _listing(manifest.scenario)),
            _folded("Made with", _listing(provenance)),
            f"<p>To repeat the run:</p><pre>{escape(manifest.command)}</pre>"
            if manifest.command
            else "",
        ]
    )


def _write_table(view: View) -> list[str]:
    """Returns any warnings."""
    path = view.path / LATEX
    try:
        latex = paper_table(view)
    except KeyedError as error:
        raise InputError(f"{view.path}: {error}") from None
    with replacing(path) as file:
        needs = packages(latex, "booktabs", "graphicx")
        file.write(f"% {REPORT_MARK}; needs {needs}\n{latex}".encode())
    letters = foreign_letters(latex)
    return [f"Warning: {path} holds {letters}, which needs XeLaTeX or LuaLaTeX."] * bool(letters)


def write_report(
    views: Sequence[View], folder: Path, formats: Sequence[str]
) -> tuple[Path, list[str]]:
    """Write the page into `folder`, and each run's figures and LaTeX table into its own.

    Returns the page, and what the user must be told.
    """
    runs = [view.runs[0] for view in views]
    messages = [message for view in views for message in _write_table(view)]
    cards = [card for card in map(scorecard, runs) if card.rows]
    links = "".join(
        f'<a href="#run{i}">{escape(run.manifest.name)}</a>' for i, run in enumerate(runs)
    )
    parts = [
        f'<!doctype html><!-- {REPORT_MARK} --><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>NOVA report</title><style>{_STYLE}</style><h1>NOVA report</h1><nav>{links}</nav>",
    ]
    if cards:
        rows, notes = [row for card in cards for row in card.rows], (card.note for card in cards)
        every = cards[0]._replace(rows=rows, note=" ".join(filter(None, notes)))
        parts.append(f"<h2>The paper's claims</h2><p>Verdicts: {tally(cards)}.</p>{_table(every)}")
    for anchor, (view, run) in enumerate(zip(views, runs, strict=True)):
        drawn = draw_view(view, run.path / FIGURES, ["png", *formats])
        parts.append(_section(view, drawn, anchor))
        messages += drawn.messages()
    with replacing(folder / REPORT) as file:
        file.write("\n".join([*parts, "</html>\n"]).encode())
    return folder / REPORT, messages
