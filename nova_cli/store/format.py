"""File names and cell spellings of a run folder."""

import hashlib
import re
from collections.abc import Iterable
from typing import Any

FORMAT_VERSION = 3
MANIFEST, SUMMARY, NETWORK = "manifest.json", "summary.csv", "network.csv"
TRIALS, USERS, TRACES = "trials.csv", "users.csv", "traces.csv"
REPORT, LATEX, REPORT_MARK = "report.html", "summary.tex", "Written by nova report"
FIGURES, SOLUTIONS, TRACEBACKS, SHELF = "figures", "solutions", "tracebacks", "shelf"

TRACED_ON = "channel"  # the column of traces.csv that says true or estimate, in runs with estimates
TRACE_COLUMNS = ("iteration", "inner_iterations", "scalars_sent", "objective")
# The last columns of traces.csv. Older folders lack them.
LATER_TRACE_COLUMNS = ("violation", "seconds")
USABLE_STATUSES = ("converged", "iteration_limit", "stalled")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_ESCAPED_STARTS = tuple(f"'{start}" for start in _FORMULA_STARTS)
_NEGATIVE = re.compile(r"-\d*\.?\d+(e[+-]?\d+)?")


def sweep_column(key: str) -> str:
    """A sweep key's column name, kept apart from the result column `objective`."""
    return f"sweep.{key}" if key == "objective" else key


def sweep_text(value: Any) -> str:
    """A sweep value as a cell: 5 and 5.0 alike, and a list with spaces between its items."""
    if isinstance(value, list):
        return " ".join(
            f"[{sweep_text(v)}]" if isinstance(v, list) else sweep_text(v) for v in value
        )
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return (
        repr(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())
    )


def number_cell(value: float | None) -> str:
    """Every digit of a number; empty if it is missing."""
    return "" if value is None or value != value else repr(float(value)).removesuffix(".0")


def text_cell(text: str) -> str:
    """Text on one line, after an apostrophe if a spreadsheet would take it for a formula."""
    text = " ".join(text.split())
    is_formula = text.startswith(_FORMULA_STARTS) and not _NEGATIVE.fullmatch(text)
    return f"'{text}" if is_formula else text


def cell_text(cell: str) -> str:
    """The inverse of `text_cell`."""
    return cell[1:] if cell.startswith(_ESCAPED_STARTS) else cell


def trial_stem(point: Iterable[str], realization: int, label: str) -> str:
    """The name of a trial's own files: readable, safe on any file system, and unique."""
    parts = [*point, label]
    digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:8]
    slug = re.sub(r"[^A-Za-z0-9_]+", "-", "_".join(parts)).strip("-_")[:60]
    return f"r{realization}-{slug}-{digest}"


TRIAL_FILE = re.compile(r"r\d+-[\w-]*-[0-9a-f]{8}\.(npz|txt)(\.partial)?")
