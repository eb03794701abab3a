"""Path loss models in dB, most from TR 36.814. Distances d are in metres and carriers f in GHz."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import log10

from nova_cli.arrays import Array

_USER_HEIGHT = 1.5
_SPEED_OF_LIGHT = 3e8


def _macro(d: Array, _: float) -> Array:
    penetration = 20
    return 128.1 + 37.6 * log10(d / 1000) + penetration


def _uma_nlos(d: Array, f: float) -> Array:
    street, building, mast = 20, 20, 25
    return (
        161.04
        - 7.1 * log10(street)
        + 7.5 * log10(building)
        - (24.37 - 3.7 * (building / mast) ** 2) * log10(mast)
        + (43.42 - 3.1 * log10(mast)) * (log10(d) - 3)
        + 20 * log10(f)
        - (3.2 * log10(11.75 * _USER_HEIGHT) ** 2 - 4.97)
    )


def _umi_nlos(d: Array, f: float) -> Array:
    return 36.7 * log10(d) + 22.7 + 26 * log10(f)


@dataclass(frozen=True)
class LineOfSight:
    """The line-of-sight branch of the urban models."""

    mast_height: float
    range: float  # the decay length of its probability, in metres
    shadowing_db: float

    def probability(self, d: Array) -> Array:
        """The probability that a link of d metres has line of sight."""
        near = np.exp(-d / self.range)
        return np.minimum(18 / d, 1) * (1 - near) + near

    def loss(self, d: Array, f: float) -> Array:
        """The loss in dB over d metres at f GHz: two slopes that meet at the breakpoint."""
        heights = (self.mast_height - 1) * (_USER_HEIGHT - 1)
        near = 22 * log10(d) + 28 + 20 * log10(f)
        far = 40 * log10(d) + 7.8 - 18 * log10(heights) + 2 * log10(f)
        return np.where(d < 4 * heights * f * 1e9 / _SPEED_OF_LIGHT, near, far)


@dataclass(frozen=True)
class PathLossModel:
    """A path loss model, with its shadowing in dB and its default distances in metres."""

    loss: Callable[[Array, float], Array]  # without line of sight
    shadowing_db: float
    site_correlation: float  # of one user's shadowing toward two sites
    site_distance: float
    min_distance: float
    line_of_sight: LineOfSight | None = None
    carriers_ghz: tuple[float, float] | None = None  # where it holds, if it depends on the carrier

    def draw(self, rng: np.random.Generator, d: Array, f: float, shadowing: bool) -> Array:
        """Path loss plus shadowing in dB, [user, bs], of links of d metres at f GHz."""
        loss, deviation = self.loss(d, f), np.full(d.shape, self.shadowing_db)
        if sight := self.line_of_sight:
            clear = rng.random(d.shape) < sight.probability(d)
            loss = np.where(clear, sight.loss(d, f), loss)
            deviation[clear] = sight.shadowing_db
        common = np.sqrt(self.site_correlation) * rng.standard_normal((len(d), 1))
        separate = np.sqrt(1 - self.site_correlation) * rng.standard_normal(d.shape)
        return loss + shadowing * deviation * (common + separate)


def log_distance(exponent: float, reference_loss_db: float, shadowing_db: float) -> PathLossModel:
    """The loss at 1 m, plus 10 · exponent · log₁₀ d, with independent shadowing on each link."""
    return PathLossModel(
        lambda d, _: reference_loss_db + 10 * exponent * log10(d), shadowing_db, 0.0, 500, 10
    )


LOG_DISTANCE = "log_distance"
LOG_DISTANCE_DEFAULTS = {"exponent": 3.5, "reference_loss_db": 30.0, "shadowing_db": 0.0}
MODELS = {
    LOG_DISTANCE: log_distance(**LOG_DISTANCE_DEFAULTS),
    "3gpp_macro": PathLossModel(_macro, 8.0, 0.5, 500, 35),
    "3gpp_uma": PathLossModel(_uma_nlos, 6.0, 0.0, 500, 25, LineOfSight(25, 63, 4.0), (2, 6)),
    "3gpp_umi": PathLossModel(_umi_nlos, 4.0, 0.0, 200, 10, LineOfSight(10, 36, 3.0), (2, 6)),
}
