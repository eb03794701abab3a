"""Exceptions, told from the side of the user's code."""

import sys
import traceback
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_INSTALLED = {"site-packages", "dist-packages"}
_LONGEST_MESSAGE = 500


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


def described(error: BaseException, folder: Path | None) -> str:
    """Such as `KeyError: 'x' (mine.py:12)`, if the user's code lies in `folder`."""
    text = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    place = _place(error, folder) if folder else None
    return f"{text} ({place})" if place else text
