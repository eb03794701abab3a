"""`nova1`: the paper's Algorithm 3 with the surrogate of eqs. (25) and (26)."""

from collections.abc import Callable

from nova_cli.arrays import Complex, Real
from nova_cli.interface.method import BLUE, Look
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.native import NativeSolver
from nova_cli.multicast.subproblem.surrogate import (
    Iterate,
    SlackApproximation,
    Tuning,
    tight_iterate,
)
from nova_cli.optim.loop import SubproblemError, run_nova
from nova_cli.optim.options import Robustness, StepDecay
from nova_cli.optim.result import Outcome
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, MinPower, SumRate
from nova_cli.precoding.solvers.centralised import BackendOptions, CentralisedNova
from nova_cli.validation import Positive

Solver = Callable[[Real], tuple[Real, int]]  # the maximiser, and the iterations it took


class NovaOptions(Robustness, BackendOptions):
    """Options of `nova1`."""

    step_decay: StepDecay = 1e-2
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau: Positive = 1e-5
    """Proximal weight on the relative changes of t and β, and on unit-budget beamformers."""

    def tuning(self) -> Tuning:
        """The subproblem's constants, as these options set them."""
        return Tuning(self.tau)


class _SinrApproximation(SlackApproximation):
    def __init__(self, problem: MulticastProblem, solver: Solver) -> None:
        super().__init__(problem)
        self.solver = solver

    def solve(self, point: Real) -> Real:
        best, iterations = self.solver(point)
        self.inner_iterations += iterations
        return best


class Nova1(CentralisedNova[MulticastProblem, NovaOptions]):
    """Algorithm 3, for the objectives that `Levels` makes smooth."""

    name = "nova1"
    summary = "Algorithm 3, bounding tβ by a weighted sum of squares"
    look = Look("NOVA1", BLUE, "o", "-")
    options: type[NovaOptions] = NovaOptions
    objectives = (MaxMin, SumRate, GeometricMean, MinPower)
    revision = 3

    def _approximation(self, problem: MulticastProblem, options: NovaOptions) -> SlackApproximation:
        tuning = options.tuning()
        if not self.uses_cvxpy(problem, options):
            return _SinrApproximation(problem, NativeSolver(problem, tuning).solve)
        from nova_cli.multicast.subproblem.reference import reference_solver

        # Compiling costs as much as many solves, so all starts share one programme.
        if tuning not in problem.workspace:
            problem.workspace[tuning] = reference_solver(problem, tuning)
        return _SinrApproximation(problem, problem.workspace[tuning].solve)

    def solve(self, problem: MulticastProblem, start: Complex, options: NovaOptions) -> Outcome:
        approximation = self._approximation(problem, options)
        return run_nova(approximation, tight_iterate(problem, start), options, options.step_decay)

    def predicted_objective(self, problem: MulticastProblem, point: Complex) -> float:
        """The objective that the levels t reach after one subproblem around the point."""
        if not self.takes(problem.objective):
            raise SubproblemError("the objective has no levels")
        vector = tight_iterate(problem, point)
        if not (Iterate.of(problem, vector).levels > 0).all():
            raise SubproblemError("the surrogate is not defined where a group gets no signal")
        approximation = self._approximation(problem, NovaOptions())
        return problem.objective.sense * approximation.value(approximation.solve(vector))
