"""Exceptions, told from the side of the user's code."""

import inspect
import re
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from nova_cli.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_INSTALLED = {"site-packages", "dist-packages"}
_LONGEST_MESSAGE = 500
CELL = re.compile(r"ipykernel_\d|ipython-input|^<(python-input|stdin)")  # names of no real file

_folders: dict[Path, None] = {}  # of the users' code in this process, the last one used at the end


def note_folder(folder: Path) -> None:
    """From now on, a failure in that folder's files is reported with its file and line."""
    _folders.pop(folder, None)
    _folders[folder] = None


def place_among(calls: Sequence[tuple[str, int]]) -> str | None:
    """The first (file, line) that is in users' own files. A virtual environment is not one."""
    for folder, (name, line) in product(reversed(_folders), calls):
        if CELL.search(name):
            return f"line {line} of its cell"
        if (file := Path(name)).is_relative_to(folder):
            inside = file.relative_to(folder)
            if not _INSTALLED & set(inside.parts) and not any(
                file.is_relative_to(library) and not folder.is_relative_to(library)
                for library in (_PACKAGE, _STANDARD_LIBRARY)
            ):
                return f"{inside.as_posix()}:{line}"
    return None


def place_of(error: BaseException) -> str | None:
    """Such as `mine.py:12`, if the error passed through users' code."""
    frames = traceback.walk_tb(error.__traceback__)
    return place_among([(frame.f_code.co_filename, line) for frame, line in frames][::-1])


def place_of_definition(function: Any) -> str | None:
    """Such as `mine.py:10`, if it is a function in users' own files."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return place_among([(code.co_filename, code.co_firstlineno)] if code else [])


def described(error: BaseException) -> str:
    """Such as `KeyError: 'x' (mine.py:12)`, with the place if it passed through users' code."""
    text = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    return f"{text} ({place})" if (place := place_of(error)) else text


@contextmanager
def loading(name: str) -> Iterator[None]:
    """Report whatever goes wrong in a user's module as an InputError."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {described(error)}") from None
