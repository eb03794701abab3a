"""A whole scenario file: overrides applied, the sweep expanded, and every point checked."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.optim.options import Robustness
from nova_cli.precoding.instances.input_summary import summary_lines
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.instances.sizes import check_whole_answers
from nova_cli.precoding.model.problem import Problem
from nova_cli.scenario.bundled import find_scenario
from nova_cli.scenario.choices import Choice, resolve_methods
from nova_cli.scenario.document import Document
from nova_cli.scenario.overrides import assigned, flattened, overridden
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.sweep import dotted, resolve_sweep
from nova_cli.scenario.sweep_marks import Place
from nova_cli.validation import KeyedError, canonical, validated

MAX_TRIALS = 10_000_000


@dataclass(frozen=True)
class Point:
    """One sweep point."""

    values: tuple[Any, ...]
    instances: Instances
    methods: list[Choice]

    @property
    def scenario(self) -> Scenario:
        """The scenario with this point's values in place."""
        return self.instances.scenario


@dataclass(frozen=True)
class Study:
    """Everything that `nova run` is asked to compute."""

    name: str
    sweep: dict[str, list[Any]]
    points: list[Point]
    input_hashes: dict[str, str]
    method_input_hashes: dict[str, str]
    warnings: list[str]
    methods_replaced: bool = False  # by --set, so that some figures may have lost their subject

    def input_summaries(self) -> list[str]:
        """What was read from channel files: a line for each distinct reading."""
        return summary_lines(point.instances.input_summary for point in self.points)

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


class _Loader:
    """Builds a study, remembering where each key came from so that errors can say so."""

    def __init__(self, document: Document, inputs: Inputs) -> None:
        self.document, self.inputs = document, inputs
        self.method_inputs = Inputs(inputs.folder)  # whose changes cost only their methods' trials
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
        study = Study(name, sweep.values, [], *hashes, self.inputs.warnings, replaced)
        for position, values in enumerate(sweep.points):
            places = {key: sweep.place(key, position) for key in sweep.values}
            self.moved = {key: moved.get(place, place) for key, place in places.items()} | moved
            at_point = raw
            for key, value in zip(sweep.values, values, strict=True):
                at_point = assigned(at_point, key, value)
            scenario = validated(Scenario, at_point)
            instances = Instances(scenario, self.inputs)
            place = Place.of(instances, dict(zip(sweep.values, values, strict=True)))
            entries, first = scenario.methods if with_methods else [], instances.instance(0).known
            point = Point(
                values, instances, resolve_methods(entries, first, place, self.method_inputs)
            )
            self._check_answers(point, first)
            study.points.append(point)
            if (trials := trials + point.instances.count * len(point.methods)) > MAX_TRIALS:
                raise KeyedError(
                    "realizations", f"gives more than the limit of {MAX_TRIALS:,} trials"
                )
        return study

    def _check_answers(self, point: Point, first: Problem) -> None:
        """What the methods' entries ask of the scenario's other keys."""
        channel = point.scenario.channel
        if point.methods and point.scenario.save_solutions:
            check_whole_answers(first.point_shape, "save_solutions")
        for position, choice in enumerate(point.methods):
            robust = isinstance(choice.options, Robustness) and choice.options.robust
            if not robust or channel.csi_error is not None:
                continue
            key = f"methods.{position}.robust"
            if channel.estimate:
                cure = "state their share of the power in channel.csi_error"
                raise KeyedError(key, f"needs the size of the estimates' errors; {cure}")
            self.inputs.warn(f"{key} has no effect without channel.csi_error; remove it")

    def located(self, error: KeyedError) -> InputError:
        """The error with its file and line, or its --set."""
        key, lines = ".".join(map(canonical, error.key.split("."))), self.document.lines

        def under(prefix: str) -> bool:
            return f"{key}.".startswith(f"{prefix}.") or prefix.startswith(f"{key}.")

        shown = error.key if key in lines else error.key.removesuffix(".0")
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


def load_study(
    name: str,
    quick: bool = False,
    settings: Iterable[tuple[str, Any]] = (),
    with_methods: bool = True,
) -> Study:
    """Read a scenario file or a bundled scenario. A mistake raises a located InputError.

    Without methods it is good for its instances alone, and needs none of the methods' files.
    """
    path = find_scenario(name)
    loader = _Loader(Document.read(path), Inputs(path.parent))
    try:
        return loader.study(path.stem + "-quick" * quick, loader.raw(quick, settings), with_methods)
    except KeyedError as error:
        raise loader.located(error) from None
