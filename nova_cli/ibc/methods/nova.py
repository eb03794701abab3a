"""`nova`: the paper's Algorithm 1, which solves P through the subproblems of eq. (10)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from nova_cli.arrays import Complex
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.ibc.subproblem.surrogate import Proximal, Surrogate
from nova_cli.interface.method import BLUE, Look
from nova_cli.optim.loop import SubproblemError, run_nova
from nova_cli.optim.options import Robustness, StepDecay
from nova_cli.optim.result import Outcome
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Concave, MaxMin
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.approximation import ProblemApproximation
from nova_cli.precoding.solvers.centralised import BackendOptions, CentralisedNova
from nova_cli.validation import NonNegative

_NEGLIGIBLE = 1e-8  # a ratio below the subproblem solver's tolerance
_PROBE_POWER = 1e-4  # of a budget

Solver = Callable[[Surrogate], tuple[Complex, int]]  # the maximiser, and the iterations it took


class NovaOptions(BackendOptions):
    """Options of every centralised form of Algorithm 1."""

    step_decay: StepDecay = 1e-3
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau_rate: NonNegative = 1e-7
    """Proximal weight τ_R on the common rate, in nats."""
    tau_covariance: NonNegative = 1e-5
    """Proximal weight τ_Q on unit-budget covariances, relative to the objective."""

    def proximal(self) -> Proximal:
        """The subproblem's proximal weights, as these options set them."""
        return Proximal(self.tau_rate, self.tau_covariance)


class RobustOptions(NovaOptions, Robustness):
    """Options of `nova`."""


_default_options = cache(NovaOptions)  # as every trial's stationarity needs them


class RateApproximation(ProblemApproximation[IbcProblem]):
    """The NOVA loop's view of P, with the rates replaced by their lower bounds of eq. (8)."""

    def __init__(self, problem: IbcProblem, proximal: Proximal, solver: Solver) -> None:
        super().__init__(problem)
        self.proximal, self.solver = proximal, solver

    def solve(self, point: Complex) -> Complex:
        return self.maximiser(Surrogate(self.problem, point, self.proximal))

    def maximiser(self, surrogate: Surrogate) -> Complex:
        """A subproblem's maximiser Q [user, tx, tx], brought within the limits."""
        Q, iterations = self.solver(surrogate)
        self.inner_iterations += iterations
        return self.problem.within_limits(Q)


class Nova(CentralisedNova[IbcProblem, NovaOptions]):
    """Algorithm 1, for any objective with a concave `Epigraph` form."""

    name = "nova"
    summary = "Algorithm 1, centralised"
    look = Look("NOVA", BLUE, "o", "-")
    options: type[NovaOptions] = RobustOptions
    objectives = (Concave,)
    constraints = Constraint.ALL
    revision = 2
    shortfall_advice = (
        "It stopped early or crept, as Algorithm 1 does under strong interference; use nova_fast."
    )

    def native_lacks(self, problem: IbcProblem) -> str:
        return "peak_power" if problem.limits.peaks else ""

    def _approximation(self, problem: IbcProblem, options: NovaOptions) -> RateApproximation:
        if self.uses_cvxpy(problem, options):
            from nova_cli.ibc.subproblem.reference import solve_reference

            return RateApproximation(problem, options.proximal(), solve_reference)
        return RateApproximation(problem, options.proximal(), NativeSolver().solve)

    def solve(self, problem: IbcProblem, start: Complex, options: NovaOptions) -> Outcome:
        return run_nova(self._approximation(problem, options), start, options, options.step_decay)

    def predicted_objective(self, problem: IbcProblem, point: Complex) -> float:
        """The objective of the rate bounds after one subproblem: a test of eq. (6).

        Beside a value that dwarfs the point's own, the subproblem's would tell no more.
        """
        if not self.takes(problem.objective):
            raise SubproblemError("the objective has no concave form")
        approximation = self._approximation(problem, _default_options())
        surrogate = Surrogate(problem, point, approximation.proximal)

        def bounded_objective(Q: Complex) -> float:
            bounds = np.maximum(surrogate.lower_bounds(Q), 0) / NATS_PER_BIT
            return problem.objective.value(problem, Q, bounds)

        # Sum-rate methods switch users off. Any power for those shows that all is to be gained.
        switched_off = isinstance(problem.objective, MaxMin) and surrogate.level < _NEGLIGIBLE
        if switched_off and not problem.has_targets:
            probe = problem.within_limits(point + _PROBE_POWER * np.eye(point.shape[1]))
            if surrogate.level < _NEGLIGIBLE * (value := bounded_objective(probe)):
                return value
        return bounded_objective(approximation.maximiser(surrogate))
