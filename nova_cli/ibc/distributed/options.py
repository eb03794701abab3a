"""Options of the IBC's `nova_first_order` and `nova_second_order`."""

from nova_cli.optim.options import StepDecay
from nova_cli.precoding.solvers.distributed import DistributedOptions
from nova_cli.validation import Positive


class IbcOptions(DistributedOptions):
    """Adds the constants of eq. (11), which is in nats, for unit noise and unit budgets."""

    tau_r: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the rate R. Default 1e-7."""
    tau_q: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the covariances Q. Default 0.01."""
    tau_y: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the slacks Y. Default 0.01."""
    step_decay: StepDecay | None = None
    """With `step_rule: paper`: ε in the outer step rule γ ← γ(1 − εγ). Default 1e-3."""

    def paper_defaults(self) -> dict[str, float]:
        printed = {"tau_r": 1e-7, "step_decay": 1e-3, "inner_tolerance": 1e-3}  # Examples 1 and 2
        return super().paper_defaults() | printed | {"tau_q": 1e-2, "tau_y": 1e-2}
