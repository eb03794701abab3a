"""The files that users' code reads, which Python's audit events tell us.

These events miss what compiled libraries and other programs read.
"""

import functools
import glob
import importlib.util
import os
import re
import sys
import sysconfig
import time
import traceback
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_dir

from nova_cli.usercode.failures import CELL
from nova_cli.usercode.named import Named

PATTERN = "matches of "  # before a glob pattern, for the names in a folder
BUT = " but *"  # after the pattern, before each suffix that the code's own outputs have there
WORKING_FOLDER = "the working folder"  # on which a relative path depends
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_INSTALLED = re.compile(r"[\\/](site|dist)-packages[\\/]|^/dev/(?!shm/)")
_WRITES = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_LISTINGS = ("os.listdir", "os.scandir")
_PATTERNS = ("glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob")
_EVENTS = frozenset({"open", "import", "ctypes.dlopen", "sqlite3.connect", *_LISTINGS, *_PATTERNS})


class Origin(Enum):
    """Where a file that the code has read came from."""

    INPUT = auto()
    WRITTEN = auto()  # by the code itself
    APPEARED = auto()  # during the same call, so probably from a program that the code ran


class Read(NamedTuple):
    """Something that results depend on."""

    name: str  # an absolute path, PATTERN and an absolute pattern, or WORKING_FOLDER
    origin: Origin = Origin.INPUT


class FileState(NamedTuple):
    """What changes whenever a file's contents do. Times are in nanoseconds."""

    size: int
    modified: int
    changed: int  # also by a move into its place


def state_of(path: str | Path) -> FileState | None:
    """None if there is no such file."""
    with suppress(OSError, ValueError):
        found = Path(path).stat()
        return FileState(found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    return None


@functools.cache
def _library_folders() -> tuple[str, ...]:
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    kernels = os.environ.get("NOVA_CACHE_DIR"), user_cache_dir("nova", appauthor=False)
    folders = filter(None, [*python, *kernels, "/proc", "/sys"])
    return _PACKAGE, *(f"{Path(folder).absolute()}{os.sep}" for folder in folders)


def is_library(path: str) -> bool:
    """Whether it belongs to Python, an installed package or the system, and not to the user."""
    return path.startswith(_library_folders()) or bool(_INSTALLED.search(path))


class _Log:
    """What one owner's code has read and written in this process."""

    def __init__(self) -> None:
        self.reads: list[Read] = []  # a file comes again if it has changed in between
        self.states: dict[str, FileState | None] = {}
        self.inputs: set[str] = set()
        self.written: set[str] = set()
        self.reported: dict[str, int] = {}  # how many of the reads each receiver has had


_logs = defaultdict[str, _Log](_Log)
_shared = _Log()  # of users' modules outside the owner's folder, which other owners may import too


class _Watch(NamedTuple):
    log: _Log
    folder: str
    began: int


_watches: list[_Watch] = []


def _log_for(watch: _Watch, name: str) -> _Log:
    """A module elsewhere is imported once, and keeps what it has read for all who use it."""
    callers = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe(2)))
    files = [name] * name.endswith(".py")
    files += takewhile(lambda file: file == __file__ or not file.startswith(_PACKAGE), callers)
    elsewhere = (f for f in files if not (f.startswith(("<", watch.folder)) or CELL.search(f)))
    return watch.log if all(map(is_library, elsewhere)) else _shared


def _note(watch: _Watch, name: str, state: FileState | None = None) -> None:
    log = _log_for(watch, name)
    if name not in log.states or log.states[name] != state:
        log.states[name] = state
        appeared = state and state.changed >= watch.began and name not in log.inputs
        log.reads.append(Read(name, Origin.APPEARED if appeared else Origin.INPUT))
        log.inputs.update(() if appeared else [name])


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not (_watches and event in _EVENTS):
        return
    watch, given = _watches[-1], arguments[event == "import"]
    given = given or "." if event in _LISTINGS else given
    if not isinstance(given, str | bytes | os.PathLike):
        return
    if event.startswith("pathlib."):
        given = Path(os.fsdecode(given), "**" * event.endswith("rglob"), str(arguments[1]))
    path = os.path.abspath(given := os.fsdecode(given))  # noqa: PTH100
    if "__pycache__" in path:
        try:
            path = importlib.util.source_from_cache(path)
        except ValueError:
            return
    if is_library(path + os.sep) or (
        event in _LISTINGS and (given in sys.path or path in sys.path)
    ):
        return  # every import lists the folders of sys.path
    if event == "open" and arguments[2] & _WRITES:
        watch.log.written.add(path)
    elif event in _LISTINGS or event in _PATTERNS:
        _note(watch, PATTERN + (path if event in _PATTERNS else f"{glob.escape(path)}{os.sep}*"))
    else:
        _note(watch, path, state_of(path))
        if not Path(given).is_absolute() and event == "open":
            _note(watch, WORKING_FOLDER)


@functools.cache
def _listen() -> None:
    _library_folders()  # which itself reads files
    sys.addaudithook(_on_event)


@contextmanager
def watching(owner: str, folder: str) -> Iterator[None]:
    """Note what the block reads, on behalf of an owner whose code lies in that folder."""
    _listen()
    _watches.append(_Watch(_logs[owner], folder + os.sep, time.time_ns()))
    try:
        yield
    finally:
        _watches.pop()


def new_reads(owner: str, receiver: str, named: Iterable[Named], since: int) -> list[Read]:
    """All that the owner's code has read in this process, but for what the receiver has had.

    Code may keep what it has read, so a trial depends on the reads of all earlier ones too. The
    `named` files and folders count as read, unless the code has written them `since` that time.
    """
    written = _logs[owner].written
    found = [] if receiver in _logs[owner].reported else _named_reads(named, written, since)
    for log in (_logs[owner], _shared):
        found += log.reads[log.reported.get(receiver, 0) :]
        log.reported[receiver] = len(log.reads)
    return list(filter(None, (_settled(read, written) for read in found)))


def _settled(read: Read, written: set[str]) -> Read | None:
    """The read in the light of what the code has written; None for a temporary file."""
    if read.name.startswith(PATTERN):
        own = {Path(path).suffix for path in written if fnmatch(PATTERN + path, read.name)}
        return Read(BUT.join([read.name, *sorted(own)]))
    read = read._replace(origin=Origin.WRITTEN) if read.name in written else read
    return read if read.origin is Origin.INPUT or state_of(read.name) else None


def _named_reads(named: Iterable[Named], written: set[str], since: int) -> list[Read]:
    """An option may name a place for outputs. Files with their suffixes then count as outputs."""
    found: list[Read] = []
    for each in named:
        files, holds_no_run = each.files()
        if not each.is_declared:
            written |= {str(f) for f in files if (state := state_of(f)) and state.changed >= since}
            suffixes = {file.suffix for file in files if str(file) in written}
            files = [file for file in files if file.suffix not in suffixes]
        found += [Read(str(file)) for file in files if str(file) not in written]
        found += [Read(PATTERN + each.pattern)] * (holds_no_run and "*" in each.pattern)
    return found


def forget_if_outdated(owner: str) -> bool:
    """Whether a file that the owner's code has read has changed since. If so, its log ends."""
    states = _logs[owner].states
    if outdated := any(state != state_of(name) for name, state in states.items()):
        del _logs[owner]
    return outdated
