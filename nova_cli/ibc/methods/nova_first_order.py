"""`nova_first_order`: each subproblem is solved by gradient steps on its dual, eq. (17)."""

from nova_cli.ibc.distributed.literal import gradient_update
from nova_cli.ibc.distributed.simulation import DistributedNova
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser, scaled_gradient
from nova_cli.precoding.solvers.distributed import FIRST_ORDER_LOOK


class FirstOrder(DistributedNova):
    """By default the steps are scaled and safeguarded."""

    name = "nova_first_order"
    summary = "Distributed: gradient steps on the dual (Algorithm 2)"
    look = FIRST_ORDER_LOOK

    def adaptive_rule(self) -> Minimiser:
        return scaled_gradient

    def literal_rule(self) -> Update:
        return gradient_update
