"""WMMSE's transmit step under any linear caps, by projected Newton steps on its dual.

With sender k's precoders side by side in V_k, and from a feasible V⁰, it solves

    minimise    Σ_k tr(V_kᴴ A_k V_k) − 2 Re tr(B_kᴴ V_k) + ε_k ‖V_k − V⁰_k‖²
    subject to  load_c = Σ_k tr(V_kᴴ C_ck V_k) ≤ 1    for each cap c.

The tiny ε makes the minimiser unique where caps are idle and A is singular, and moves no fixed
point. For multipliers μ ≥ 0, with C_k(μ) = Σ_c μ_c C_ck and M_k = A_k + ε_k I + C_k(μ),

    V_k = V⁰_k + M_k⁻¹ (B_k − A_k V⁰_k − C_k(μ) V⁰_k).

The negated dual has the gradient 1 − load and the Hessian 2 Re Σ_k tr(V_kᴴ C_ck M_k⁻¹ C_dk V_k).
Each cap weighs the powers along a few probes, C_ck = R_k diag(weights_ck) R_kᴴ; none is formed.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint, gram, traces
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.optim.line_search import Backtracking
from nova_cli.precoding.model.limits import Limits

_MAX_STEPS = 200  # a cold start takes some tens, and a warm one up to three
_GAP = 1e-3  # the share of the step's possible gain that may be missed
_NEGLIGIBLE = 1e-12  # of Σμ: a gap that is rounding
_PROXIMAL = 1e-6  # ε over a typical multiplier
_CONDITION = 1e-13  # the least ε over tr A
_RIDGE = 1e-9  # of the Hessian's diagonal, as caps can depend on each other
_LINE_SEARCH = Backtracking(shrink=0.5, trials=40)


class _Quadratic(NamedTuple):
    """The transmit step's cost, as a quadratic around V⁰."""

    curvature: Complex  # A + εI, [bs, tx, tx]
    descent: Complex  # B − A V⁰, [bs, tx, column]
    anchor: Complex  # V⁰


class _Minimiser(NamedTuple):
    """The Lagrangian's minimiser at some multipliers."""

    multipliers: Real  # [cap]
    matrix: Complex  # M, [bs, tx, tx]
    inverse: Complex  # M⁻¹
    V: Complex  # [bs, tx, column]
    probed: Complex  # Rᴴ V, [bs, probe, column]
    loads: Real  # [cap]


def _newton_target(hessian: Real, gradient: Real, multipliers: Real) -> Real:
    """The multipliers ≥ 0 toward which the quadratic model falls."""
    units = np.abs(np.diagonal(hessian)) ** -0.5
    hessian = hessian * units * units[:, None] + _RIDGE * np.eye(len(units))
    gradient, current = gradient * units, multipliers / units
    free, target = (current > 0) | (gradient < 0), current.copy()
    target[free] -= np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
    if (target < 0).any():  # other caps bind than before
        values, vectors = np.linalg.eigh(hessian)
        roots = np.sqrt(np.maximum(values, _RIDGE))  # at high SNR, rounding makes some negative
        right = roots * (current @ vectors) - gradient @ vectors / roots
        target = scipy_optimize().nnls((vectors * roots).T, right, maxiter=30 * len(roots))[0]
    return target * units


class CappedStep:
    """Solves a run's transmit steps, each from the multipliers of the last."""

    def __init__(self, limits: Limits) -> None:
        P, (diagonal, senders, tx) = limits.projectors, limits.antenna_caps.shape
        self.forbidden = np.eye(tx) - P
        directions, caps = limits.directions_by_station
        self.probes = None  # R [bs, tx, probe], unless it is the identity
        if limits.directions or limits.forbids_directions:
            self.probes = np.concatenate([P, P @ directions], axis=2)
        self.weights = np.zeros((limits.count, senders, tx + caps.shape[1]))
        self.weights[:diagonal, :, :tx] = limits.antenna_caps
        self.weights[:, :, tx:] = caps == np.arange(limits.count)[:, None, None]
        self.flat = self.weights.reshape(limits.count, -1)
        self.multipliers: Real | None = None

    def _probed(self, V: Complex) -> Complex:
        return V if self.probes is None else adjoint(self.probes) @ V

    def _loads(self, left: Complex, right: Complex) -> Real:
        """Re Σ_k tr(Uᴴ C_ck V) [cap], from Rᴴ U and Rᴴ V."""
        return self.flat @ np.vecdot(left, right).real.ravel()

    def _minimiser(self, cost: _Quadratic, multipliers: Real) -> _Minimiser:
        prices = (multipliers @ self.flat).reshape(len(cost.anchor), 1, -1)
        if self.probes is None:
            priced = prices * np.eye(prices.shape[2])
        else:
            priced = self.probes * prices @ adjoint(self.probes)
        matrix = cost.curvature + priced
        inverse = np.linalg.inv(matrix)
        V = cost.anchor + inverse @ (cost.descent - priced @ cost.anchor)
        probed = self._probed(V)
        return _Minimiser(multipliers, matrix, inverse, V, probed, self._loads(probed, probed))

    def _hessian(self, at: _Minimiser) -> Real:
        inverse = self._probed(adjoint(self._probed(at.inverse)))
        pairs = (inverse * gram(at.probed).conj()).real
        weighted = pairs @ self.weights.transpose(1, 2, 0)
        return 2 * self.flat @ weighted.reshape(-1, len(self.flat))

    def _dual_change(
        self, cost: _Quadratic, at: _Minimiser, step: Real, length: float
    ) -> tuple[float, _Minimiser]:
        """The dual's change Σ_c Δμ_c (1 − Re tr(V′ᴴ C_c V)), whose two values would cancel."""
        new = self._minimiser(cost, np.maximum(at.multipliers + length * step, 0))
        return float(length * step @ (1 - self._loads(new.probed, at.probed))), new

    def solve(
        self, A: Complex, B: Complex, anchor: Complex, total_price: float
    ) -> tuple[Complex, int]:
        """A feasible V [bs, tx, column] and the Newton steps. `total_price` estimates Σμ."""
        count, sizes = len(self.flat), traces(A)[:, None, None]
        typical = total_price / count
        if not typical > 0:  # nobody receives anything
            return anchor, 0
        proximal = np.maximum(_PROXIMAL * typical, _CONDITION * sizes) * np.eye(A.shape[1])
        curvature = A + proximal + (sizes + typical) * self.forbidden
        cost, probed = _Quadratic(curvature, B - A @ anchor, anchor), self._probed(anchor)
        slacks = np.maximum(1 - self._loads(probed, probed), 0)
        if self.multipliers is None:
            self.multipliers = typical / np.maximum(self.flat.max(axis=1), 1) * np.ones(count)
        at = self._minimiser(cost, self.multipliers)
        for steps in range(_MAX_STEPS + 1):
            # How far V⁰, and V scaled into the caps, are above the dual bound.
            scale, move = max(at.loads.max(), 1) ** -0.5, at.V - anchor
            possible = np.vdot(move, at.matrix @ move).real + at.multipliers @ slacks
            gap = (1 - scale) ** 2 * np.vdot(at.V, at.matrix @ at.V).real
            gap += at.multipliers @ (1 - scale**2 * at.loads)
            if steps == _MAX_STEPS or not gap > _GAP * possible + _NEGLIGIBLE * total_price:
                break
            gradient, hessian = 1 - at.loads, self._hessian(at)
            hessian += _RIDGE / total_price * np.eye(count)  # a cap may have no load at all
            step = _newton_target(hessian, gradient, at.multipliers) - at.multipliers
            change = partial(self._dual_change, cost, at, step)
            found = _LINE_SEARCH.search(change, reference=0.0, slope=float(gradient @ step))
            if not (found.accepted and found.cost < 0):
                break
            at = found.state
        self.multipliers = at.multipliers
        return scale * at.V, steps
