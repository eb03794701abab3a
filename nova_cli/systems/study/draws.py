"""A model's scenario keys, and its instances at one sweep point."""

import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Mask, Real
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.context import VARIANT, Context, random_stream
from nova_cli.interface.problem import DrawError, Instance, Realizations
from nova_cli.precoding.instances.instances import DEFAULT_REALIZATIONS, Instances
from nova_cli.precoding.keys.scenario import PrecodingScenario, Radio
from nova_cli.scenario.schema import Scenario
from nova_cli.systems.blame import ModelError, Named, calling, definition
from nova_cli.systems.model import SystemModel
from nova_cli.systems.parameters import checked_parameters, declared_parameters
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.source import ModelSource, double_precision
from nova_cli.systems.study.description import OUTAGE, Description, Kind, default_label
from nova_cli.systems.study.returned import check_metric_names, checked_data, checked_space
from nova_cli.usercode.reads import Read
from nova_cli.usercode.reference import Reference
from nova_cli.validation import KeyedError, canonical, suggestion, validated

_DATA, _ESTIMATES = 6, 7  # the numbers of their random streams
_COMPARED = 20


class SystemScenario(Radio, Scenario):
    """A system model. The keys of a network and its channels serve one whose `draw` takes them."""

    parameters: dict[str, Any] = {}  # noqa: RUF012
    """Values for a system model's annotated fields."""


class Channels(NamedTuple):
    """What a model's `draw` gets of the scenario's network, for y = H x and noise power 1."""

    H: Complex  # [user, bs, rx, tx]
    power: Real  # each station's budget, [bs]
    serving_bs: Integer  # each user's own station, [user]
    serving: Mask  # the stations that may send to each user, [user, bs]
    error_variance: Real  # of each entry of an estimated H, or 0 for the true one, [user, bs]


def model_draws(scenario: SystemScenario, inputs: Inputs) -> "Draws":
    """Those of the class that the scenario names."""
    with blaming("problem"), double_precision():
        source = ModelSource(Reference.named(scenario.problem, inputs, "surface.py:Surface"), {})
        source.model_class()
    return Draws(scenario, inputs, with_parameters(source, scenario.parameters))


def with_parameters(source: ModelSource, given: Any) -> ModelSource:
    """The model with some of its parameters replaced."""
    with blaming(VARIANT):
        if not isinstance(given, dict):
            raise InputError("needs names with their values, such as {elements: 16}")
        parameters = {canonical(str(k)): v for k, v in (*source.parameters.items(), *given.items())}
        checked_parameters(source.model_class(), parameters)
    return replace(source, parameters=parameters)


class Draws(Realizations[ModelProblem]):
    """It tries the model on its first realisation, so that most mistakes show before the run."""

    def __init__(self, scenario: SystemScenario, inputs: Inputs, source: ModelSource) -> None:
        self._scenario, self._inputs, self._source = scenario, inputs, source
        self._first: Instance[ModelProblem] | None = None
        with blaming("problem"):
            model = source.model()
        given = dict(source.parameters)
        self.code_version = source.origin.version_with(given)
        self._reads = source.origin.reads(given, _defaults(type(model)), inputs.folder)
        self.network = self._network(model)
        if self.network and self.network.code_version:
            self.code_version += f" with {self.network.code_version}"
        self.count = (
            self.network.count if self.network else scenario.realizations or DEFAULT_REALIZATIONS
        )
        with blaming("problem"), double_precision(), np.errstate(all="ignore"):
            self._first = self._drawn(0)
            self.description = self._tried(self._first)

    def _network(self, model: SystemModel) -> Instances | None:
        scenario = self._scenario
        given = {key: getattr(scenario, key) for key in Radio.model_fields}
        given = {key: value for key, value in given.items() if key in scenario.model_fields_set}
        if "channels" not in inspect.signature(model.draw).parameters:
            for key in given:
                name, declared = type(model).__name__, declared_parameters(type(model))
                cure = f"write parameters.{key}" if key in declared else "add it, or remove the key"
                raise KeyedError(key, f"has no effect, as {name}.draw takes no `channels`; {cure}")
            return None
        common = {
            key: getattr(scenario, key) for key in ("methods", "seed", "realizations", "sweep")
        }
        keys = validated(PrecodingScenario, {"problem": "ibc"} | common | given)
        return self._inputs.once(("network", repr(keys)), lambda: Instances(keys, self._inputs))

    def _channels(self, realization: int) -> list[dict[str, Channels]]:
        """The further argument of `draw` for the true data, and for the estimates if there are."""
        if not self.network:
            return [{}]
        drawn = self.network.channels(realization)
        service, exact = self.network.service(drawn), np.zeros(drawn.H.shape[:2])
        fixed = self.network.power, service.serving_bs, service.serving
        versions = [(drawn.H, exact)]
        if drawn.estimate is not None and drawn.error_variance is not None:
            versions.append((drawn.estimate, drawn.error_variance))
        return [{"channels": Channels._make(map(np.array, (H, *fixed, e)))} for H, e in versions]

    def _data(self, realization: int) -> tuple[dict[str, Array], dict[str, Array]]:
        """The true arrays, and those that methods see."""
        model, seed, versions = self._source.model(), self._scenario.seed, []
        like = self._first.actual.data if self._first else None
        for further in self._channels(realization):
            with calling(model, "draw") as draw:
                drawn = draw(random_stream(seed, realization, _DATA), realization, **further)
                versions.append(data := checked_data(drawn, like))
                if lacking := (like := data if like is None else like).keys() - data.keys():
                    raise InputError(f"{min(lacking)} is missing, but the first draw has it")
        actual, known = versions[0], versions[-1]
        if hasattr(model, "estimate"):
            with calling(model, "estimate") as estimate:
                rng = random_stream(seed, realization, _ESTIMATES)
                known = known | checked_data(estimate(Named("data", known), rng), like)
        return actual, known

    def _drawn(self, realization: int) -> Instance[ModelProblem]:
        with self._source.origin.watched():
            actual, known = self._data(realization)
            with calling(self._source.model(), "variables") as variables:
                space = checked_space(variables(Named("data", known)), known)
                if self._first and space.form != self._first.known.stated_space.form:
                    raise InputError("the sets differ in kind or shape from the first draw's")
        seen, true = (ModelProblem(self._source, data, space) for data in (known, actual))
        return Instance.exact(true) if known is actual else Instance(seen, true)

    def instance(self, realization: int) -> Instance[ModelProblem]:
        if self._first and not realization:
            return self._first
        try:
            with double_precision():
                return self._drawn(realization)
        except ModelError as error:
            raise DrawError(str(error)) from error

    def _tried(self, first: Instance[ModelProblem]) -> Description:
        model, problem = self._source.model(), first.known
        again = self._drawn(0)
        if not (again.actual.has_data_of(first.actual) and again.known.has_data_of(problem)):
            method = "estimate" if again.actual.has_data_of(first.actual) else "draw"
            cure = "take every random number from `rng`, so that runs repeat"
            raise ModelError(f"{definition(model, method)}: two calls gave different data; {cure}")
        outline = problem.evaluator.outline
        has_outage = first.has_estimates and bool(outline.constraints)
        with calling(model, "metrics"):
            check_metric_names(outline.metrics, [OUTAGE] * has_outage)
        start = next(Context(self._scenario.seed, 0).random_starts(problem))
        if fault := problem.why_not_finite(start):
            raise ModelError(fault)
        declared = declared_parameters(type(model))
        labels = _labels(model, ["objective", *outline.metrics, *declared])
        objective = labels.get(outline.objective_metric or "", labels["objective"])
        if outline.objective_metric and outline.objective_rows > 1:
            first_letter = objective[:1].lower() if objective[1:2].islower() else objective[:1]
            objective = (
                f"{'Minimum' if outline.sense > 0 else 'Maximum'} {first_letter}{objective[1:]}"
            )
        return Description(
            sense=outline.sense,
            objective=model.labels.get("objective", objective),
            scalars={name: labels[name] for name, shape in outline.metrics.items() if not shape},
            vectors={name: labels[name] for name, shape in outline.metrics.items() if shape},
            parameters={name: labels[name] for name in declared},
            defaults=_defaults(type(model)),
            data={n: Kind(a.ndim, np.iscomplexobj(a)) for n, a in first.actual.data.items()},
            variables={n: Kind(len(s.shape), s.is_complex) for n, s in problem.space.sets.items()},
            has_estimates=first.has_estimates,
            has_outage=has_outage,
        )

    def variant(self, parameters: Any) -> "Draws":
        return Draws(self._scenario, self._inputs, with_parameters(self._source, parameters))

    def files_read(self) -> list[Read]:
        return self._reads() + (self.network.files_read() if self.network else [])

    def reveals_truth(self) -> bool:
        """Going by the first few realisations, as an estimate may be exact by chance."""
        if not self.description.has_estimates:
            return True
        with suppress(DrawError):
            first = map(self.instance, range(min(self.count, _COMPARED)))
            return all(each.known.has_data_of(each.actual) for each in first)
        return False

    def facts(self) -> dict[str, Any]:
        return self.network.data_facts if self.network else {}


def _labels(model: SystemModel, names: list[str]) -> dict[str, str]:
    owner, given = type(model).__name__, model.labels
    if not (isinstance(given, Mapping) and all(isinstance(text, str) for text in given.values())):
        raise ModelError(
            f'{owner}.labels must be a dict of texts, as in {{"rate": "Rate (bit/s/Hz)"}}'
        )
    for name in given.keys() - names:
        problem = f"has {name!r}, which is no stored metric or parameter"
        raise ModelError(f"{owner}.labels {problem}; {suggestion(str(name), names)}")
    return {name: given.get(name, default_label(name)) for name in names}


def _defaults(model: type[SystemModel]) -> dict[str, Any]:
    defaults = {}
    for name in declared_parameters(model):
        with suppress(AttributeError, TypeError, ValueError):
            defaults[name] = json.loads(json.dumps(getattr(model, name), allow_nan=False))
    return defaults
