"""A function or class of the user's that a scenario names: the one way in for any users' code."""

import functools
import hashlib
import inspect
import math
import posixpath
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path, PurePath
from typing import Any

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.usercode.failures import loading, note_folder, place_of, place_of_definition
from nova_cli.usercode.modules import Source, UserCode
from nova_cli.usercode.named import named_in
from nova_cli.usercode.reads import Read, new_reads, watching


@functools.cache
def entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    """What installed packages offer in a group of entry points, by name."""
    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def _read_code(file: str, inputs: Inputs) -> UserCode:
    """The file with the modules that it imports, all of which count as inputs."""
    path = inputs.find(file).resolve()
    with loading(file):
        code = UserCode.read(path)
    for source in code.modules.values():
        name = PurePath(file).parent / PurePath(source.path).relative_to(path.parent)
        inputs.hashes[name.as_posix()] = hashlib.sha256(source.text).hexdigest()
    return code


def stated_nulls(arguments: Mapping[str, Any]) -> str:
    """Those of the arguments that a manifest could not tell from their defaults, as a text."""
    nulls = (
        k for k, v in arguments.items() if v is None or (isinstance(v, float) and math.isinf(v))
    )
    return "".join(f" {key}={arguments[key]}" for key in sorted(nulls))


@dataclass(frozen=True)
class Reference:
    """It holds the code itself, so a worker that unpickles it needs none of the user's files."""

    name: str  # in `code`, or else among the entry points of `group`
    code: UserCode | None = None
    file: str = ""  # that of `code`, relative to the scenario
    group: str = ""

    @classmethod
    def find(cls, text: str, inputs: Inputs, group: str = "") -> "Reference | None":
        """What `FILE.py:NAME`, or an entry point's name, stands for; None for any other text."""
        if text in inputs.references:
            return inputs.references[text]
        file, _, name = text.rpartition(":")
        if file.lower().endswith(".py"):
            code = inputs.once(("code", file), lambda: _read_code(file, inputs))
            return cls(name.strip(), code, posixpath.normpath(file.replace("\\", "/")))
        if text.lower().endswith(".py"):
            raise InputError(f"name the function too, as in {text}:solve")
        return cls(text, group=group) if text in entry_points(group) else None

    @classmethod
    def named(cls, text: str, inputs: Inputs, example: str) -> "Reference":
        """`FILE.py:NAME`, whose files are no `inputs`: after an edit, rows are computed again."""
        if text in inputs.references:
            return inputs.references[text]
        if not re.search(r"\.py:\s*\w", text, re.IGNORECASE):
            raise InputError(f"name the file and what to take from it, as in {example}")
        found = cls.find(text, inputs.once("code's own files", lambda: Inputs(inputs.folder)))
        assert found
        if not callable(found.load()):
            raise InputError(f"{found.name} is no function or class")
        return found

    def _installed_file(self) -> str:
        module = sys.modules.get(entry_points(self.group)[self.name].module)
        return getattr(module, "__file__", None) or ""

    def load(self) -> Any:
        """The function or class. This runs the user's module, once in each process."""
        with loading(self.name):
            if self.code:
                return getattr(self.code.module(), self.name)
            with self.watched():
                loaded = entry_points(self.group)[self.name].load()
        if file := self._installed_file():
            note_folder(Path(file).parent)
        return loaded

    @property
    def owner(self) -> str:
        """The name under which the files that its code reads are noted."""
        return self.code.identity if self.code else ""  # installed packages may share any module

    def watched(self) -> AbstractContextManager[None]:
        """A block in which to call it, so that the files that it reads are noted."""
        return watching(self.owner, str(self.code.folder) if self.code else self.group)

    @property
    def version(self) -> str:
        """A text that changes with the code's meaning, but not with its comments or layout.

        The file's name counts, as the same text finds other data in another place.
        """
        if self.code:
            return f"{self.file}:{self.name} {self.code.meaning}"
        # An editable package changes without a new version number, so its module counts too.
        entry, file = entry_points(self.group)[self.name], self._installed_file()
        module = UserCode(
            Source(file, Path(file).read_bytes() if file.endswith(".py") else b""), {}
        )
        return (
            f"{self.name}={entry.value} {entry.dist.version if entry.dist else ''} {module.meaning}"
        )

    def version_with(self, arguments: Mapping[str, Any]) -> str:
        """For `named` code: a `version` that the file's unrelated functions leave as it is."""
        assert self.code
        return f"{self.file}:{self.name} {self.code.meaning_of(self.name)}{stated_nulls(arguments)}"

    @contextmanager
    def calling(self) -> Iterator[Any]:
        """A block that calls the function and checks its result. A failure gets a file and line."""
        function = self.load()
        try:
            with self.watched():
                yield function
        except (Exception, SystemExit) as error:
            place = place_of(error) or place_of_definition(function) or self.file
            words = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{place}, in {self.name}: {str(words)[:500]}") from error

    def signature(self) -> inspect.Signature:
        """The function's parameters."""
        return inspect.signature(self.load())

    def reads(self, given: Any, defaults: Any, folder: Path) -> Callable[[], list[Read]]:
        """A function that gives the files which the code has read since its last call.

        Any that the code's `given` or default arguments name in that folder count as read.
        """
        named, receiver = named_in(given, defaults, folder), uuid.uuid4().hex
        return functools.partial(new_reads, self.owner, receiver, named, time.time_ns())

    def accepts(self, positional: int, keyword: str) -> bool:
        """Whether the function can take that keyword after so many positional arguments."""
        try:
            self.signature().bind_partial(*[None] * positional, **{keyword: None})
        except TypeError:
            return False
        return True

    def defaults(self, positional: int) -> dict[str, Any]:
        """The default of each parameter after so many, if it is a number, a text or None."""
        parameters = list(self.signature().parameters.values())[positional:]
        return {
            p.name: p.default for p in parameters if isinstance(p.default, float | int | str | None)
        }

    def wanted(self, positional: int, offered: Mapping[str, Any]) -> dict[str, Any]:
        """The offered arguments that the function asks for, by having parameters of their names."""
        own = self.signature().parameters.values()
        later = {p.name for i, p in enumerate(own) if i >= positional or p.kind is p.KEYWORD_ONLY}
        return {name: value for name, value in offered.items() if name in later}
