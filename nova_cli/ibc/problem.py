"""The IBC problem. A point is Q [user, tx, tx]."""

from dataclasses import dataclass

import numpy as np

from nova_cli.arrays import Array, gram
from nova_cli.downlink.problem import NATS_PER_BIT, Problem
from nova_cli.ibc.rates import user_rates


@dataclass(frozen=True, kw_only=True)
class IbcProblem(Problem):
    """Each user has its own stream, of rate log₂ det(I + H Q Hᴴ (noise + interference)⁻¹)."""

    kind = "ibc"
    variable = "Q"

    @property
    def rank(self) -> int:
        return min(self.H.shape[2:])

    @property
    def suits_native_solver(self) -> bool:
        return not self.limits.peaks

    def from_factors(self, factors: Array) -> Array:
        return gram(factors)

    def covariances(self, point: Array) -> Array:
        return point

    def qualities(self, point: Array) -> Array:
        rates = user_rates(self.unit_channels, np.ascontiguousarray(point), self.serving_bs)
        return np.maximum(rates, 0) / NATS_PER_BIT

    def stream_rates(self, qualities: Array) -> Array:
        return qualities

    def scaled(self, point: Array, gains: Array) -> Array:
        return point * gains[:, None, None]

    def projected(self, point: Array) -> Array:
        projectors = self.limits.projectors[self.serving_bs]
        return projectors @ point @ projectors

    def metrics(self, qualities: Array) -> dict[str, float]:
        return {"min_rate": float(qualities.min()), "sum_rate": float(qualities.sum())}
