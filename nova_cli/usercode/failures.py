"""Exceptions, told from the side of the user's code."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nova_cli.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_INSTALLED = {"site-packages", "dist-packages"}
_LONGEST_MESSAGE = 500

_folders: dict[Path, None] = {}  # of the users' code in this process, the last one used at the end


def note_folder(folder: Path) -> None:
    """From now on, a failure in that folder's files is reported with its file and line."""
    _folders.pop(folder, None)
    _folders[folder] = None


def _place(error: BaseException, folder: Path) -> str | None:
    """The innermost line that ran in the folder's own files. A virtual environment is not one."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file = Path(frame.f_code.co_filename)
        if file.is_relative_to(folder) and not file.is_relative_to(_PACKAGE):
            inside = file.relative_to(folder)
            module = str(frame.f_globals.get("__name__")).partition(".")[0]
            if not _INSTALLED & set(inside.parts) and module not in sys.stdlib_module_names:
                return f"{inside.as_posix()}:{line}"
    return None


def described(error: BaseException) -> str:
    """Such as `KeyError: 'x' (mine.py:12)`, with the place if it passed through users' code."""
    text = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    place = next(filter(None, (_place(error, folder) for folder in reversed(_folders))), None)
    return f"{text} ({place})" if place else text


@contextmanager
def loading(name: str) -> Iterator[None]:
    """Report whatever goes wrong in a user's module as an InputError."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {described(error)}") from None
