"""The files that a method's code has read, and whether its stored trials still hold for them.

Which files those are shows only as trials run. So the manifest's `reads` records their hashes for
each code version. When one has changed, the code gets a new edition, such as "mine.py:f 3a9c #2".
The trials of the old edition stay in the cache, and serve again if the files come back.
"""

import functools
import glob
import hashlib
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from nova_cli.store.manifest import Manifest
from nova_cli.usercode.reads import BUT, PATTERN, WORKING_FOLDER, FileState, Origin, Read, state_of

_ABSENT, _UNSETTLED = "absent", "changed during a run"
_SCRATCH = "written by the trials"  # again and again, so it is no input


def without_edition(code: str) -> str:
    """The method's own `code_version`."""
    return re.sub(r" #\d+$", "", code)


@functools.cache
def _file_hash(path: Path, _: FileState | None) -> str:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return _ABSENT


def _relative(name: str, folder: Path) -> str:
    """Relative to the scenario's folder, so that a project can move with its results."""
    if name.startswith(PATTERN):
        return PATTERN + _relative(name.removeprefix(PATTERN), Path(glob.escape(str(folder))))
    with suppress(ValueError):  # it is on another drive
        return name if name == WORKING_FOLDER else Path(os.path.relpath(name, folder)).as_posix()
    return name


def _hash(name: str, folder: Path) -> str:
    if name == WORKING_FOLDER:
        return _relative(str(Path.cwd()), folder)
    if name.startswith(PATTERN):
        pattern, *outputs = name.removeprefix(PATTERN).split(BUT)
        found = map(Path, glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
        inputs = (p for p in found if p.suffix not in outputs and "__pycache__" not in p.parts)
        names = sorted(map(Path.as_posix, inputs))
        return hashlib.sha256(repr(names).encode()).hexdigest()
    return _file_hash(path := Path(os.path.normpath(folder / name)), state_of(path))


def changed_files(recorded: dict[str, str], wanted: Manifest) -> list[str]:
    """The recorded files that are now others: on the disk, or in the shards that are merged."""
    folder, known = wanted.scenario_folder, dict[str, str]()
    for files in () if folder else wanted.reads.values():
        known |= files
    now = (
        _hash(name, folder) if folder else known.get(name, then) for name, then in recorded.items()
    )
    pairs = zip(recorded.items(), now, strict=True)
    return [name for (name, then), own in pairs if then != own and _SCRATCH not in (then, own)]


def with_editions(wanted: Manifest, stored: Manifest) -> Manifest:
    """The wanted manifest, with the edition of each code that today's files stand for."""
    reads = {code: dict(files) for code, files in stored.reads.items()}

    @functools.cache
    def edition(code: str) -> str:
        known = [each for each in stored.reads if without_edition(each) == code]
        valid = (each for each in reversed(known) if not changed_files(stored.reads[each], wanted))
        chosen = next(valid, f"{code} #{len(known) + 1}" if known else code)
        if code in wanted.reads:
            reads[chosen] = reads.get(chosen, {}) | wanted.reads[code]
        return chosen

    points = [p.model_copy(update={"code": tuple(map(edition, p.code))}) for p in wanted.points]
    return wanted.model_copy(update={"points": points, "reads": reads})


def record_reads(manifest: Manifest, code: str, reads: Iterable[Read], began: int) -> Iterator[str]:
    """Add a trial's reads. Yields warnings of files that have changed since the run `began`."""
    assert manifest.scenario_folder
    recorded = manifest.reads.setdefault(code, {})
    for path, origin in reads:
        name, state = _relative(path, manifest.scenario_folder), state_of(path)
        if recorded.get(name) in (_SCRATCH, _UNSETTLED):
            continue
        now = _hash(name, manifest.scenario_folder)
        differs = recorded.setdefault(name, now) != now
        if origin is Origin.INPUT and (
            differs or (state and began < state.changed <= time.time_ns())
        ):
            recorded[name] = _UNSETTLED
            yield (
                f"{name} has changed during this run, so the rows that depend on it may mix two "
                "versions. The same command computes them again."
            )
        elif differs:
            recorded[name] = _SCRATCH
            if origin is Origin.APPEARED:
                yield (
                    f"{name} changes while trials run, so it counts as their output and is not "
                    "tracked. If it is an input, run again with --force."
                )
