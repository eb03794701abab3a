"""`optimum`: the certified global optimum for single-antenna users.

The semidefinite relaxation is tight for them. With h a user's channel as a column, the beamformer
w = X h / √(hᴴ X h) gives the signal that X does. As w wᴴ ⪯ X, it adds to no interference or load.
"""

import numpy as np

from nova_cli.arrays import Complex, adjoint, gram, leading_factors
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.context import Context
from nova_cli.interface.method import BLACK, Look
from nova_cli.optim.result import Outcome
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.relaxation.duality import dual_uplink
from nova_cli.precoding.solvers.relaxation.method import RATES, RelaxedMethod
from nova_cli.validation import Section


def _rank_one(problem: IbcProblem, X: Complex) -> Complex:
    """w wᴴ, through X = V Vᴴ so that rounding cannot make w longer than X allows."""
    V = leading_factors(X, X.shape[1])
    received = problem.channels[np.arange(len(X)), problem.stream_bs] @ V
    sizes = np.linalg.norm(received, axis=2, keepdims=True)
    return gram(V @ adjoint(received / np.where(sizes > 0, sizes, 1)))


class Optimum(RelaxedMethod[IbcProblem, Section]):
    """The global optimum. `converged` means that no design is better by over a relative 1e-4."""

    name = "optimum"
    summary = "The certified global optimum, for single-antenna users"
    look = Look("Global optimum", BLACK, "X", ":")
    options = Section  # none
    constraints = Constraint.LINEAR | Constraint.JOINT
    scale = RATES
    shares_work = False
    certifies_optimum = True
    guess = staticmethod(dual_uplink)

    def lacks(self, problem: Problem) -> list[str]:
        several = "users with several antennas (it needs network.rx_antennas: 1)"
        return super().lacks(problem) + [several] * (problem.H.shape[2] > 1)

    def run(self, problem: IbcProblem, context: Context, options: Section) -> Outcome:
        relaxation, outcome = self.relaxed(problem, context)
        outcome.point = problem.within_limits(_rank_one(problem, relaxation.X))
        return outcome
