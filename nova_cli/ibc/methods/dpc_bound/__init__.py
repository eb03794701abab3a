"""`dpc_bound`: what dirty-paper coding reaches if all stations cooperate and pool their budgets."""

import numpy as np

from nova_cli.arrays import Array, Complex
from nova_cli.ibc.methods.dpc_bound.capacity import weighted_capacity
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.context import Context
from nova_cli.interface.method import GREY, Look
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, SumRate
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.validation import Section

_CONVERGED_GAP = 1e-4  # with more, it reports a stall


def _pooled_channels(problem: IbcProblem) -> Complex:
    """The channels [user, rx, bs · tx] from one transmitter whose unit budget is the sum of all."""
    budgets = problem.limits.antenna_caps[: problem.limits.budget_count]
    powers = (budgets.any(axis=2) * problem.power).max(axis=1)
    shares = np.tensordot(powers / powers.sum(), budgets, 1)  # of the pool, per unit sent
    H: Array = problem.channels / np.sqrt(shares)[:, None]
    return H.swapaxes(1, 2).reshape(len(H), H.shape[2], -1)


class DpcBound(PrecodingMethod[IbcProblem, Section]):
    """Bounds `sum_rate` always, and the objective too if that is a weighted sum of the rates."""

    name = "dpc_bound"
    summary = "The sum capacity with cooperating stations: an upper bound, not a design"
    look = Look("DPC bound", GREY, "_", ":")
    options = Section  # none
    objectives = (MaxMin, SumRate, GeometricMean)
    constraints = Constraint.NULLS
    gives_bound = True

    def working_entries(self, problem: IbcProblem) -> int:
        users, stations, rx, tx = problem.H.shape
        return users * rx * max(users * rx, stations * tx)

    def run(self, problem: IbcProblem, context: Context, options: Section) -> Outcome:
        H, weights = _pooled_channels(problem), problem.weights
        found = [weighted_capacity(H, np.ones(len(H)))]
        outcome = Outcome(np.empty(0), Status.CONVERGED)
        outcome.bounded_columns = {"sum_rate": found[0].upper / NATS_PER_BIT}
        if isinstance(problem.objective, SumRate):
            if np.ptp(weights):
                found.append(weighted_capacity(H, weights / weights.max()))
            outcome.bound = float(weights.max()) * found[-1].upper / NATS_PER_BIT
        outcome.iterations = sum(capacity.gradients for capacity in found)
        if not all(c.lower >= (1 - _CONVERGED_GAP) * c.upper for c in found):
            gap = max(1 - c.lower / c.upper for c in found)
            outcome.status = Status.STALLED
            outcome.message = f"the bound may exceed the capacity by a relative {gap:.1e}"
        return outcome
