"""`nova2`: the paper's Algorithm 3 with the surrogate of eqs. (27) and (28)."""

from nova_cli.interface.method import SKY, Look
from nova_cli.multicast.methods.nova1 import Nova1, NovaOptions
from nova_cli.multicast.subproblem.surrogate import Tuning
from nova_cli.validation import Positive


class Nova2Options(NovaOptions):
    """Options of `nova2`."""

    rescale_above: Positive = 20.0
    """Rescale any t or β above this. The paper's set-up stays below; 1e300 turns it off."""

    def tuning(self) -> Tuning:
        return Tuning(self.tau, self.rescale_above)


class Nova2(Nova1):
    """`nova1` with the bound of eq. (27) on tβ, which its options select."""

    name = "nova2"
    summary = "Algorithm 3, bounding tβ through a difference of squares"
    look = Look("NOVA2", SKY, "s", "--")
    options = Nova2Options
