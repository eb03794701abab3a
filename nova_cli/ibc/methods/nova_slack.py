"""`nova_slack`: Algorithm 1 on P'_s, through the subproblems of eq. (11).

The slack Y_u is taken as an equality, which leaves `nova`'s subproblem with one more proximal term.
"""

from nova_cli.ibc.methods.nova import Nova, NovaOptions
from nova_cli.ibc.subproblem.surrogate import Proximal
from nova_cli.interface.method import CHARCOAL, Look
from nova_cli.precoding.model.limits import Constraint
from nova_cli.validation import NonNegative


class SlackOptions(NovaOptions):
    """Options of `nova_slack`."""

    tau_slack: NonNegative = 1e-5
    """Proximal weight τ_Y on the whitened received covariances, relative to the objective."""

    def proximal(self) -> Proximal:
        return Proximal(self.tau_rate, self.tau_covariance, self.tau_slack)


class NovaSlack(Nova):
    """The centralised counterpart of the distributed methods."""

    name = "nova_slack"
    summary = "Algorithm 1 on the slack reformulation, centralised"
    look = Look("NOVA, centralised (slack form)", CHARCOAL, "h", "--")
    options = SlackOptions
    constraints = Constraint.CELLULAR
