"""manifest.json: what a run folder holds, and whether another run may add to it."""

import json
import os
import platform
from collections.abc import Iterator
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.methods.family import Family
from nova_cli.spelling import as_number, canonical
from nova_cli.store.files import replacing
from nova_cli.store.format import FORMAT_VERSION, MANIFEST, sweep_column
from nova_cli.text import read_lines
from nova_cli.version import __version__

Key = tuple[int, int, int]  # the positions of a trial's sweep point, realisation and method

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "matplotlib")
# Changing these alters no stored number, or is checked on its own.
_FREE_KEYS = ("realizations", "sweep", "figures", "description", "time_limit")


class SweepPoint(BaseModel):
    """A sweep point's cells in the tables, and its number of realisations."""

    values: tuple[str, ...]
    realizations: int


class Manifest(BaseModel):
    """The contents of manifest.json."""

    format_version: int = FORMAT_VERSION
    name: str
    command: str = ""
    complete: bool = False
    shard: tuple[int, int] | None = None
    scenario: dict[str, Any]
    points: list[SweepPoint]
    inputs: dict[str, str] = {}
    versions: dict[str, str] = {}
    machine: dict[str, Any] = {}
    trace_bytes: int = 0  # the size of traces.csv when the run last stopped in good order

    @cached_property
    def labels(self) -> list[str]:
        """The methods' labels, in order."""
        return [method["label"] for method in self.scenario["methods"]]

    @cached_property
    def sweep_columns(self) -> list[str]:
        """The tables' first columns."""
        return [sweep_column(key) for key in self.scenario["sweep"]]

    @property
    def family(self) -> Family[Any]:
        """The run's design problem."""
        return FAMILIES[self.scenario["problem"]]

    @property
    def trials(self) -> int:
        """The number of rows of the complete run, all shards together."""
        return sum(point.realizations for point in self.points) * len(self.labels)

    def setting(self, point: int, key: str, default: Any = None) -> Any:
        """A dotted key's value at a sweep point."""
        swept = dict(zip(self.scenario["sweep"], self.points[point].values, strict=True))
        if key in swept:
            return {"true": True, "false": False}.get(swept[key], as_number(swept[key]))
        return self.scenario.get(key, default)

    def option(self, point: int, method: int, name: str) -> Any:
        """A method's option at a sweep point."""
        entry = self.scenario["methods"][method]
        by_position = self.setting(point, f"methods.{method}.{name}", entry.get(name))
        return self.setting(point, f"methods.{canonical(entry['label'])}.{name}", by_position)

    def owned_realizations(self, point: int) -> range:
        """Those of this run or shard at a sweep point."""
        part, parts = self.shard or (1, 1)
        return range((part - 1 - point) % parts, self.points[point].realizations, parts)

    def owned_trials(self) -> Iterator[Key]:
        """The trials of this run or shard, in the tables' order."""
        for point in range(len(self.points)):
            for realization in self.owned_realizations(point):
                for method in range(len(self.labels)):
                    yield point, realization, method

    def write(self, folder: Path) -> None:
        """Save it in a run folder."""
        with replacing(folder / MANIFEST) as file:
            file.write(self.model_dump_json(indent=2).encode() + b"\n")


class DamagedManifest(InputError):
    """manifest.json cannot be understood."""


def read_manifest(folder: Path) -> Manifest:
    """A run folder's manifest."""
    path = folder / MANIFEST
    try:
        raw = json.loads("".join(read_lines(path)))
        if raw["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {raw['format_version']}; upgrade NOVA to read it"
            )
        manifest = Manifest.model_validate(raw)
        _ = manifest.labels, manifest.sweep_columns, manifest.family
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError):
        raise DamagedManifest(
            f"{path} is damaged, or is not the manifest of a NOVA run. Restore it, delete it to "
            "plot trials.csv alone, or run with --force to start over"
        ) from None
    return manifest


def versions() -> dict[str, str]:
    """Of NOVA, Python, and the libraries that the numbers depend on."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"nova": __version__, "python": platform.python_version()} | libraries


def machine() -> dict[str, Any]:
    """The hardware, without anything that identifies it."""
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    system = f"{platform.system()} {platform.machine()}"
    return {"system": system, "processor": processor, "cores": os.cpu_count()}


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}".lstrip("."))
    else:
        yield key, value


def _settings(manifest: Manifest, labels: list[str]) -> dict[str, Any]:
    """Everything that decides the numbers of those methods, by dotted key."""
    scenario = {k: v for k, v in manifest.scenario.items() if k not in (*_FREE_KEYS, "methods")}
    leaves = list(_leaves(scenario, ""))
    for method in manifest.scenario["methods"]:
        if method["label"] in labels:
            leaves += _leaves(method, f"methods.{method['label']}")
    swept = tuple(f"{key}." for key in manifest.scenario["sweep"])
    return {key: value for key, value in leaves if not f"{canonical(key)}.".startswith(swept)}


def setting_differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why the rows that two runs have in common might differ."""
    common = [label for label in stored.labels if label in wanted.labels]
    old, new = _settings(stored, common), _settings(wanted, common)
    if stored.sweep_columns != wanted.sweep_columns:
        return [f"the sweep keys were {stored.sweep_columns} and are now {wanted.sweep_columns}"]
    changed = [
        name for name, digest in stored.inputs.items() if wanted.inputs.get(name, digest) != digest
    ]
    return [
        f"{key} was {json.dumps(old.get(key))} and is now {json.dumps(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key)
    ] + [f"the input file {name} has changed" for name in changed]


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why `wanted` is not `stored`, or `stored` with more realisations, methods or sweep points."""
    if found := setting_differences(stored, wanted):
        return found
    found += [
        f"the method {label} is gone" for label in stored.labels if label not in wanted.labels
    ]
    counts = {point.values: point.realizations for point in wanted.points}
    for point in stored.points:
        if point.values not in counts:
            where = ", ".join(map("=".join, zip(stored.sweep_columns, point.values, strict=True)))
            found.append(f"the sweep point {where} is gone")
        elif counts[point.values] < point.realizations:
            found.append(f"realizations was {point.realizations} and is now {counts[point.values]}")
    return list(dict.fromkeys(found))
