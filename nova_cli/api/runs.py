"""Running scenarios and loading run folders."""

import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from nova_cli.api.arguments import as_settings
from nova_cli.experiment.runner import Settings, manifest_of, run_study
from nova_cli.report.checks import check_figures
from nova_cli.report.figures.drawing import draw_run
from nova_cli.scenario.study import load_study
from nova_cli.store import format as fmt
from nova_cli.store.columns import number_columns, number_reader
from nova_cli.store.reading import Run, read_run
from nova_cli.store.summary import summary_rows
from nova_cli.validation import as_number


@dataclass(frozen=True)
class Results:
    """A run folder. Rows are dicts, ready for `pandas.DataFrame`; missing numbers are NaN."""

    path: Path
    manifest: dict[str, Any]
    trials: list[dict[str, Any]]
    summary: list[dict[str, Any]]


def load_run(path: str | PathLike[str]) -> Results:
    """Read a run folder, complete or not."""
    return _results(read_run(Path(path)))


def _results(run: Run) -> Results:
    manifest, trials = run.manifest, []
    columns, read_numbers = number_columns(manifest), number_reader(manifest)
    for (point, realization, label), row in run.table(fmt.TRIALS):
        values = map(as_number, manifest.points[point].values)
        trial = dict(zip(manifest.sweep_columns, values, strict=True))
        trial |= {"realization": realization, "method": label, "status": row.text("status")}
        trial |= zip(columns, read_numbers(point, row), strict=True)
        trials.append(trial | {column: row.text(column) for column in ("solution", "message")})
    summary = [
        row | {c: as_number(row[c]) for c in manifest.sweep_columns} for row in summary_rows(run)
    ]
    return Results(run.path, manifest.model_dump(mode="json"), trials, summary)


def run_scenario(
    scenario: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Results:
    """Do what `nova run` does, with `overrides` by dotted key as for --set."""
    study = load_study(str(scenario), quick, as_settings(overrides))
    for line in study.input_summaries() if progress else ():
        print(line, file=sys.stderr)
    for warning in study.warnings:
        warnings.warn(warning, stacklevel=2)
    check_figures(manifest_of(study, Settings()), warnings.warn, study.methods_replaced)
    folder = Path(out) if out else Path("results") / study.name
    run = run_study(study, folder, Settings(jobs=jobs, force=force, progress=progress))
    for message in draw_run(run).messages():
        warnings.warn(message, stacklevel=2)
    return _results(run)
