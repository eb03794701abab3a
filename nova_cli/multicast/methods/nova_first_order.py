"""`nova_first_order`: each subproblem is solved by the heavy ball method on its dual, eq. (32)."""

from functools import partial

from nova_cli.multicast.distributed.literal import heavy_ball_update
from nova_cli.multicast.distributed.simulation import DistributedNova, MulticastOptions
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser, heavy_ball
from nova_cli.optim.options import StepDecay
from nova_cli.precoding.solvers.distributed import FIRST_ORDER_LOOK


class FirstOrderOptions(MulticastOptions):
    """Options of `nova_first_order`."""

    momentum: StepDecay = 0.9
    """The heavy ball's momentum."""


class FirstOrder(DistributedNova[FirstOrderOptions]):
    """By default the steps are scaled and safeguarded."""

    name = "nova_first_order"
    summary = "Distributed NOVA1: heavy ball on the dual"
    look = FIRST_ORDER_LOOK
    options = FirstOrderOptions

    def adaptive_rule(self, options: FirstOrderOptions) -> Minimiser:
        return partial(heavy_ball, momentum=options.momentum)

    def literal_rule(self, options: FirstOrderOptions) -> Update:
        return partial(heavy_ball_update, momentum=options.momentum)
