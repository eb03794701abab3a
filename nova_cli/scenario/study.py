"""A whole scenario file: overrides applied, the sweep expanded, and every point checked."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.family import Family
from nova_cli.interface.method import Place
from nova_cli.interface.problem import Realizations
from nova_cli.scenario.bundled import find_scenario
from nova_cli.scenario.choices import Choice, resolve_methods
from nova_cli.scenario.document import Document
from nova_cli.scenario.overrides import assigned, flattened, overridden
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.sweep import dotted, resolve_sweep
from nova_cli.trial.user_metrics import UserMetrics
from nova_cli.validation import KeyedError, canonical, validated

MAX_TRIALS = 10_000_000


@dataclass(frozen=True)
class Point:
    """One sweep point."""

    values: tuple[Any, ...]
    scenario: Scenario  # with those values in place
    instances: Realizations[Any]
    methods: list[Choice]
    instances_by_method: list[Realizations[Any]]  # which differ for a method with `parameters`
    metrics: UserMetrics | None = None


@dataclass(frozen=True)
class Study:
    """Everything that `nova run` is asked to compute."""

    name: str
    folder: Path  # of the scenario's file
    family: Family[Any]
    sweep: dict[str, list[Any]]
    points: list[Point]
    input_hashes: dict[str, str]
    method_input_hashes: dict[str, str]
    warnings: list[str]
    methods_replaced: bool = False  # by --set, so that some figures may have lost their subject
    family_facts: dict[str, Any] = field(default_factory=dict)

    def input_summaries(self) -> list[str]:
        """Lines that say what was read from data files."""
        return self.family.input_summaries([point.instances for point in self.points])

    @property
    def trials(self) -> int:
        """The number of rows of a complete run."""
        return sum(point.instances.count * len(point.methods) for point in self.points)

    def resolved(self) -> dict[str, Any]:
        """The scenario with every default filled in; swept keys hold their first value."""
        first = self.points[0]
        return first.scenario.model_dump(mode="json", exclude={"quick"}) | {
            "realizations": max(point.instances.count for point in self.points),
            "methods": [choice.described() for choice in first.methods],
            "sweep": self.sweep,
        }


def _family_of(raw: dict[str, Any]) -> Family[Any]:
    """If `problem` names none, any family's schema will say so, or find the misspelt key."""
    name = str(raw.get("problem"))
    return FAMILIES.get(name) or FAMILIES.get(canonical(name)) or next(iter(FAMILIES.values()))


class _Loader:
    """Builds a study, remembering where each key came from so that errors can say so."""

    def __init__(self, document: Document, inputs: Inputs) -> None:
        self.document, self.inputs = document, inputs
        # Changes to these cost only their methods' trials.
        self.method_inputs = Inputs(inputs.folder, inputs.references)
        self.method_inputs.warnings = inputs.warnings
        self.moved: dict[str, str] = {}  # a key set under `quick` or `sweep`, to its path there
        self.from_command: set[str] = set()

    def raw(self, quick: bool, settings: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        if not isinstance(self.document.value, dict):
            raise InputError(
                f"{self.document.source}:1: a scenario needs keys such as `problem` and `methods`"
            )
        raw: dict[str, Any] = {}
        for key, value in self.document.value.items():
            if key == "quick" and not isinstance(value, dict | None):
                raise KeyedError(key, "needs dotted keys with their values")
            raw = assigned(raw, key, dotted(value) if key == "sweep" else value)
        for key, value in flattened(raw.get("quick") or {}) if quick else ():
            self.moved[key] = f"quick.{key}"
            raw = overridden(raw, key, value)
        for key, value in settings:
            self.from_command.add(key)
            raw = overridden(raw, key, value)
        return raw

    def study(self, name: str, raw: dict[str, Any], with_methods: bool) -> Study:
        sweep, moved, trials = resolve_sweep(raw.get("sweep")), self.moved, 0
        hashes = self.inputs.hashes, self.method_inputs.hashes
        replaced = "methods" in self.from_command and "figures" not in self.from_command
        folder, family = self.inputs.folder.resolve(), _family_of(raw)
        study = Study(
            name, folder, family, sweep.values, [], *hashes, self.inputs.warnings, replaced
        )
        for position, values in enumerate(sweep.points):
            places = {key: sweep.place(key, position) for key in sweep.values}
            self.moved = {key: moved.get(place, place) for key, place in places.items()} | moved
            at_point = raw
            for key, value in zip(sweep.values, values, strict=True):
                at_point = assigned(at_point, key, value)
            swept = dict(zip(sweep.values, values, strict=True))
            study.points.append(point := self._point(family, at_point, swept, with_methods))
            if (trials := trials + point.instances.count * len(point.methods)) > MAX_TRIALS:
                raise KeyedError(
                    "realizations", f"gives more than the limit of {MAX_TRIALS:,} trials"
                )
        drawn = (own for at in study.points for own in (at.instances, *at.instances_by_method))
        facts = family.facts(list(dict.fromkeys(drawn)))
        return replace(study, family=family.with_facts(facts), family_facts=facts)

    def _point(
        self, family: Family[Any], raw: dict[str, Any], swept: dict[str, Any], with_methods: bool
    ) -> Point:
        scenario = validated(family.schema, raw)
        assert isinstance(scenario, Scenario)
        instances = family.realizations(scenario, self.inputs)
        settings = scenario.model_dump(exclude={"sweep", "quick", "methods", "figures", "metrics"})
        place = Place(swept, dict(flattened(settings)), instances)
        family = family.with_facts(family.facts([instances]))
        entries, first = scenario.methods if with_methods else [], instances.instance(0).known
        choices, by_method = resolve_methods(entries, family, first, place, self.method_inputs)
        instances.check_methods([(choice.method, choice.options) for choice in choices])
        point = Point(tuple(swept.values()), scenario, instances, choices, by_method)
        if not (scenario.metrics and with_methods):
            return point
        with blaming("metrics"):
            tried = UserMetrics.tried(
                scenario.metrics, family, instances.instance(0), swept, self.inputs
            )
        return replace(point, metrics=tried)

    def located(self, error: KeyedError) -> InputError:
        """The error with its file and line, or its --set."""
        key, lines = ".".join(map(canonical, error.key.split("."))), self.document.lines

        def under(prefix: str) -> bool:
            return f"{key}.".startswith(f"{prefix}.") or prefix.startswith(f"{key}.")

        shown = error.key if key in lines else error.key.removesuffix(".0")
        if not self.document.source:
            return InputError(f"{shown}: {error.problem}")
        if any(under(given) or under(given.removeprefix("sweep.")) for given in self.from_command):
            return InputError(f"{self.document.source} with --set: {shown}: {error.problem}")
        path = next(
            (to + key[len(given) :] for given, to in self.moved.items() if under(given)), key
        )
        while path and path not in lines:
            path = path.rpartition(".")[0]
        return InputError(f"{self.document.source}:{lines.get(path, 1)}: {shown}: {error.problem}")


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and value of a --set argument."""
    key, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"\w[\w.-]*", canonical(key)):
        raise InputError(f"--set {text}: write KEY=VALUE, such as realizations=20")
    key = canonical(key)
    parsed: Any = Document(f"{key}: {value}", f"--set {key}").value
    return key, parsed[key]


def study_of(
    name: str,
    document: Document,
    inputs: Inputs,
    quick: bool,
    settings: Iterable[tuple[str, Any]],
    with_methods: bool = True,
) -> Study:
    """The study that a document describes. A mistake raises a located InputError."""
    loader = _Loader(document, inputs)
    try:
        return loader.study(name + "-quick" * quick, loader.raw(quick, settings), with_methods)
    except KeyedError as error:
        raise loader.located(error) from None


def load_study(
    name: str,
    quick: bool = False,
    settings: Iterable[tuple[str, Any]] = (),
    with_methods: bool = True,
) -> Study:
    """Read a scenario file or a bundled scenario.

    Without methods it is good for its instances alone, and needs none of the methods' files.
    """
    path = find_scenario(name)
    document, inputs = Document.read(path), Inputs(path.parent)
    return study_of(path.stem, document, inputs, quick, settings, with_methods)
