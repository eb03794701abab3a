"""A family of problems: all that the runner knows of what it runs."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from types import MappingProxyType
from typing import Any, Generic, Self

import numpy as np
from pydantic import BaseModel

from nova_cli.arrays import Array
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import RANDOM_START
from nova_cli.interface.method import Look, Method
from nova_cli.interface.problem import Instance, Realizations, SomeProblem
from nova_cli.interface.results import Exported, Metric, RunSettings, Saved, VectorMetric

_NONE: Mapping[Any, Any] = MappingProxyType({})


class Family(ABC, Generic[SomeProblem]):
    """A value of a scenario's `problem`. It never changes, and travels to workers by pickle.

    A new family sets the attributes that have no value here, and writes the abstract methods.
    """

    name: str
    problem: type[SomeProblem]
    schema: type[BaseModel]  # a subclass of `Scenario` that adds its keys
    methods: dict[str, Method[SomeProblem, Any]]  # its solvers, by name
    metrics: Mapping[str, Metric]  # by column; the first summarised one is the main one
    vector_metrics: Mapping[
        str, VectorMetric
    ]  # by their names in figures; the first is the main one
    # The keys under which a plug-in may return its answer. Each checks it and makes it a point.
    answer_forms: Mapping[str, Callable[[SomeProblem, Any], Array]]

    file_methods: Mapping[str, Method[SomeProblem, Any]] = _NONE  # they read answers from files
    named_starts: Mapping[str, Callable[[SomeProblem], Array]] = _NONE  # values of `start`
    reserved_names: Collection[str] = ()  # besides its columns, what no plug-in may name a metric
    data_noun = "problem"  # what is drawn anew in each realisation, as captions call it
    key_labels: Mapping[str, str] = _NONE  # axis labels of its scenario keys
    value_labels: Mapping[str, str] = _NONE  # a key at one value, such as "SNR = {} dB"
    figure_kinds: Mapping[str, str] = _NONE  # each own `Kind` as "module:name", imported late
    references: Mapping[str, str] = _NONE  # by kind of figure, the default `reference`
    libraries: Collection[str] = ()  # further ones whose versions its numbers depend on
    has_variants = False  # whether a method's `parameters` give it `Realizations.variant`

    @property
    def offered_methods(self) -> dict[str, Method[SomeProblem, Any]]:
        """The methods that a scenario can name without a plug-in."""
        return {**self.methods, **self.file_methods}

    @property
    def start_names(self) -> list[str]:
        """The values that `start` may take."""
        return [RANDOM_START, *self.named_starts]

    @property
    def looks(self) -> dict[str, Look]:
        """The looks of its methods and their variants, by label."""
        looks: dict[str, Look] = {}
        for method in self.methods.values():
            looks |= {method.name: method.look} if method.look else {}
            looks |= method.variant_looks
        return looks

    # Before a run.

    @abstractmethod
    def realizations(self, scenario: Any, inputs: Inputs) -> Realizations[SomeProblem]:
        """The instances of a scenario of its `schema`, at one sweep point."""

    def facts(self, points: Sequence[Any]) -> dict[str, Any]:
        """What a run must store to be read later, if its `Realizations` decide on its columns."""
        return {}

    def with_facts(self, facts: Mapping[str, Any]) -> Self:
        """The family with the metrics and labels of a run that has those `facts`."""
        return self

    def input_summaries(self, points: Sequence[Any]) -> list[str]:
        """Lines that tell the user what these `Realizations` have read from files."""
        return []

    def check_method(self, method: Method[SomeProblem, Any], problem: SomeProblem) -> None:
        """Raise an InputError if the method cannot take such a problem, whatever its options."""

    def abilities(self, methods: Collection[Any]) -> tuple[list[list[str]], str]:
        """For `nova methods`: a table of what each method takes, header first, and a note."""
        return [["method"], *([method.name] for method in methods)], ""

    def warm_up_problem(self, method: Method[SomeProblem, Any] | None) -> SomeProblem | None:
        """A tiny problem on which a method's kernels, or just the scoring's, are compiled."""
        return None

    # In a trial.

    def trial_settings(self) -> AbstractContextManager[Any]:
        """Settings of libraries that hold while a method runs and is scored."""
        return nullcontext()

    @abstractmethod
    def score(
        self, instance: Instance[SomeProblem], point: Array
    ) -> tuple[dict[str, float], dict[str, Array]]:
        """By column: a point's `objective` and `metrics` on the true data, and its vectors."""

    def bounded_metrics(self, problem: SomeProblem, bound: float) -> dict[str, float]:
        """The bounds on its `metrics` that follow from a bound on the objective."""
        return {}

    def stationarity(self, problem: SomeProblem, point: Array, objective: float | None) -> float:
        """The share of the objective that a local step could still gain; NaN if unknown."""
        return np.nan

    def plugin_view(self, problem: SomeProblem) -> Any:
        """The problem as users' code gets it. Changing that must not change what is scored."""
        return copy.deepcopy(problem)

    @abstractmethod
    def solution_arrays(self, instance: Instance[SomeProblem], answer: Any) -> dict[str, Array]:
        """What a saved solution holds: the answer and the data, by name."""

    def saved_answer(self, problem: SomeProblem, arrays: Mapping[str, Array]) -> Any:
        """The answer among the `solution_arrays`."""
        return arrays["answer"]

    # For a stored run.

    @abstractmethod
    def objective_label(self, run: RunSettings) -> str:
        """The objective's name on an axis, with any unit in brackets."""

    @abstractmethod
    def sense(self, run: RunSettings, point: int) -> int:
        """`Problem.sense` at a sweep point: +1 to maximise the objective, and −1 to minimise."""

    def has_estimates(self, run: RunSettings) -> bool:
        """Whether the run's methods saw estimates instead of the true data."""
        return False

    def stated_setting(self, run: RunSettings, key: str, value: Any, same_data: bool) -> Any:
        """A dotted key's value in one spelling for each meaning, which is None for the default.

        `same_data` says that a run which leaves the key out has read the same from its files.
        """
        return value

    def estimates_differ(self, run: RunSettings, point: int) -> bool:
        """Whether the data that methods saw at a sweep point are other than the true ones."""
        return self.has_estimates(run)

    def default_figures(self, run: RunSettings) -> list[str]:
        """Its own kinds of figure that suit a run which lists no `figures`."""
        return []

    def outdated_in_format_1(self, run: RunSettings, point: int, method: int) -> bool:
        """Whether a fault of the release that wrote folder format 1 touched these rows."""
        return False

    # For exports. Each gives variables by name.

    @abstractmethod
    def export_inputs(self, points: Sequence[Any]) -> dict[str, Exported]:
        """The data of a scenario, from the `Realizations` of its sweep points."""

    @abstractmethod
    def export_data(self, run: RunSettings, saved: Saved) -> dict[str, Exported]:
        """The data of a run, from its saved solutions."""

    @abstractmethod
    def export_answers(self, saved: Saved) -> dict[str, Exported]:
        """One method's answers, from its saved solutions."""
