"""`nova_second_order`: each subproblem is solved by Newton steps on its dual, eq. (30)."""

import numpy as np

from nova_cli.methods.distributed import SECOND_ORDER_LOOK
from nova_cli.multicast.distributed.simulation import DistributedNova, Move, MulticastOptions
from nova_cli.optim.dual import Minimiser, Newton


class SecondOrder(DistributedNova[MulticastOptions]):
    """By default the steps are damped and safeguarded."""

    name = "nova_second_order"
    summary = "Distributed NOVA1: damped Newton steps on the dual"
    look = SECOND_ORDER_LOOK
    options = MulticastOptions

    def adaptive_rule(self, options: MulticastOptions) -> Minimiser:
        return Newton()

    def literal_rule(self, options: MulticastOptions) -> Move:
        return lambda dual, gradient, _, step: (
            -step * np.linalg.lstsq(dual.hessian()[0], gradient)[0]
        )
