"""Centralised NOVA for the IBC: the paper's Algorithm 1."""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.approximation import ProblemApproximation
from nova_cli.downlink.problem import NATS_PER_BIT
from nova_cli.ibc.native import NativeSolver
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.surrogate import Proximal, Surrogate
from nova_cli.sca.loop import run_nova
from nova_cli.sca.options import Backend, StepDecay, StopRule
from nova_cli.sca.result import Outcome
from nova_cli.spelling import NonNegative


class NovaOptions(StopRule):
    """Options of `nova`."""

    backend: Backend = "auto"
    """The subproblem solver; auto is native wherever that can serve."""
    step_decay: StepDecay = 1e-3
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau_rate: NonNegative = 1e-7
    """Proximal weight τ_R on the common rate, in nats."""
    tau_covariance: NonNegative = 1e-5
    """Proximal weight τ_Q on unit-budget covariances, relative to the objective."""

    def proximal(self) -> Proximal:
        """The proximal weights."""
        return Proximal(self.tau_rate, self.tau_covariance)


class SlackOptions(NovaOptions):
    """Options of `nova_slack`."""

    tau_slack: NonNegative = 1e-5
    """Proximal weight τ_Y on the whitened received covariances, relative to the objective."""

    def proximal(self) -> Proximal:
        return Proximal(self.tau_rate, self.tau_covariance, self.tau_slack)


class _RateApproximation(ProblemApproximation[IbcProblem]):
    def __init__(self, problem: IbcProblem, options: NovaOptions) -> None:
        super().__init__(problem)
        self.proximal = options.proximal()
        self.solver: Callable[[Surrogate], tuple[Array, int]] = NativeSolver().solve
        if options.backend == "cvxpy" or not problem.suits_native_solver:
            from nova_cli.ibc.reference import solve_reference

            self.solver = solve_reference

    def solve(self, point: Array) -> Array:
        Q, iterations = self.solver(Surrogate(self.problem, point, self.proximal))
        self.inner_iterations += iterations
        return self.problem.within_limits(Q)


def nova(problem: IbcProblem, start: Array, options: NovaOptions) -> Outcome:
    """Algorithm 1 from a feasible start."""
    return run_nova(_RateApproximation(problem, options), start, options, options.step_decay)


def promised_objective(problem: IbcProblem, point: Array) -> float:
    """The objective that the subproblem around `point` guarantees: its own iff it is stationary."""
    options = NovaOptions()
    Q = _RateApproximation(problem, options).solve(point)
    bounds = Surrogate(problem, point, options.proximal()).lower_bounds(Q)
    return problem.objective_of(Q, np.maximum(bounds, 0) / NATS_PER_BIT)
