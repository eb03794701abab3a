"""`nova_second_order`: each subproblem is solved by Newton steps on its dual, eq. (30)."""

from nova_cli.multicast.distributed.literal import newton_update
from nova_cli.multicast.distributed.simulation import DistributedNova, MulticastOptions
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser, Newton
from nova_cli.precoding.solvers.distributed import SECOND_ORDER_LOOK


class SecondOrder(DistributedNova[MulticastOptions]):
    """By default the steps are damped and safeguarded."""

    name = "nova_second_order"
    summary = "Distributed NOVA1: damped Newton steps on the dual"
    look = SECOND_ORDER_LOOK
    options = MulticastOptions

    def adaptive_rule(self, options: MulticastOptions) -> Minimiser:
        return Newton()

    def literal_rule(self, options: MulticastOptions) -> Update:
        return newton_update
