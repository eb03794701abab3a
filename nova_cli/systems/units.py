"""The scales that make a model's units irrelevant to the methods.

Methods see each row as asinh(value / unit) − asinh(bound / unit). That keeps its sign and order.
It is the logarithm of value / bound where both are far above the unit, so a row that must change by
orders of magnitude is as easy as any other. It is linear where they are below.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nova_cli.arrays import Mask, Real
from nova_cli.systems.outline import Outline

_BELOW_BOUND = 1e-4  # the unit of a constraint whose sides keep one sign, as a share of its bound
# Likewise of a positive objective. With less, a fall toward 0 could outweigh any penalty.
_BELOW_OBJECTIVE = 0.1
_DECADES = np.arange(-24, 25)


def _asinh(u: Any) -> Any:
    """With one logarithm, where JAX's own takes two. Only its absolute error matters."""
    xp = u.__array_namespace__()
    sign = xp.where(u < 0, -1.0, 1.0)
    return sign * xp.log(sign * u + xp.sqrt(u * u + 1))


def scaled_rows(values: Any, bounds: Any, units: Any) -> Any:
    """The rows as methods see them, in the arrays' library."""
    return _asinh(values / units) - _asinh(bounds / units)


@dataclass(frozen=True)
class RowSizes:
    """What a few random points show of a problem's rows. They are the same for every method."""

    outline: Outline
    typical: Real  # the size of a row's bound if it `keeps_sign`, or else of its larger side, [row]
    keeps_sign: Mask  # whether a constraint's sides always agree in sign, or the objective is > 0

    @classmethod
    def of(cls, outline: Outline, values: Real, bounds: Real) -> Self:
        """From the two sides of each row at those points, [point, row]."""
        finite = np.isfinite(values + bounds)
        values, bounds = np.where(finite, values, 0), np.where(finite, bounds, 0)
        agree = np.sign(values) * np.sign(bounds) >= 0
        keeps_sign = np.array(agree.all(axis=0) & bounds.any(axis=0))
        of_values, of_bounds = np.median(abs(values), axis=0), np.median(abs(bounds), axis=0)
        typical = np.where(keeps_sign, of_bounds, np.maximum(of_values, of_bounds))
        objective = values[:, : outline.objective_rows]
        keeps_sign[: outline.objective_rows] = (outline.sense * objective >= 0).all()
        typical[: outline.objective_rows] = np.median(np.abs(objective.min(axis=1)))
        return cls(outline, np.where(typical > 0, typical, 1), keeps_sign)

    def units(self, values: Real) -> Real:
        """Units [row] for the surroundings of a point with those values."""
        count = self.outline.objective_rows
        units = self.typical * np.where(self.keeps_sign, _BELOW_BOUND, 1)
        objective = self.outline.sense * values[:count].min()
        if self.keeps_sign[0] and 0 < objective < np.inf:
            units[:count] = _BELOW_OBJECTIVE * objective
        else:
            units[:count] = np.fmax(self.typical[0], abs(objective))
        return units

    def violations(self, values: Real, bounds: Real) -> Real:
        """By how much each row misses its bound, as a share of it; 0 for the objective's rows.

        A bound of 0, or one that values of either sign meet, gives way to the values' typical size.
        """
        least = _BELOW_BOUND * self.typical
        sizes = np.where(self.keeps_sign, np.maximum(np.abs(bounds), least), self.typical)
        missed = np.maximum(bounds - values, 0) / sizes
        missed[: self.outline.objective_rows] = 0
        return missed


def natural_scale(sizes_at: Callable[[float], Real]) -> float:
    """The factor on an unbounded variable at which it begins to matter; 1 if there is none.

    `sizes_at(t)` is |value| + |bound| of each row [row] with the variable multiplied by t. Against
    t, on logarithmic axes, that bends where a signal passes the noise or a value passes its bound.
    """
    with np.errstate(all="ignore"):
        levels = np.log([sizes_at(10.0**decade) for decade in _DECADES])
        bends = np.abs(np.diff(levels, 2, axis=0))
    # Next to an underflow, the rounding bends the curve too.
    blurred = bends + 0 * (np.roll(bends, 1, axis=0) + np.roll(bends, -1, axis=0))
    bends = np.where(np.isfinite(blurred), bends, 0)
    totals = bends.sum(axis=0)
    if not (bent := totals > 1e-3).any():
        return 1.0
    return float(10 ** (_DECADES[1:-1] @ (bends[:, bent] / totals[bent])).mean())
