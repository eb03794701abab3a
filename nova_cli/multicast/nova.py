"""Centralised NOVA for multicast: the paper's Algorithm 3, with either surrogate."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.approximation import ProblemApproximation
from nova_cli.multicast import native
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.surrogate import Iterate, Tuning, tight_iterate
from nova_cli.sca.loop import SubproblemError, run_nova
from nova_cli.sca.options import Backend, StepDecay, StopRule
from nova_cli.sca.result import Outcome
from nova_cli.spelling import Positive

_USABLE_ERROR = 1e-5


class NovaOptions(StopRule):
    """Options of `nova1`."""

    backend: Backend = "auto"
    """The subproblem solver; auto is native wherever that can serve."""
    step_decay: StepDecay = 1e-2
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau: Positive = 1e-5
    """Proximal weight on the relative changes of t and β, and on unit-budget beamformers."""

    def tuning(self) -> Tuning:
        """The subproblem that these options select."""
        return Tuning(self.tau)


class Nova2Options(NovaOptions):
    """Options of `nova2`."""

    rescale_above: Positive = 20.0
    """Rescale any t or β above this. The paper's set-up stays below; 1e300 turns it off."""

    def tuning(self) -> Tuning:
        return Tuning(self.tau, self.rescale_above)


class NativeSolver:
    """The native solver, warm-started from the multipliers of its last subproblem."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        self.network = (
            problem.real_channels.reshape(*problem.real_channels.shape[:2], -1),
            problem.real_caps,
            problem.packed_quadratics,
            problem.stream_bs,
            problem.stream,
            problem.weights,
        )
        self.tuning = tuning
        self.multipliers = np.zeros(2 * len(problem.stream) + len(problem.limits.caps))
        self.room = 1.0

    def solve(self, vector: Array) -> tuple[Array, int]:
        """The subproblem's maximiser around an iterate, and the Newton steps."""
        total = 0
        for room in (self.room, 1.0, 100.0):
            best, steps, error = native.solve_subproblem(
                vector, self.network, *self.tuning, self.multipliers, room
            )
            total += steps
            if error < _USABLE_ERROR:
                gain = max(best.item(0) / vector.item(0) - 1, 1e-4)
                self.room = min(0.3 * gain**0.5, 1.0)  # this took the fewest Newton steps
                return best, total
            self.multipliers.fill(0.0)
        raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")


class SlackApproximation(ProblemApproximation[MulticastProblem]):
    """The loop's view of the smooth problem in (t, β, w), whose objective is that of the levels."""

    def answer(self, point: Array) -> Array:
        return self.problem.within_limits(Iterate.of(self.problem, point).v.view(complex))

    def value(self, point: Array) -> float:
        problem = self.problem
        if problem.objective == "max_min":
            return float(point[0])
        if problem.objective == "min_power":
            return super().value(point)
        return problem.objective_of(point, Iterate.of(problem, point).levels[problem.stream])


class _SinrApproximation(SlackApproximation):
    def __init__(self, problem: MulticastProblem, options: NovaOptions) -> None:
        super().__init__(problem)
        tuning = options.tuning()
        if options.backend == "cvxpy" or not problem.suits_native_solver:
            from nova_cli.multicast.reference import ReferenceSolver

            # Compiling costs as much as many solves, so all starts share one programme.
            if tuning not in problem.workspace:
                problem.workspace[tuning] = ReferenceSolver(problem, tuning)
            self.solver = problem.workspace[tuning].solve
        else:
            self.solver = NativeSolver(problem, tuning).solve

    def solve(self, point: Array) -> Array:
        best, iterations = self.solver(point)
        self.inner_iterations += iterations
        return best


def nova(problem: MulticastProblem, start: Array, options: NovaOptions) -> Outcome:
    """Algorithm 3 from a feasible start. The options choose the surrogate."""
    approximation = _SinrApproximation(problem, options)
    return run_nova(approximation, tight_iterate(problem, start), options, options.step_decay)


def promised_objective(problem: MulticastProblem, point: Array) -> float:
    """The objective that the subproblem around `point` guarantees: its own iff it is stationary."""
    vector = tight_iterate(problem, point)
    if not (Iterate.of(problem, vector).levels > 0).all():
        raise SubproblemError("the surrogate is not defined where a group gets no signal")
    approximation = _SinrApproximation(problem, NovaOptions())
    return abs(approximation.value(approximation.solve(vector)))
