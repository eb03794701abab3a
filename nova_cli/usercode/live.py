"""A function or class that is given as a Python object, as from a notebook's cell."""

import functools
import inspect
import pickle
import uuid
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from nova_cli.errors import InputError
from nova_cli.usercode.failures import loading, note_folder
from nova_cli.usercode.reads import watching
from nova_cli.usercode.reference import Reference, stated_nulls
from nova_cli.usercode.snapshots import snapshot

_FILE = "__main__.py"  # so that it has a text of the form FILE.py:NAME, as all users' code does

_PLAIN = (str, Number, PathLike, Mapping, list, tuple, range, np.generic, type(None))


def with_objects_bound(
    function: Callable[..., Any], options: Mapping[str, Any]
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function with the arrays and other objects among its options, and the other options."""
    plain = {key: value for key, value in options.items() if isinstance(value, _PLAIN)}
    objects = {key: value for key, value in options.items() if key not in plain}
    return functools.partial(function, **objects) if objects else function, plain


@dataclass(frozen=True, eq=False)
class LiveReference(Reference):
    """Once it is `packed`, every process calls a copy, which has no caches of earlier values."""

    value: Any = None
    folder: Path = Path()  # of the file that defines it
    pickle_file: Path | None = None
    meaning: str = ""  # a hash of its code and of the values that it uses, once packed
    serial: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, value: Any) -> Self:
        """The reference to a function, a `functools.partial`, a class or a callable object."""
        named = value.func if isinstance(value, functools.partial) else value
        file = getattr(inspect.getmodule(named), "__file__", None)
        name = getattr(named, "__name__", type(named).__name__)
        return cls(name, file=_FILE, value=value, folder=Path(file).parent if file else Path.cwd())

    @property
    def text(self) -> str:
        """What stands for it in a scenario."""
        return f"{self.file}:{self.name}"

    def packed(self, folder: Path) -> Self:
        """For a copy, which workers find in that folder, so that it need not go with each task."""
        try:
            taken = snapshot(self.value)
        except InputError as error:
            raise InputError(f"{self.name} {error}") from None
        for caution in taken.cautions:
            warnings.warn(f"{self.name} {caution}", stacklevel=1)
        (file := folder / self.serial).write_bytes(pickle.dumps(taken))
        with loading(self.name):
            return replace(self, value=taken.copy(), pickle_file=file, meaning=taken.meaning)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"value": None} if self.pickle_file else vars(self)

    def load(self) -> Any:
        note_folder(self.folder)
        if self.value is not None:
            return self.value
        with loading(self.name):
            return _unpacked(self.pickle_file)

    @property
    def owner(self) -> str:
        return self.serial

    def watched(self) -> AbstractContextManager[None]:
        return watching(self.owner, str(self.folder))

    @property
    def version(self) -> str:
        return f"{self.text} {self.meaning}"

    def version_with(self, arguments: Mapping[str, Any]) -> str:
        return self.version + stated_nulls(arguments)


@functools.cache
def _unpacked(file: Path) -> Any:
    return pickle.loads(file.read_bytes()).copy()
