"""System models as a family of problems. Each run's copy has the columns of its own model."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from nova_cli.arrays import Array
from nova_cli.interface.family import Family
from nova_cli.interface.method import by_name
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.interface.results import Exported, Metric, RunSettings, Saved, VectorMetric
from nova_cli.precoding import labels
from nova_cli.precoding.instances.input_summary import summary_lines
from nova_cli.precoding.keys.defaults import stated_setting
from nova_cli.report.naming import name_and_unit
from nova_cli.systems.blame import ModelError
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.public import SystemProblem
from nova_cli.systems.solvers.inner_approximation import gain_left
from nova_cli.systems.solvers.methods import ActiveSet, Nova, NovaFast
from nova_cli.systems.source import double_precision
from nova_cli.systems.study import exports
from nova_cli.systems.study.description import OUTAGE, Description
from nova_cli.systems.study.draws import Draws, SystemScenario, model_draws
from nova_cli.systems.study.from_file import FromFile
from nova_cli.validation import canonical

_SUMMARISED = 3  # scalar metrics in the default tables


class Systems(Family[ModelProblem]):
    """Whatever a `SystemModel` describes."""

    name, problem, schema, data_noun = "FILE.py:CLASS", ModelProblem, SystemScenario, "channel"
    has_variants, libraries = True, ("jax",)
    methods = by_name(Nova(), NovaFast(), ActiveSet())
    file_methods: Any = MappingProxyType({FromFile.name: FromFile()})
    answer_forms = MappingProxyType(
        {"answer": lambda problem, answer: problem.stated_space.checked_point(answer)}
    )

    realizations: Any = staticmethod(model_draws)
    trial_settings = staticmethod(double_precision)
    plugin_view = staticmethod(SystemProblem)
    solution_arrays = staticmethod(exports.solution_arrays)

    def __init__(self, model: Description) -> None:
        self.model, self.reserved_names = model, [*map(canonical, model.scalars | model.vectors)]
        self.metrics = {
            name: Metric(label, summarised=position < _SUMMARISED)
            for position, (name, label) in enumerate(model.scalars.items())
        }
        if model.has_outage:
            outage = Metric("Share of the constraints missed", lower_is_better=True)
            self.metrics = {**self.metrics, OUTAGE: outage}
        self.vector_metrics = {
            name: VectorMetric("value", name, *name_and_unit(label), column=name)
            for name, label in model.vectors.items()
        }
        own = {f"parameters.{canonical(name)}": label for name, label in model.parameters.items()}
        self.key_labels = labels.KEY_LABELS | own
        self.value_labels = labels.VALUE_LABELS | {
            key: "{} = {{}} {}".format(*name_and_unit(label)).strip() for key, label in own.items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)

    def facts(self, points: Sequence[Draws]) -> dict[str, Any]:
        return Description.joined([each.description for each in points]).model_dump(mode="json")

    def with_facts(self, facts: Mapping[str, Any]) -> Self:
        return type(self)(Description.model_validate(facts))

    def input_summaries(self, points: Sequence[Draws]) -> list[str]:
        return summary_lines(each.network.input_summary for each in points if each.network)

    def abilities(self, methods: Collection[Any]) -> tuple[list[list[str]], str]:
        table, _ = super().abilities(methods)
        return (
            table,
            "Each takes any system model, and `parameters` that differ from the scenario's.",
        )

    def score(
        self, instance: Instance[ModelProblem], point: Array
    ) -> tuple[dict[str, float], dict[str, Array]]:
        actual = instance.actual
        if not all(np.isfinite(side).all() for side in actual.outputs(point)[:2]):
            raise ModelError(actual.why_not_finite(point))
        outline = actual.evaluator.outline
        metrics = {  # one that has no value, as the dB of a silent user, leaves the answer valid
            name: each if np.isfinite(each).all() else np.full((0,) * each.ndim, np.nan)
            for name, each in actual.metrics(point).items()
        }
        columns = {name: float(each) for name, each in metrics.items() if not each.ndim}
        if self.model.has_outage and outline.rows > outline.objective_rows:
            missed = actual.row_violations(point)[outline.objective_rows :] > FEASIBILITY_TOLERANCE
            columns[OUTAGE] = float(missed.mean())
        vectors = {name: each.ravel() for name, each in metrics.items() if each.ndim}
        return columns | {"objective": actual.evaluate(point)}, vectors

    def saved_answer(self, problem: ModelProblem, arrays: Mapping[str, Array]) -> Any:
        return {name: arrays[name] for name in problem.stated_space.sets}

    def stationarity(self, problem: ModelProblem, point: Array, objective: float | None) -> float:
        return gain_left(problem, point)

    def objective_label(self, run: RunSettings) -> str:
        return self.model.objective

    def sense(self, run: RunSettings, point: int) -> int:
        return self.model.sense

    def has_estimates(self, run: RunSettings) -> bool:
        return self.model.has_estimates

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        return {f"parameters.{canonical(k)}": value for k, value in self.model.defaults.items()}

    def stated_setting(self, run: RunSettings, key: str, value: Any, same_data: bool) -> Any:
        if key.startswith("parameters"):
            return None if value == self._defaults.get(key) else value
        return stated_setting(run, key, value, same_data)

    def export_inputs(self, points: Sequence[Draws]) -> dict[str, Exported]:
        return exports.export_inputs(self.model, points)

    def export_data(self, run: RunSettings, saved: Saved) -> dict[str, Exported]:
        return exports.export_data(self.model, saved)

    def export_answers(self, saved: Saved) -> dict[str, Exported]:
        return exports.export_answers(self.model.variables, saved)


SYSTEMS = Systems(Description())
