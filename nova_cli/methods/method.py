"""What a method is: one class that says what it needs, how it looks, and how it runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel

from nova_cli.methods.context import Context
from nova_cli.model.limits import Constraint
from nova_cli.model.objectives import Objective
from nova_cli.model.problem import Problem
from nova_cli.model.subspace import has_subspace
from nova_cli.optim.result import Outcome

SomeProblem = TypeVar("SomeProblem", bound=Problem)
Options = TypeVar("Options", bound=BaseModel)

MAX_WORKING_ENTRIES = 2**27  # of any one array

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three greys.
BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
BLACK, CHARCOAL, GREY = "#000000", "#333333", "#777777"


class Look(NamedTuple):
    """A method in figures. Within a family no two share a marker, so that greyscale works."""

    title: str
    colour: str
    marker: str
    dashes: Any  # a matplotlib line style


class Method(ABC, Generic[SomeProblem, Options]):
    """A way to solve a family's problems. It has no state, and travels to workers by pickle."""

    name: str
    summary: str
    options: type[Options]
    objectives: tuple[type[Objective], ...]  # the kinds that it has opted in to
    constraints: Constraint = Constraint.NONE
    look: Look | None = None  # without one, it gets its label and a spare style
    variant_looks: Mapping[str, Look] = MappingProxyType({})  # by the bundled scenarios' labels
    aim: type[Objective] | None = None  # what a baseline pursues, whatever the objective
    shares_work = False  # through `Context.shared`, so that these methods run together
    revision = 1  # raise it with any change that moves the numbers: stored trials then run again
    uses_starts = False
    gives_bound = False  # instead of a point
    certifies_optimum = False  # of the problem that it is given
    distributed = False
    needs_antennas = False  # as users' code does, so that no `Subspace` will do
    works_on_factors = False  # with no array for every pair of a user and a covariance

    @abstractmethod
    def run(self, problem: SomeProblem, context: Context, options: Options) -> Outcome:
        """Solve a problem that it lacks nothing for. This call is what `seconds` times."""

    def revision_for(self, problem: SomeProblem) -> int:
        """Its `revision`, unless a change has moved the numbers of some problems only."""
        return self.revision

    def code_version(self, problem: SomeProblem) -> str:
        """Changes whenever the same options could give other numbers for such a problem."""
        within = " in a subspace" * self.takes_subspace(problem)
        return f"{self.name} {self.revision_for(problem)}{within}"

    def takes_subspace(self, problem: SomeProblem) -> bool:
        """Whether it is handed the problem in a `Subspace`."""
        return not self.needs_antennas and has_subspace(problem)

    def working_entries(self, problem: SomeProblem) -> int:
        """The size of its largest array. By default, constraint rows against covariances."""
        (users, stations, _, tx), streams = problem.H.shape, len(problem.stream_bs)
        if self.works_on_factors:
            return users * problem.H.shape[2] * streams * problem.rank
        rows = users * (1 + problem.rank**2) + stations
        return max(rows * streams * tx**2, rows**2, problem.limits.count * stations * tx**2)

    def for_realization(self, realization: int) -> Self:
        """Itself with only the data that one realisation needs, to be sent to a worker."""
        return self

    def user_folder(self) -> Path | None:
        """Where its code is, if a user wrote it. A failure then names the line there."""
        return None

    def takes(self, objective: Objective) -> bool:
        """Whether it has opted in to this objective."""
        return isinstance(objective, self.objectives)

    def honours(self, kind: Constraint, objective: Objective | None = None) -> bool:
        """Whether it keeps such constraints. Targets come with an objective that needs them."""
        implied = objective and objective.needs_targets and kind is Constraint.TARGETS
        return kind in self.constraints or bool(implied)

    def lacks(self, problem: Problem) -> list[str]:
        """What it cannot honour of a problem, in the scenario's words."""
        objective = problem.objective
        unkept = [
            key for key, kind in problem.constraints.items() if not self.honours(kind, objective)
        ]
        return unkept if self.takes(objective) else [f"the objective {objective.name}", *unkept]

    def check(self, problem: SomeProblem, options: Options) -> None:
        """Raise a KeyedError at an option that cannot be honoured for such a problem."""

    def prepare(self, problem: SomeProblem, options: Options) -> None:
        """Import what `run` will need, before the clock starts."""

    def brief_options(self) -> Options:
        """Options for a short run that still calls every kernel."""
        return self.options()
