"""What changes in a trial when its method has only estimates of the channels."""

from dataclasses import replace
from typing import Any

from nova_cli.arrays import Array
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.instance import Instance
from nova_cli.precoding.solvers.iterative import FEASIBILITY_TOLERANCE
from nova_cli.trial.returns import BOUND

# A feasible answer may miss a target by the tolerance, and is then scaled into the limits.
_MET = 1 - 10 * FEASIBILITY_TOLERANCE


def outage(instance: Instance, qualities: Array) -> dict[str, float]:
    """The column `outage`: the share of the users with targets whose true `qualities` miss them."""
    targets = instance.actual.targets
    if not (instance.has_estimates and targets.any()):
        return {}
    return {"outage": float((qualities < _MET * targets)[targets > 0].mean())}


def qualified(method: PrecodingMethod[Any, Any], outcome: Outcome) -> Outcome:
    """With a message that says which channels its bound or its optimality holds for."""
    if outcome.status is Status.FAILED:
        return outcome
    if method.gives_bound:
        remark = "holds for the true channels, not for their estimates"
    elif method.certifies_optimum:
        remark = "solved for the estimated channels; on the true ones it is no optimum and no bound"
    elif BOUND in outcome.metrics:
        remark = "the bound holds for the estimated channels, not for the true ones"
        outcome = replace(outcome, bound=None)  # it must not stand among true values in `objective`
    else:
        return outcome
    return replace(outcome, message="; ".join(filter(None, [outcome.message, remark])))
