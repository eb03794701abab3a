"""Running scenarios."""

import sys
import tempfile
import warnings
from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from nova_cli.api.results import Results, results_of
from nova_cli.api.scenarios import python_study
from nova_cli.errors import InputError
from nova_cli.experiment.runner import Settings, manifest_of, run_study
from nova_cli.report.checks import check_figures
from nova_cli.report.figures.drawing import draw_run

_ARGUMENTS = {"--set": "overrides", "--out": "`out`", "--force": "force=True"}  # by their flags


def run_scenario(
    scenario: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Results:
    """Do what `nova run` does, with `overrides` by dotted key as for --set.

    A scenario is a file, the name of a bundled one, or a dict with a file's keys. In a dict, a
    function or a `SystemModel` may stand wherever a file has FILE.py:NAME.
    """
    if not (jobs is None or (isinstance(jobs, Integral) and jobs >= 0)):
        raise InputError(f"jobs: needs a number of workers, or None for all cores, not {jobs!r}")
    name = Path(out or "scenario").absolute().name
    try:
        with tempfile.TemporaryDirectory() as scratch:
            study = python_study(scenario, name, quick, overrides, Path(scratch))
            for line in study.input_summaries() if progress else ():
                print(line, file=sys.stderr)
            for warning in study.warnings:
                warnings.warn(warning, stacklevel=2)
            check_figures(manifest_of(study, Settings()), warnings.warn, study.methods_replaced)
            folder = Path(out) if out else Path("results") / study.name
            run = run_study(study, folder, Settings(jobs=jobs, force=force, progress=progress))
    except InputError as error:
        message = str(error)
        for flag, argument in _ARGUMENTS.items():
            message = message.replace(f" {flag}", f" {argument}")
        raise InputError(message) from None
    for message in draw_run(run).messages():
        warnings.warn(message, stacklevel=2)
    return results_of(run)
