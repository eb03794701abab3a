"""`nova_second_order`: each subproblem is solved by Newton steps on its dual, eq. (19)."""

from nova_cli.ibc.distributed.literal import newton_update
from nova_cli.ibc.distributed.simulation import DistributedNova
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser, Newton
from nova_cli.precoding.solvers.distributed import SECOND_ORDER_LOOK


class SecondOrder(DistributedNova):
    """By default the steps are damped and safeguarded."""

    name = "nova_second_order"
    summary = "Distributed: Newton steps on the dual"
    look = SECOND_ORDER_LOOK

    def adaptive_rule(self) -> Minimiser:
        return Newton()

    def literal_rule(self) -> Update:
        return newton_update
