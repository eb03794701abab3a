"""The files that a scenario names."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nova_cli.arrays import Array
from nova_cli.channels.files import read_array
from nova_cli.errors import InputError
from nova_cli.spelling import KeyedError
from nova_cli.trial.user_code import UserCode


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Attribute the block's input errors to a key of the scenario, or to a key within that."""
    try:
        yield
    except KeyedError as error:
        raise KeyedError(f"{key}.{error.key}", error.problem) from None
    except InputError as error:
        raise KeyedError(key, str(error)) from None


class Inputs:
    """Finds files relative to the scenario, reads each once, and records their hashes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}
        self.code: dict[str, UserCode] = {}  # plug-ins, by file
        self._arrays: dict[tuple[str, str | None, int | None], Array] = {}

    def find(self, name: str) -> Path:
        """The file of that name, which may have Windows separators."""
        path = self.folder / Path(name.replace("\\", "/")).expanduser()
        try:
            if not path.is_file():
                raise InputError(f"no such file: {path}")
            if name not in self.hashes:
                with path.open("rb") as file:
                    self.hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return path

    def array(self, name: str, variable: str | None, axes: int | None) -> Array:
        """An array from a file; see `read_array`."""
        key = (name, variable, axes)
        if key not in self._arrays:
            self._arrays[key] = read_array(self.find(name), variable, axes)
        return self._arrays[key]
