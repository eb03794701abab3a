"""manifest.json: what a run folder holds."""

import json
import os
import platform
from collections.abc import Iterator
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.interface.context import VARIANT
from nova_cli.interface.family import Family
from nova_cli.interface.results import Metric
from nova_cli.store.files import replacing
from nova_cli.store.format import (
    FORMAT_VERSION,
    MANIFEST,
    TRACED_ON,
    sweep_column,
    sweep_text,
    trial_stem,
)
from nova_cli.store.format_1 import format_1_code, upgrade_entry
from nova_cli.text import read_lines
from nova_cli.validation import as_number, canonical
from nova_cli.version import __version__

Key = tuple[int, int, int]  # the positions of a trial's sweep point, realisation and method

DRAWN_BY = " on "  # in a point's `code`, before the version of any users' code that drew its data

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "matplotlib")
_WORDS = {"true": True, "false": False, "none": None}  # as `sweep_text` spells them


class SweepPoint(BaseModel):
    """A sweep point's cells in the tables, its number of realisations, and what made its rows."""

    model_config = ConfigDict(extra="allow")  # for a family's own facts

    values: tuple[str, ...]
    realizations: int
    code: tuple[str, ...] = ()  # each method's `code_version`
    channels: str | None = None  # a hash of the data as they were read from a file
    read_as_before: bool = True  # whether format 1, which has no such hash, surely read the same
    starts_as_before: bool = True  # and whether it drew the same starts after the first
    # How many realisations in a row share a drop, and so are not independent. The last repeats.
    drop_sizes: tuple[int, ...] = (1,)
    # The version of the scenario's `metrics`, and then the names of its columns.
    metrics: tuple[str, ...] = ()
    informed: tuple[int, ...] = ()  # in a run with estimates, the methods that saw the true data


class Manifest(BaseModel):
    """The contents of manifest.json."""

    format_version: int = FORMAT_VERSION
    name: str
    command: str = ""
    complete: bool = False
    shard: tuple[int, int] | None = None
    scenario: dict[str, Any]
    points: list[SweepPoint]
    family_facts: dict[str, Any] = {}  # such as the names of a system model's metrics
    inputs: dict[str, str] = {}  # hashes of the files behind the instances
    method_inputs: dict[str, str] = {}  # and of those behind methods
    reads: dict[str, dict[str, str]] = {}  # by code version, the hashes of the files that it read
    scenario_folder: Path | None = Field(default=None, exclude=True)  # where their names start from
    metrics: list[str] = []  # the columns that plug-ins and the scenario's `metrics` have added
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

    @cached_property
    def traced_on(self) -> str:
        """The column of traces.csv that says true or estimate, apart from any sweep key's."""
        return f"objective_{TRACED_ON}" if TRACED_ON in self.sweep_columns else TRACED_ON

    @cached_property
    def family(self) -> Family[Any]:
        """The run's design problem."""
        return FAMILIES[self.scenario["problem"]].with_facts(self.family_facts)

    @cached_property
    def variants(self) -> set[str]:
        """The labels of the methods that solve the problem with other `parameters`."""
        entries = self.scenario["methods"] if self.family.has_variants else ()
        return {entry["label"] for entry in entries if entry.get(VARIANT)}

    @property
    def trials(self) -> int:
        """The number of rows of the complete run, all shards together."""
        return sum(point.realizations for point in self.points) * len(self.labels)

    def setting(self, point: int, key: str, default: Any = None) -> Any:
        """The value of a top-level or swept key at a sweep point."""
        swept = dict(zip(self.scenario["sweep"], self.points[point].values, strict=True))
        if key in swept:
            return _WORDS.get(swept[key], as_number(swept[key]))
        return self.scenario.get(key, default)

    def _section(self, point: int, section: str) -> dict[str, Any]:
        """A section's keys at a sweep point. A sweep may replace it as a whole."""
        swept = dict(zip(self.scenario["sweep"], self.points[point].values, strict=True))
        wholes = {sweep_text(whole): whole for whole in self.scenario["sweep"].get(section, ())}
        keys = wholes.get(swept[section]) if section in swept else self.scenario.get(section)
        return keys if isinstance(keys, dict) else {}

    def nested_setting(self, point: int, section: str, key: str) -> Any:
        """The value of a section's key at a sweep point; None if it is not set."""
        value = self.setting(point, f"{section}.{key}", self._section(point, section).get(key))
        return canonical(value) if isinstance(value, str) else value

    def sets(self, section: str, key: str) -> bool:
        """Whether a section's key is swept, or set at any sweep point."""
        dotted, wholes = f"{section}.{key}.", self.scenario["sweep"].get(section, ())
        given = (f"{name}." for name in (*self.scenario["sweep"], *self.scenario))
        sections = (
            each for each in (self.scenario.get(section), *wholes) if isinstance(each, dict)
        )
        stated = any(each.get(key) is not None for each in sections)
        return stated or any(name.startswith(dotted) for name in given)

    @cached_property
    def has_estimates(self) -> bool:
        """Whether methods saw estimates instead of the true data."""
        return self.family.has_estimates(self)

    @cached_property
    def family_metrics(self) -> dict[str, Metric]:
        """The family's columns that this run has."""
        return {name: own for name, own in self.family.metrics.items() if not own.why_absent(self)}

    @cached_property
    def user_metrics(self) -> list[str]:
        """The columns of the scenario's `metrics`."""
        return list(dict.fromkeys(name for point in self.points for name in point.metrics[1:]))

    def option(self, point: int, method: int, name: str) -> Any:
        """A method's option at a sweep point."""
        entry, key = self.scenario["methods"][method], canonical(name)
        by_position = self.setting(point, f"methods.{method}.{key}", entry.get(name))
        return self.setting(point, f"methods.{canonical(entry['label'])}.{key}", by_position)

    def trial_file(self, key: Key, folder: str, suffix: str) -> str:
        """The relative path of a trial's solution or traceback."""
        point, realization, method = key
        stem = trial_stem(self.points[point].values, realization, self.labels[method])
        return f"{folder}/{stem}{suffix}"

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

    @property
    def owned_count(self) -> int:
        """The number of trials of this run or shard."""
        realizations = sum(len(self.owned_realizations(p)) for p in range(len(self.points)))
        return realizations * len(self.labels)

    def write(self, folder: Path) -> None:
        """Save it in a run folder."""
        with replacing(folder / MANIFEST) as file:
            file.write(self.model_dump_json(indent=2).encode() + b"\n")


class DamagedManifest(InputError):
    """manifest.json cannot be understood."""


def _describe_format_1(manifest: Manifest) -> None:
    """Fill in the later formats' fields. `format_version` still gives the tables' layout."""
    entries, outdated = manifest.scenario["methods"], manifest.family.outdated_in_format_1
    for entry in entries:
        upgrade_entry(entry, manifest.inputs, manifest.method_inputs)
    for position, point in enumerate(manifest.points):
        point.code = tuple(
            format_1_code(
                entry["name"], manifest.method_inputs, outdated(manifest, position, method)
            )
            for method, entry in enumerate(entries)
        )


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
        if manifest.format_version == 1:
            _describe_format_1(manifest)
        expected = (len(manifest.sweep_columns), len(manifest.labels))
        if {(len(point.values), len(point.code)) for point in manifest.points} != {expected}:
            raise KeyError("points")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError):
        raise DamagedManifest(
            f"{path} is damaged, or is not the manifest of a NOVA run. Restore it, delete it to "
            "plot trials.csv alone, or run with --force to start over"
        ) from None
    return manifest


@cache  # reading the packages' metadata takes longer than a small trial
def versions(*further: str) -> dict[str, str]:
    """Of NOVA, Python, and the libraries that the numbers depend on."""
    libraries = {name: metadata.version(name) for name in (*_LIBRARIES, *further)}
    return {"nova": __version__, "python": platform.python_version()} | libraries


def machine() -> dict[str, Any]:
    """The hardware, without anything that identifies it."""
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    system = f"{platform.system()} {platform.machine()}"
    return {"system": system, "processor": processor, "cores": os.cpu_count()}
