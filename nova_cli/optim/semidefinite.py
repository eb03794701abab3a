"""A primal-dual interior-point method for concave programmes over transmit covariances.

    maximise    f(X) + R − (τ_R/2)(R − R₀)² + Σ_i m_i log g_i(X) − τ‖X − X₀‖²
    subject to  g_i(X) ≥ α_i R,   X_j ⪰ 0.

R is absent when α = 0. The blocks X_j are grouped in cells. The nonlinear parts of f and g see
only each cell's sum, so the Newton matrix is block diagonal plus a term of low rank. Each block
inverts in its own eigenbasis (see `cones`), which leaves a Schur complement with one row per
constraint and per column of the curvature factor, however many variables there are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from nova_cli.arrays import Array, adjoint, gram
from nova_cli.kernels import cones
from nova_cli.kernels.packing import pack
from nova_cli.kernels.real import step_to_boundary

_MAX_STEPS = 80
_TOLERANCE = 1e-8  # of the relative KKT error: a hundredth of NOVA's default stop rule
_BROKEN_ROW = 1e-3  # the weight of a violated row in that error, whatever its multiplier
_STEP_FRACTION = 0.99  # of the way to the boundary
_WARM_START = 0.98  # of the way to a similar programme's optimum


class Expansion(NamedTuple):
    """The programme to second order at one point, in packed coordinates."""

    values: Array  # g(X), [row]
    shared: Array  # ∇g with respect to each cell's sum, [cell, n², row]
    gradient: Array  # ∇f, [block, n²]
    curvature: Array  # J [cell, n², any] with J Jᵀ = −∇²(f + λᵀg) over the cells' sums


@dataclass(frozen=True)
class Programme:
    """The data of the programme above."""

    expand: Callable[[Array, Array], Expansion]  # of X and λ
    cell: Array  # [block]
    owner: Array  # [row]: the block on which the row has an extra linear term, or -1
    own: Array  # that term's gradient, [row, n²]
    profile: Array  # α, [row]
    log_weights: Array  # m, [row]
    scale: float  # a typical size of the objective: errors are relative to max(scale, |R|)
    anchor: Array  # X₀, [block, n, n]
    tau: float = 0.0
    anchor_level: float = 0.0
    tau_level: float = 0.0


class Optimum(NamedTuple):
    """The most accurate iterate. `error` is its largest relative KKT residual."""

    X: Array
    level: float
    multipliers: Array
    error: float
    steps: int
    state: "_Iterate"  # for warm starts


class _Step(NamedTuple):
    X: Array
    Z: Array
    level: float
    slacks: Array
    multipliers: Array


@dataclass
class _Iterate:
    G: Array
    spectrum: Array
    level: float
    slacks: Array
    multipliers: Array

    def longest(self, step: _Step, fraction: float) -> float:
        """That fraction of the way to the boundary, and at most a full step."""
        length = min(
            1 / fraction,
            step_to_boundary(self.slacks, step.slacks),
            step_to_boundary(self.multipliers, step.multipliers),
        )
        length = cones.cone_step(self.spectrum, step.X, length)
        return fraction * cones.cone_step(self.spectrum, step.Z, length)

    def move_toward(self, old: "_Iterate", length: float) -> None:
        """Go part of the way to another iterate, which keeps this one well inside the cones."""
        change, roots = np.linalg.solve(self.G, old.G), np.sqrt(old.spectrum)[:, None]
        own = self.spectrum[:, :, None] * np.eye(self.G.shape[1])
        X, Z = gram(change * roots), gram(adjoint(np.linalg.inv(change)) * roots)
        rest = old.level - self.level, old.slacks - self.slacks, old.multipliers - self.multipliers
        self.advance(_Step(X - own, Z - own, *rest), length)

    def advance(self, step: _Step, length: float) -> None:
        cones.advance(self.G, self.spectrum, step.X, step.Z, length)
        self.level += length * step.level
        self.slacks = self.slacks + length * step.slacks
        self.multipliers = self.multipliers + length * step.multipliers


class _Residuals:
    """The KKT conditions at one iterate: enough to decide whether to stop."""

    def __init__(self, programme: Programme, at: _Iterate) -> None:
        self.X = X = cones.primal_matrices(at.G, at.spectrum)
        local = programme.expand(X, at.multipliers)
        self.margins = local.values - programme.profile * at.level
        axes, self.V, self.damping = cones.unit_frames(at.G, programme.tau)
        # The gradients of the rows, of the curvature's columns and, last, of the objective.
        self.unit = cones.unit_functionals(
            axes,
            self.damping,
            programme.cell,
            np.concatenate([local.shared, _compressed(local.curvature)], axis=2),
            programme.own,
            programme.owner,
            local.gradient - 2 * programme.tau * pack(X - programme.anchor),
        )
        self.gradient = self.unit[:, -1] + self.unit[:, : len(self.margins)] @ at.multipliers

        barred = programme.log_weights == 0
        cone_gap = np.vdot(at.spectrum, at.spectrum)
        excess = at.slacks * at.multipliers - programme.log_weights
        self.degree = at.spectrum.size + barred.sum()
        self.mu = (cone_gap + excess @ barred) / self.degree
        self.infeasibility = at.multipliers @ np.abs(self.margins - at.slacks)
        Z = at.spectrum[:, :, None] * np.eye(X.shape[1], dtype=complex)
        dual = self.gradient + cones.to_unit(self.V, self.damping, Z)
        self.scale = max(programme.scale, abs(at.level))
        gap = cone_gap + np.abs(excess).sum()
        # A row with a tiny multiplier costs nothing to break, yet the weakest row sets the level.
        broken = (
            -(self.margins * programme.profile).min() / max(programme.profile.max(), 1e-100) ** 2
        )
        self.error = max(gap, self.infeasibility, dual @ dual, _BROKEN_ROW * broken) / self.scale

    @property
    def final(self) -> bool:
        """Whether the iterate is accurate, is NaN, or is too near the boundary to improve."""
        return not self.error > _TOLERANCE or self.mu * self.degree < 1e-4 * _TOLERANCE * self.scale


class _NewtonSystem:
    """The linearised KKT conditions at one iterate, factorised.

    In unit coordinates the blocks' Hessian is I + J Jᵀ. With F = [∇g, J], the step in X is
    gradient + F y, where (FᵀF + diag(s/λ, I)) y = right side + α dR. R borders that system.
    """

    def __init__(self, programme: Programme, at: _Iterate, residuals: _Residuals) -> None:
        self.at, self.residuals = at, residuals
        self.rows = rows = len(residuals.margins)
        self.functionals = residuals.unit[:, :-1]
        diagonal = np.ones(self.functionals.shape[1])
        diagonal[:rows] = at.slacks / at.multipliers
        self.factor = _factorised(dsyrk(1.0, residuals.unit.T)[:-1, :-1], diagonal)

        self.border = np.zeros(len(diagonal))
        self.border[:rows] = programme.profile
        self.solved_border = dpotrs(self.factor, self.border)[0]
        self.level_curvature = programme.tau_level + self.border @ self.solved_border
        self.level_residual = 0.0
        if programme.profile.any():
            proximal = programme.tau_level * (at.level - programme.anchor_level)
            self.level_residual = 1 - proximal - programme.profile @ at.multipliers

    def step(self, cone_target: Array, row_target: Array) -> _Step:
        """The Newton step toward Z + dZ + dX = cone_target (scaled) and λ s = row_target."""
        at, rows, V, damping = self.at, self.rows, self.residuals.V, self.residuals.damping
        gradient = self.residuals.gradient + cones.to_unit(V, damping, cone_target)
        right = -(gradient @ self.functionals)
        right[:rows] += row_target / at.multipliers - self.residuals.margins
        y = dpotrs(self.factor, right)[0]
        level = 0.0
        if self.level_curvature > 0:
            level = (self.level_residual - self.border @ y) / self.level_curvature
            y += level * self.solved_border
        unit_step = gradient + self.functionals @ y
        dX, dZ = cones.scaled_steps(V, damping, at.spectrum, unit_step, cone_target)
        slacks = (row_target - at.slacks * y[:rows]) / at.multipliers - at.slacks
        return _Step(dX, dZ, level, slacks, y[:rows])


def _factorised(matrix: Array, diagonal: Array) -> Array:
    """Upper Cholesky factor of matrix + diag(diagonal), raising the diagonal if rounding bites."""
    diagonal = diagonal + matrix.diagonal()
    for jitter in (1e-15, 1e-12, 1e-9, 1e-6):
        np.fill_diagonal(matrix, diagonal * (1 + jitter))
        factor, failed = dpotrf(matrix)
        if not failed:
            return factor
    return np.full_like(matrix, np.nan)


def _compressed(curvature: Array) -> Array:
    """A factor with the same J Jᵀ and no more columns than rows."""
    cells, size, columns = curvature.shape
    if columns <= cells * size:
        return curvature
    hessian = dsyrk(1.0, curvature.reshape(-1, columns).T, trans=1)
    return _factorised(hessian, np.full(len(hessian), 1e-100)).T.reshape(cells, size, -1)


def _first_iterate(programme: Programme, factors: Array, values: Array, spread: Array) -> _Iterate:
    """A perfectly centred point. Each slack is at least its `spread`, feasible or not."""
    profile = programme.profile
    level = 0.0
    if profile.any():
        level = float(np.min((values - spread)[profile > 0] / profile[profile > 0]))
    slacks = np.maximum(values - profile * level, spread)
    mu = 1 / np.sum(profile / slacks) if profile.any() else programme.scale / len(values)
    spectrum = np.full(factors.shape[:2], np.sqrt(mu))
    return _Iterate(
        factors / mu**0.25, spectrum, level, slacks, (mu + programme.log_weights) / slacks
    )


def _predictor_corrector(programme: Programme, at: _Iterate, residuals: _Residuals) -> _Step:
    """Mehrotra's step: the further the affine step can go, the lower the barrier aimed at."""
    system, mu = _NewtonSystem(programme, at, residuals), residuals.mu
    affine = system.step(np.zeros_like(residuals.X), programme.log_weights)
    reach = at.longest(affine, 1.0)
    target = max((1 - reach) ** 3 * mu, 0.1 * min(mu, residuals.infeasibility / residuals.degree))
    barred = programme.log_weights == 0
    return system.step(
        cones.corrector_target(at.spectrum, affine.X, affine.Z, target),
        programme.log_weights + barred * (target - affine.slacks * affine.multipliers),
    )


def maximise(
    programme: Programme, start: Array, spread: Array, near: Optimum | None = None
) -> Optimum:
    """Mehrotra's predictor-corrector method from the positive definite `start` [block, n, n].

    `spread` [row] is the size by which each constraint's value may be expected to move. `near` is
    the optimum of a similar programme, to warm-start from.
    """
    values = programme.expand(start, np.ones(len(spread))).values
    at = _first_iterate(programme, np.linalg.cholesky(start), values, spread)
    if near is not None:
        at.move_toward(near.state, _WARM_START)
    best = Optimum(start, at.level, at.multipliers, np.inf, 0, at)
    for steps in range(_MAX_STEPS):
        residuals = _Residuals(programme, at)
        if residuals.error < best.error:
            best = Optimum(residuals.X, at.level, at.multipliers, residuals.error, steps, at)
        if residuals.final:
            break
        step = _predictor_corrector(programme, at, residuals)
        at.advance(step, at.longest(step, _STEP_FRACTION))
    return best._replace(steps=steps)
