"""A scenario or its overrides as Python values, which may hold functions and system models."""

import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.scenario.bundled import find_scenario
from nova_cli.scenario.document import Document
from nova_cli.scenario.study import Study, study_of
from nova_cli.usercode.live import LiveReference, with_objects_bound
from nova_cli.validation import canonical

_PREFIX = re.compile(r"^(quick\.|sweep\.(\d+\.)?)*")
_ENTRY = re.compile(r"methods(\.\d+)?")
_CODE = re.compile(r"problem|metrics|channel\.model(\.\d+)?|methods(\.\d+)?\.name")
_DOTTED_KEYS = re.compile(r"(sweep(\.\d+)?|quick)?")  # the others are respelt as they are checked


class _Converter:
    """Makes the plain values that a YAML file would give. Users' code becomes FILE.py:NAME."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._originals: dict[str, Any] = {}
        self.references: dict[str, LiveReference] = {}

    def plain(self, value: Any, key: str = "") -> Any:
        place = _PREFIX.sub("", ".".join(map(canonical, key.split("."))))
        if _ENTRY.fullmatch(place):
            value = self._labelled({"name": value} if callable(value) else value)
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Mapping):
            return self._mapping(value, key)
        if isinstance(value, list | tuple | range):
            return [self.plain(item, f"{key}.{i}") for i, item in enumerate(value)]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, str | int | float | complex | None):
            return value
        if place == "problem":
            from nova_cli.systems.model import with_own_defaults

            value = with_own_defaults(value)
        if _CODE.fullmatch(place) and callable(value):
            return self._text(value)
        cure = "give numbers, texts, lists or dicts"
        raise InputError(f"{key}: a scenario cannot hold a {type(value).__name__} here; {cure}")

    def _mapping(self, given: Mapping[Any, Any], key: str) -> dict[Any, Any]:
        found = {}
        for name, value in given.items():
            name = canonical(str(name)) if _DOTTED_KEYS.fullmatch(key) else name
            if name in found:
                raise InputError(f"{name}: duplicate key; keys match in any case")
            found[name] = self.plain(value, f"{key}.{name}".lstrip("."))
        return found

    def _labelled(self, entry: Any) -> Any:
        if not (isinstance(entry, Mapping) and callable(function := entry.get("name"))):
            return entry
        function, options = with_objects_bound(function, {**entry, "name": None})
        label = entry.get("label") or LiveReference.of(function).name
        return options | {"name": function, "label": label}

    def _text(self, value: Any) -> str:
        """Two functions of one name, such as lambdas, get different texts."""
        first = LiveReference.of(value)
        numbered = (replace(first, name=f"{first.name}_{n}") for n in itertools.count(2))
        for reference in itertools.chain([first], numbered):
            if self._originals.setdefault(reference.text, value) is value:
                break
        if reference.text not in self.references:
            self.references[reference.text] = reference.packed(self._scratch)
        return reference.text


def python_study(
    scenario: Any, name: str, quick: bool, overrides: Mapping[str, Any] | None, scratch: Path
) -> Study:
    """The study of a file, a bundled name, or a dict, which is called `name`.

    Workers find users' functions and models in the folder `scratch`, so it must outlast the run.
    """
    converter = _Converter(scratch)
    if isinstance(scenario, Mapping):
        document, folder = Document.of(converter.plain(scenario)), Path()
    else:
        path = find_scenario(str(scenario))
        document, folder, name = Document.read(path), path.parent, path.stem
    settings = converter.plain(overrides or {}).items()
    return study_of(name, document, Inputs(folder, converter.references), quick, settings)
