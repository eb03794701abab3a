"""Each objective as the subproblem that the distributed methods solve:

    maximise R   subject to   row_i ≥ profile_i · R.

The first rows are the users' rates in nats, less a floor. Any others are relative savings of power.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.options import StopRule
from nova_cli.precoding.model.objectives import Epigraph, MaxMin, MinPower, Objective
from nova_cli.precoding.model.problem import NATS_PER_BIT

_MARGIN_WEIGHT = 0.3  # the rates' relative margin per unit of relative saving


class Standing(NamedTuple):
    """The rows at the current point."""

    values: Array
    profile: Array
    level: float  # R₀
    merit: float  # the objective, signed so that more is better
    negligible: float  # a gain in R that the stop rule would not notice


class Rows(ABC):
    """Made from the objective's form, the targets and the stop rule: nothing about channels."""

    def __init__(self, form: Epigraph, targets: Array, rule: StopRule) -> None:
        self.form, self.targets, self.rule = form, targets, rule

    @property
    @abstractmethod
    def costs(self) -> Array:
        """The weights of the users' powers in each power row, [power row, user]."""

    @abstractmethod
    def standing(self, rates: Array, powers: Array) -> Standing:
        """At these rates [user] and total powers [power row]."""


class _CommonRate(Rows):
    """The rows are the rates, as in the paper."""

    @property
    def costs(self) -> Array:
        return np.zeros((0, len(self.targets)))

    def standing(self, rates: Array, powers: Array) -> Standing:
        level = np.min(rates / self.form.profile)
        negligible = self.rule.threshold(level / NATS_PER_BIT) * NATS_PER_BIT
        return Standing(rates, self.form.profile, level, level / NATS_PER_BIT, negligible)


class _PowerSaving(Rows):
    """The method of centres: each step saves power, and stays strictly above the targets."""

    @property
    def costs(self) -> Array:
        return self.form.power_costs[None]

    def standing(self, rates: Array, powers: Array) -> Standing:
        (power,) = powers
        values = np.append(rates - self.targets * NATS_PER_BIT, 0.0)
        profile = np.append(_MARGIN_WEIGHT * np.clip(rates, 1e-12, 1), 1.0)
        return Standing(values, profile, 0.0, -power, self.rule.threshold(power) / power)


ROWS: dict[type[Objective], Callable[[Epigraph, Array, StopRule], Rows]] = {
    MaxMin: _CommonRate,
    MinPower: _PowerSaving,
}
