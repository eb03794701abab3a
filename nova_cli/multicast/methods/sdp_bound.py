"""`sdp_bound`: the value of the semidefinite relaxation, certified from above."""

from nova_cli.methods.context import Context
from nova_cli.methods.method import GREY, Look
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.relaxation import RelaxedMethod
from nova_cli.optim.result import Outcome
from nova_cli.spelling import Section


class BoundOptions(Section):
    """`sdp_bound` has no options."""


class SdpBound(RelaxedMethod[BoundOptions]):
    """No beamformers can do better."""

    name = "sdp_bound"
    summary = "The relaxation's value: an upper bound, not a design"
    look = Look("SDP bound", GREY, "_", ":")
    options = BoundOptions
    gives_bound = True

    def run(self, problem: MulticastProblem, context: Context, options: BoundOptions) -> Outcome:
        relaxation, outcome = self.relaxed(problem, context)
        outcome.bound = relaxation.upper
        return outcome
