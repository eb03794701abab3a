"""Each objective as the subproblem that the distributed methods solve:

    maximise R   subject to   row_i ≥ profile_i · R.

For max_min the rows are the users' rates in nats, as in the paper. For min_power they are the rates
less their targets, and then the relative saving of power. That is the method of centres: each step
saves power, and stays strictly above the targets.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.optim.options import StopRule
from nova_cli.precoding.model.objectives import Epigraph
from nova_cli.precoding.model.problem import NATS_PER_BIT

_MARGIN_WEIGHT = 0.3  # the rates' relative margin per unit of relative saving


class RowValues(NamedTuple):
    """The rows' values and profile at the current point, and the R that they allow."""

    values: Real  # [row]
    profile: Real  # [row]
    level: float  # R₀
    merit: float  # the objective, signed so that more is better
    negligible: float  # a gain in R that the stop rule would not notice


class Rows:
    """The rows for an objective's `Epigraph`, targets and stop rule. They hold no channel."""

    def __init__(self, form: Epigraph, targets: Real, rule: StopRule) -> None:
        self.form, self.min_rates, self.rule = form, targets * NATS_PER_BIT, rule
        self.costs = form.power_costs[None][: int(form.power_costs.any())]  # [power row, user]

    def at(self, rates: Real, powers: Real) -> RowValues:
        """The rows at these rates [user] in nats, and weighted total powers [power row]."""
        if not len(powers):
            level = np.min(rates / self.form.profile)
            negligible = self.rule.threshold(level / NATS_PER_BIT) * NATS_PER_BIT
            return RowValues(rates, self.form.profile, level, level / NATS_PER_BIT, negligible)
        (power,), values = powers, np.append(rates - self.min_rates, 0.0)
        profile = np.append(_MARGIN_WEIGHT * np.clip(rates, 1e-12, 1), 1.0)
        return RowValues(values, profile, 0.0, -power, self.rule.threshold(power) / power)
