"""The files that a scenario names."""

import glob
import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.reading import open_arrays
from nova_cli.files.tables.headings import natural_order
from nova_cli.validation import KeyedError

Contents = TypeVar("Contents")


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Attribute the block's input errors to a key of the scenario, or to a key within that."""
    try:
        yield
    except KeyedError as error:
        raise KeyedError(f"{key}.{error.key}", error.problem) from None
    except InputError as error:
        raise KeyedError(key, str(error)) from None


def _relative(name: str) -> Path:
    return Path(name.replace("\\", "/")).expanduser()


class Inputs:
    """Finds files relative to the scenario, reads each once, and records their hashes."""

    def __init__(self, folder: Path, references: Mapping[str, Any] | None = None) -> None:
        """`references` holds the code given from Python, by its text in the scenario."""
        self.folder, self.references = folder, references or {}
        self.hashes: dict[str, str] = {}
        self.warnings: list[str] = []
        self._read: dict[Hashable, Any] = {}

    def warn(self, message: str) -> None:
        """Note something for the user to check, once however many sweep points meet it."""
        if message not in self.warnings:
            self.warnings.append(message)

    def once(self, key: Hashable, read: Callable[[], Contents]) -> Contents:
        """What `read` returned when this key was first asked for."""
        if key not in self._read:
            self._read[key] = read()
        return self._read[key]

    def find(self, name: str) -> Path:
        """The file of that name, which may have Windows separators."""
        path = self.folder / _relative(name)
        try:
            if not path.is_file():
                raise InputError(f"no such file: {path}")
            if name not in self.hashes:
                with path.open("rb") as file:
                    self.hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return path

    def matching(self, pattern: str) -> list[Path] | None:
        """The files that match, in natural order; None if this is just the name of a file."""
        if glob.escape(pattern) == pattern or (self.folder / _relative(pattern)).is_file():
            return None
        # Path.glob takes no absolute pattern, and matches hidden files such as macOS's ._h1.mat.
        found = glob.glob(str(_relative(pattern)), root_dir=self.folder)  # noqa: PTH207
        names = [Path(name).as_posix() for name in sorted(found) if (self.folder / name).is_file()]
        if not names:
            raise InputError(f"no such file: nothing matches {self.folder / _relative(pattern)}")
        names.sort(key=natural_order)
        paths = [self.find(name) for name in names]
        # A file that joins or leaves the set changes the channels too.
        contents = "".join(self.hashes[name] for name in names)
        self.hashes[pattern] = hashlib.sha256(contents.encode()).hexdigest()
        return paths

    def array(self, name: str, variable: str | None, axes: int | None) -> Array:
        """The named array of a file, or else the only one with that many axes."""

        def read() -> Array:
            with open_arrays(self.find(name)) as file:
                found = file.read(variable, axes)
            for ambiguity in found.ambiguities:  # their hints name keys of `channel`
                self.warn(f"{name}: {ambiguity.readings}")
            return found.array

        return self.once((name, variable, axes), read)
