"""Exporting whatever a name stands for: a scenario or a run folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nova_cli.errors import InputError
from nova_cli.exchange.contents import Contents
from nova_cli.exchange.runs import run_contents
from nova_cli.exchange.writing import check_destination, write_contents
from nova_cli.scenario.bundled import find_scenario
from nova_cli.scenario.study import Study, load_study
from nova_cli.store import format as fmt
from nova_cli.store.reading import read_run


def _is_run(source: str) -> bool:
    folder = Path(source).expanduser()
    if not folder.is_dir():
        return False
    try:
        bundled = find_scenario(source)
    except InputError:
        return True
    if (folder / fmt.TRIALS).exists():
        raise InputError(
            f"{source} is both a run folder and a bundled scenario; write ./{source} or {bundled}"
        )
    return False


def _of_scenario(study: Study) -> Contents:
    instances = [point.instances for point in study.points]
    sweep = {
        key: [fmt.sweep_text(point.values[position]) for point in study.points]
        for position, key in enumerate(study.sweep)
    }
    contents = Contents(sweep, [each.count for each in instances])
    for name, data in study.family.export_inputs(instances).items():
        contents.add_exported(name, data)
    return contents


def _of_run(folder: Path, warn: Callable[[str], None]) -> Contents:
    run = read_run(folder)
    if run.rows < run.manifest.trials:
        warn(f"{folder} holds {run.rows} of {run.manifest.trials} trials; the others are NaN")
    return run_contents(run, warn)


def export_source(
    source: str,
    out: Path | None,
    quick: bool,
    settings: Sequence[tuple[str, Any]],
    warn: Callable[[str], None],
) -> Contents:
    """The variables of a scenario or a run, which are written to `out` if that is given."""
    if out:
        check_destination(out)
    if not _is_run(source):
        # Its methods may well need a file that is to be computed from this export.
        study = load_study(source, quick, settings, with_methods=False)
        inputs = [find_scenario(source).parent / name for name in study.input_hashes]
        if out and out.resolve() in map(Path.resolve, inputs):
            raise InputError(f"{out} is an input of {source}; export to another file")
        for warning in study.warnings:
            warn(warning)
        contents = _of_scenario(study)
    elif quick or settings:
        raise InputError(f"{source} is a finished run; --set and --quick apply to scenarios")
    else:
        contents = _of_run(Path(source).expanduser(), warn)
    if out:
        write_contents(contents, out)
    return contents
