"""summary.tex: the results as a booktabs table that fits one column of a two-column paper."""

import math
import re
import textwrap

from nova_cli.report.estimates import (
    Estimates,
    Plotted,
    check_statistic,
    estimates_of,
    how_formed,
    statistic_name,
)
from nova_cli.report.naming import (
    direction,
    drop_counts,
    has_drops,
    key_name,
    name_and_unit,
    point_name,
    reversal_warning,
    sample_size,
)
from nova_cli.report.remarks import scoring_note
from nova_cli.report.rounding import (
    UNBOUNDED,
    UNBOUNDED_NOTE,
    is_unbounded,
    matched,
    percent,
    with_bounds,
    with_interval,
)
from nova_cli.report.style.latex import escaped, typeset
from nova_cli.report.tables.summary import column_blocks, main_metrics, shared_title
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Column, Table
from nova_cli.validation import KeyedError, validated

_COLUMN_WIDTH = 70  # characters of 8 pt Times in the 252 pt of an IEEEtran column
_HEADER_WIDTH = 13
_STARRED = "* Over that share of the {}s only. It does not compare with the others."
# Widths are only estimated here, so TeX shrinks what still sticks out, if graphicx is loaded.
_FITTED = r"""\ifdefined\novatable\else\newsavebox\novatable\fi\sbox\novatable{%%
%s}%%
\ifdim\wd\novatable>\linewidth\ifdefined\resizebox
\sbox\novatable{\resizebox{\linewidth}{!}{\usebox\novatable}}\fi\fi
\noindent\makebox[\linewidth]{\usebox\novatable}\par\smallskip"""

Row = list[str] | str  # cells in LaTeX, or a heading across them


def _table_of(view: View) -> Table:
    return validated(Table, view.manifest.scenario.get("table") or {}, "table")


def check_table(view: View) -> None:
    """Raise a KeyedError if the scenario's `table` cannot be made."""
    table = _table_of(view)
    try:
        view = view.showing(table.methods)
        for column in table.columns or ():
            check_statistic(view, column)
    except NothingToDraw as reason:
        raise KeyedError("table", str(reason)) from None


def _default_columns(view: View) -> list[Column]:
    """The objective, a second result, which is a cost if there is one, and the time."""
    first, *others = main_metrics(view)
    # Older trials lack the later columns. Bounds, which have no violation, may lack any.
    samples = [
        s for s in view.samples.values() if s.has("violation").any()
    ] or view.samples.values()
    costs = [metric for metric in others if direction(view, metric)]
    others = costs or [metric for metric in others if all(s.has(metric).any() for s in samples)]
    return [
        *(Column(metric=m) for m in [first, *others[:1]]),
        Column(metric="seconds", intervals=False),
    ]


def _number(estimate: Plotted, column: Column) -> str:
    mean, half_width, _, low, high, drops = estimate
    lopsided, digits = column.db or column.percentile, column.digits
    if not math.isfinite(mean):
        return "-" if math.isnan(mean) else "−∞" if mean < 0 else "∞"
    bounded = math.isfinite(half_width)
    unbounded = column.intervals and not lopsided and is_unbounded(mean, half_width, drops)
    if digits is None:
        if bounded and not column.intervals:
            (text,), power = matched([mean], half_width)
            return text + power
        return (
            with_bounds(mean, low, high)
            if lopsided and bounded
            else with_interval(mean, half_width, drops)
        )
    text, unit = f"{round(mean, digits) + 0.0:.{digits}f}", 10.0**-digits
    if not (bounded and column.intervals):
        return text
    if unbounded:
        return text + UNBOUNDED
    # Intervals are rounded outwards, so that few digits never claim more precision.
    if lopsided:
        ends = math.floor(low / unit) * unit, math.ceil(high / unit) * unit
        return f"{text} [{ends[0]:.{digits}f}, {ends[1]:.{digits}f}]"
    return f"{text} ± {math.ceil(half_width / unit) * unit:.{digits}f}"


def _cell(
    view: View, estimates: Estimates, place: tuple[int, str], column: Column, star: str
) -> str:
    estimate = estimates.get(place)
    if estimate is None or not estimate.n:
        lacking = place not in view.samples or not view.samples[place].usable.any()
        return "- (0%)" if lacking else "-"
    text, share = _number(estimate, column), view.share_behind(*place, estimate.n)
    text = re.sub(r"(?<![\de])-(?=\d)", "−", text)
    return escaped(f"{star}{text} ({percent(share)})" if share < 1 else text)


def _stacked(lines: list[str], side: str = "r") -> str:
    cells = r" \\ ".join(f"{{{escaped(line)}}}" for line in lines)
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{cells}\end{{tabular}}" if lines[1:] else cells
    )


def _header(view: View, column: Column) -> str:
    name, unit = name_and_unit(column.header or statistic_name(view, column))
    lines = textwrap.wrap(name, _HEADER_WIDTH, break_long_words=False)
    return _stacked(lines + [f"({unit})"] * bool(unit))


def _length(cell: str) -> int:
    """Roughly, the characters of a cell's longest line."""
    cell = re.sub(r"\\begin\{tabular\}\[b\]\{@\{\}.@\{\}\}|\\end\{tabular\}", "", cell)
    return max(
        len(re.sub(r"\\\w+", "x", re.sub(r"[${}^_]", "", line)).strip())
        for line in cell.split(r"\\")
    )


def _tabulars(header: list[str], rows: list[Row], title: str = "") -> list[str]:
    """One under the other, with as many columns each as fit. Cells are braced because of [."""
    filled = [header, *(row for row in rows if isinstance(row, list))]
    widths = [max(map(_length, cells)) + 2 for cells in zip(*filled, strict=True)]
    tabulars = []
    for block in column_blocks(widths, _COLUMN_WIDTH + 2):
        head, *body = (
            rf"\addlinespace[2pt]\multicolumn{{{len(block)}}}{{@{{}}l}}{{\itshape {row}}} \\"
            if isinstance(row, str)
            else " & ".join(f"{{{row[i]}}}" for i in block) + r" \\"
            for row in [header, *rows]
        )
        opening = rf"\begin{{tabular}}{{@{{}}l{'r' * (len(block) - 1)}@{{}}}}"
        lines = [opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        tabulars.append(_FITTED % "\n".join(lines))
    return [rf"{{\centering {escaped(title)}\par}}\smallskip"] * bool(title) + tabulars


def _body(view: View, columns: list[Column], shared: bool) -> list[str]:
    """Methods by sweep points for one column, and otherwise a group of rows for each point."""
    estimates = [estimates_of(view, column, shared) for column in columns]
    points, keys = range(len(view.manifest.points)), view.manifest.scenario["sweep"]

    def row(label: str, places: list[tuple[int, int]]) -> list[str]:
        star = "" if shared else "*"
        cells = [_cell(view, estimates[c], (p, label), columns[c], star) for p, c in places]
        return [typeset(view.legend(label)), *cells]

    rows: list[Row] = []
    if len(columns) == 1 and len(points) > 1:
        header = [_stacked([key_name(view, key) for key in keys], "l")]
        header += [_stacked(list(point.values)) for point in view.manifest.points]
        rows += [row(label, [(point, 0) for point in points]) for label in view.lines]
        return _tabulars(header, rows, columns[0].header or statistic_name(view, columns[0]))
    for point in points:
        rows += [escaped(point_name(view, point))] * bool(keys)
        rows += [row(label, [(point, c) for c in range(len(columns))]) for label in view.lines]
    return _tabulars(["Method", *(_header(view, column) for column in columns)], rows)


def _note(view: View, columns: list[Column]) -> str:
    size = sample_size(view, [view.expected(*place) for place in view.samples])
    what = "Estimates" if any(column.percentile for column in columns) else "Means"
    bounded = any(c.intervals for c in columns) and max(drop_counts(view), default=0) > 1
    intervals = ", with 95% confidence intervals" + " over the drops" * has_drops(view)
    sentences = [f"{what} over {size}{intervals * bounded}."]
    for column in columns:
        remarks = list(filter(None, [how_formed(view, column), direction(view, column.metric)]))
        name = name_and_unit(column.header or statistic_name(view, column))[0]
        sentences += [f"{name}: {'; '.join(remarks)}."] * bool(remarks)
    return " ".join([*sentences, scoring_note(view, [c.metric for c in columns])]).strip()


def _paragraph(text: str) -> str:
    return rf"{{\raggedright\noindent {escaped(text)}\par}}"


def paper_table(view: View) -> str:
    """LaTeX for the inside of a `table` environment. Raises a KeyedError as `check_table` does."""
    check_table(view)
    table = _table_of(view)
    view = view.showing(table.methods)
    defaults = {"digits": table.digits, "intervals": table.intervals}
    chosen = table.columns or _default_columns(view)
    columns = [Column.model_validate(defaults | column.model_dump()) for column in chosen]
    parts = [*_body(view, columns, shared=False), _paragraph(_note(view, columns))]
    if any("{*" in part for part in parts):
        starred = _STARRED.format(view.data_noun)
        parts.append(_paragraph(f"{starred} {reversal_warning(view, 'objective')}".strip()))
    if view.problems and len(view.lines) > 1:
        parts += [r"\medskip", _paragraph(f"{shared_title(view)}:"), r"\smallskip"]
        parts += _body(view, columns[:1], shared=True)
    if any(escaped(UNBOUNDED) in part for part in parts):
        parts.append(_paragraph(UNBOUNDED_NOTE))
    return "\n".join(
        [r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}", *parts, "\\endgroup\n"]
    )
