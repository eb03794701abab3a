"""What the families `ibc` and `multicast` have in common, as the runner sees them."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from nova_cli.arrays import Array, complex_normal, traces
from nova_cli.errors import InputError
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.interface.results import VALUES, Exported, RunSettings, Saved
from nova_cli.precoding import exports, labels, public
from nova_cli.precoding.abilities import abilities
from nova_cli.precoding.from_file import FromFile, declarations_of
from nova_cli.precoding.instances.input_summary import summary_lines
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.instances.memory import check_whole_answers
from nova_cli.precoding.keys.defaults import stated_setting
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.objectives import OBJECTIVES, MinPower
from nova_cli.precoding.model.problem import SomeProblem
from nova_cli.precoding.stationarity import stationarity
from nova_cli.validation import canonical, capitalised

# A feasible answer may miss a target by the tolerance, and is then scaled into the limits.
_MET = 1 - 10 * FEASIBILITY_TOLERANCE
_FIGURES = {
    "network": "nova_cli.precoding.figures.network:LAYOUT",
    "region": "nova_cli.precoding.figures.region:REGION",
    "signalling": "nova_cli.precoding.figures.signalling:SIGNALLING",
}


class PrecodingFamily(Family[SomeProblem]):
    """One stream for each user or group, sent by linear precoding over fixed channels."""

    schema, data_noun, figure_kinds = PrecodingScenario, "channel", _FIGURES
    reserved_names = ("min_rate", "min_sinr", "min_sinr_db", "power_dbm")  # the same in both
    key_labels, value_labels = labels.KEY_LABELS, labels.VALUE_LABELS
    references = MappingProxyType({"ratio_ccdf": "sdr_g", "ratio_pdf": "sdr_g", "gap": "sdp_bound"})
    file_methods: Any = MappingProxyType({FromFile.name: FromFile()})
    answer_forms = public.ANSWER_FORMS

    realizations: Any = staticmethod(Instances)
    plugin_view = staticmethod(public.Problem)
    has_estimates = staticmethod(labels.has_estimates)
    stated_setting = staticmethod(stated_setting)
    estimates_differ = staticmethod(labels.estimates_differ)
    solution_arrays = staticmethod(exports.solution_arrays)
    export_inputs = staticmethod(exports.export_inputs)
    export_data = staticmethod(exports.export_data)

    @abstractmethod
    def own_metrics(self, problem: SomeProblem, qualities: Array) -> dict[str, float]:
        """Its columns that follow from the users' rates or SINRs [user]."""

    @abstractmethod
    def subproblem_value(self, problem: SomeProblem, point: Array) -> float:
        """The objective that NOVA's subproblem around a point guarantees, or a SubproblemError."""

    def input_summaries(self, points: Sequence[Instances]) -> list[str]:
        return summary_lines(each.input_summary for each in points)

    def check_method(self, method: Method[SomeProblem, Any], problem: SomeProblem) -> None:
        if missing := declarations_of(method).lacks(problem):
            able = [
                name for name, m in self.methods.items() if not declarations_of(m).lacks(problem)
            ]
            cure = f"these can: {', '.join(able)}" if able else "no built-in method can"
            raise InputError(f"{method.name} cannot honour {' or '.join(missing)}; {cure}")
        if declarations_of(method).needs_antennas:
            check_whole_answers(problem.point_shape)

    def abilities(self, methods: Collection[Any]) -> tuple[list[list[str]], str]:
        return abilities(self.problem, methods)

    def warm_up_problem(self, method: Method[SomeProblem, Any] | None) -> SomeProblem:
        users, antennas = np.arange(2), np.full(2, 2)
        objective = next(filter(declarations_of(method or FromFile()).takes, OBJECTIVES.values()))
        return self.problem(
            H=complex_normal(np.random.default_rng(0), 2, 2, 1, 2),
            network=Network.cellular(np.ones(2), users, users, antennas, Limits.budgets(antennas)),
            objective=objective,
            weights=np.ones(2),
            targets=np.full(2, 1e-3 * objective.needs_targets),
        )

    def score(
        self, instance: Instance[SomeProblem], point: Array
    ) -> tuple[dict[str, float], dict[str, Array]]:
        actual, targets = instance.actual, instance.actual.targets
        qualities = actual.qualities(point)
        columns = self.own_metrics(actual, qualities) | {
            "objective": actual.objective.value(actual, point, qualities),
            "power": float(actual.power[actual.stream_bs] @ traces(actual.covariances(point))),
        }
        if instance.known.errors is not None and targets.any():
            columns["outage"] = float((qualities < _MET * targets)[targets > 0].mean())
        return columns, {VALUES: qualities}

    def bounded_metrics(self, problem: SomeProblem, bound: float) -> dict[str, float]:
        """A weighted power is at most the largest weight times the power."""
        spends = isinstance(problem.objective, MinPower)
        return {"power": bound / problem.weights.max()} if spends else {}

    def saved_answer(self, problem: SomeProblem, arrays: Mapping[str, Array]) -> Any:
        return arrays[problem.variable]

    def stationarity(self, problem: SomeProblem, point: Array, objective: float | None) -> float:
        return stationarity(problem, point, objective, self.subproblem_value)

    def objective_label(self, run: RunSettings) -> str:
        scenario, quality = run.scenario, self.problem.quality
        if not (objective := OBJECTIVES.get(scenario.get("objective", ""))):
            return "objective"  # of a run that is read from trials.csv alone
        weighted = "weights" in scenario["sweep"] or set(scenario.get("weights") or [1]) != {1}
        name, unit = objective.label(quality, weighted), objective.unit(quality)
        return capitalised(f"{name} ({unit})" if unit else name)

    def sense(self, run: RunSettings, point: int) -> int:
        objective = OBJECTIVES.get(canonical(str(run.setting(point, "objective", ""))))
        return objective.sense if objective else 1

    def default_figures(self, run: RunSettings) -> list[str]:
        profiles = run.scenario["sweep"].get("weights") or [None]
        return ["region"] * all(isinstance(each, list) and len(each) == 2 for each in profiles)

    def outdated_in_format_1(self, run: RunSettings, point: int, method: int) -> bool:
        """It ignored some keys of receivers, traced baselines' aims, and miscounted messages."""
        for receiver in run.scenario.get("constraints", {}).get("interference") or ():
            if receiver["links"] and (
                receiver["gain_db"] or receiver["bs"] or receiver["spacing"] != 0.5
            ):
                return True
        if not (built_in := self.methods.get(run.scenario["methods"][method]["name"])):
            return False
        has_own_aim = built_in.aim and built_in.aim.name != run.setting(point, "objective")
        starts = run.option(point, method, "starts") or run.setting(point, "starts")
        literal = canonical(str(run.option(point, method, "step_rule"))) == "paper"
        sent_otherwise = built_in.distributed and (starts != 1 or literal)
        return bool((has_own_aim and run.option(point, method, "trace")) or sent_otherwise)

    def export_answers(self, saved: Saved) -> dict[str, Exported]:
        return {"precoders": exports.export_precoders(self.problem, saved)}
