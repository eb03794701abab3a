"""`sdp_bound`: the value of the semidefinite relaxation, which dual multipliers certify."""

import numpy as np

from nova_cli.interface.context import Context
from nova_cli.interface.method import GREY, Look
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.optim.result import Outcome
from nova_cli.precoding.solvers.relaxation.method import RelaxedMethod
from nova_cli.validation import Section


class SdpBound(RelaxedMethod[MulticastProblem, Section]):
    """A bound on the objective, which no beamformers can beat."""

    name = "sdp_bound"
    summary = "The relaxation's value: a bound, not a design"
    look = Look("SDP bound", GREY, "_", ":")
    options = Section  # none
    revision = 2
    gives_bound = True

    def run(self, problem: MulticastProblem, context: Context, options: Section) -> Outcome:
        relaxation, outcome = self.relaxed(problem, context)
        outcome.point = np.empty(0)
        outcome.bound = None if relaxation.refusal else relaxation.bound
        return outcome
