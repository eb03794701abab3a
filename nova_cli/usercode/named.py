"""The files that a scenario names for users' code, which may read them where we cannot see it."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_ALL_BELOW = f"{os.sep}**"


class Named(NamedTuple):
    """A file, all that is in a folder, or the matches of a pattern."""

    pattern: str  # absolute, for `glob`
    is_declared: bool  # under `files`, rather than by an option that could name an output too

    def files(self) -> tuple[list[Path], bool]:
        """Its files outside any run folder, and whether it holds no such folder."""
        matches = list(map(Path, glob.glob(self.pattern, recursive=True)))  # noqa: PTH207
        if is_folder := self.pattern.endswith(_ALL_BELOW):
            runs = [path.parent for path in matches if path.name == "trials.csv"]
        else:
            runs, matches = [], matches + [file for path in matches for file in path.rglob("*")]
        kept = (path for path in matches if path.is_file() and "__pycache__" not in path.parts)
        return [p for p in kept if not any(map(p.is_relative_to, runs))], not (is_folder and runs)


def named_by(text: str, folder: Path, is_declared: bool) -> Iterator[Named]:
    """What a text names in the scenario's `folder` or the working one, unless it holds either."""
    homes, name = {folder.resolve(), Path.cwd()}, text.replace("\\", "/").replace("\0", "")
    name = os.path.expanduser(name)  # noqa: PTH111
    for home in homes:
        path = os.path.normpath(home / name)
        if os.path.isdir(path):  # noqa: PTH112 (any text will do, however long)
            if not any(each.is_relative_to(path) for each in homes):
                yield Named(glob.escape(path) + _ALL_BELOW, is_declared)
        elif os.path.isfile(path):  # noqa: PTH113
            yield Named(glob.escape(path), is_declared)
        elif is_declared:
            pattern = os.path.normpath(Path(glob.escape(str(home)), name))
            if glob.glob(pattern, recursive=True):  # noqa: PTH207
                yield Named(pattern, is_declared)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)


def named_in(given: Any, defaults: Any, folder: Path) -> set[Named]:
    """What any text in the arguments of users' code names, however it is nested."""
    stated, implied = (
        {each for text in _texts(values) for each in named_by(text, folder, is_declared=False)}
        for values in (given, defaults)
    )
    # A default folder could be huge.
    return stated | {each for each in implied if not each.pattern.endswith("*")}
