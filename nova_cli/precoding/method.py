"""What a precoding method declares: the objectives and constraints that it takes, and its size."""

from dataclasses import replace

from nova_cli.interface.method import Method, Options
from nova_cli.interface.problem import Instance
from nova_cli.optim.options import Robustness
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Objective
from nova_cli.precoding.model.problem import Problem, SomeProblem
from nova_cli.precoding.model.subspace import InSubspace, has_subspace

MAX_WORKING_ENTRIES = 2**27  # of any one array


class PrecodingMethod(Method[SomeProblem, Options]):
    """A built-in method of `ibc` or `multicast`. Refusals follow from what it declares."""

    objectives: tuple[type[Objective], ...]  # the kinds that it has opted in to
    constraints: Constraint = Constraint.NONE
    aim: type[Objective] | None = None
    needs_antennas = False  # whether its answers are on the antennas, so that no `Subspace` will do
    works_on_factors = False  # with no array for every pair of a user and a covariance

    def revision_for(self, problem: SomeProblem, options: Options) -> int:
        """Its `revision`, unless a change has moved the numbers of some problems or options."""
        return self.revision

    def code_version(self, problem: SomeProblem, options: Options) -> str:
        within = " in a subspace" * self.takes_subspace(problem)
        return f"{self.name} {self.revision_for(problem, options)}{within}"

    def takes_subspace(self, problem: SomeProblem) -> bool:
        """Whether it is handed the problem in a `Subspace`."""
        return not self.needs_antennas and has_subspace(problem)

    def pose(self, instance: Instance[SomeProblem], options: Options) -> Instance[SomeProblem]:
        if isinstance(options, Robustness) and options.robust:
            instance = Instance(replace(instance.known, robust=True), instance.actual)
        return InSubspace.of(instance) if self.takes_subspace(instance.known) else instance

    def working_entries(self, problem: SomeProblem) -> int:
        """The size of its largest array. By default, constraint rows against covariances."""
        (users, stations, _, tx), streams = problem.H.shape, len(problem.stream_bs)
        if self.works_on_factors:
            return users * problem.H.shape[2] * streams * problem.rank
        rows = users * (1 + problem.rank**2) + stations
        return max(rows * streams * tx**2, rows**2, problem.limits.count * stations * tx**2)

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
