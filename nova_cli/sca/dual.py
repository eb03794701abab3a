"""Minimising a convex dual function φ that is known only through its evaluations.

Each method runs until the dual says that it is finished, and returns the last point evaluated.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import nnls

from nova_cli.arrays import Array
from nova_cli.sca.loop import SubproblemError

_MAX_BACKTRACKS = 40
_LEAST_SHARE = 1e-10


class Dual(ABC):
    """φ(z), where the first `signed` entries are nonnegative and, if given, `normal`ᵀ them = 1."""

    signed: int
    normal: Array | None = None
    finished = False  # whether the last evaluation is accurate enough

    @abstractmethod
    def evaluate(self, z: Array) -> tuple[float, Array]:
        """φ and its gradient."""

    @abstractmethod
    def hessian(self) -> tuple[Array, Array]:
        """A generalised Hessian at the last evaluation, and a positive diagonal to damp it with."""

    def scaling(self) -> Array:
        """A positive stand-in for the Hessian's diagonal that costs few messages."""
        raise NotImplementedError


def _lengths(factor: float) -> Iterator[float]:
    yield from (factor**trial for trial in range(_MAX_BACKTRACKS))
    raise SubproblemError("the dual line search found no descent")


def project_on_simplex(x: Array, normal: Array, metric: Array) -> Array:
    """The nearest point, in the norm Σ metric · d², with normalᵀx = 1 and x > 0."""
    rates, order = normal / metric, np.argsort(-x * metric / normal)
    shifts = (np.cumsum((normal * x)[order]) - 1) / np.cumsum((normal * rates)[order])
    x = np.maximum(x - shifts.max() * rates, _LEAST_SHARE / normal)
    return x / (normal @ x)


def scaled_gradient(dual: Dual, z: Array) -> Array:
    """Projected gradient with Barzilai-Borwein steps in a diagonal metric, on the simplex."""
    assert dual.normal is not None
    signed, normal = dual.signed, dual.normal
    value, gradient = dual.evaluate(z)
    recent, step, steps = deque([value], maxlen=10), 0.3, 0
    while not dual.finished:
        if steps % 20 == 0:
            metric = dual.scaling()
        steps += 1
        target = z - step * gradient / metric
        target[:signed] = project_on_simplex(target[:signed], normal, metric[:signed])
        slope = gradient @ (target - z)
        for length in _lengths(0.3):
            trial = z + length * (target - z)
            value, new_gradient = dual.evaluate(trial)
            if dual.finished or value <= max(recent) + 1e-4 * length * slope + 1e-14 * abs(value):
                break
        moved, turned = trial - z, new_gradient - gradient
        # Only multipliers that moved say anything about curvature, and only along the simplex.
        free = np.abs(moved[:signed]) * normal > _LEAST_SHARE
        weights = free * normal / metric[:signed]
        if free.any():
            turned[:signed] -= normal * (weights @ turned[:signed]) / (weights @ normal)
        turned[:signed] *= free
        curvature = moved @ turned
        step = min(curvature / (turned @ (turned / metric)), 1e6) if curvature > 0 else 2 * step
        z, gradient = trial, new_gradient
        recent.append(value)
    return z


def heavy_ball(dual: Dual, z: Array, momentum: float) -> Array:
    """Projected heavy ball on z ≥ 0. A step that raises φ is undone, and the momentum dropped."""
    value, gradient = dual.evaluate(z)
    velocity, step, steps = np.zeros(len(z)), 0.5, 0
    while not dual.finished:
        if steps % 20 == 0:
            metric = dual.scaling()
        steps += 1
        for length in _lengths(0.5):
            trial = np.maximum(z - step * length * gradient / metric + momentum * velocity, 0)
            new_value, new_gradient = dual.evaluate(trial)
            if dual.finished or new_value <= value + 1e-14:
                break
            velocity = np.zeros(len(z))
        step *= 1.1 * length
        z, velocity, value, gradient = trial, trial - z, new_value, new_gradient
    return z


def _bounded_step(matrix: Array, gradient: Array, lowest: Array, normal: Array | None) -> Array:
    """The p that minimises ½ pᵀ matrix p + gradientᵀ p with p[:n] ≥ lowest and normalᵀ p[:n] = 0.

    The free entries are eliminated. What is left is a nonnegative least-squares problem, with the
    equality as one heavily weighted row.
    """
    n, unit = len(lowest), matrix.diagonal() ** -0.5
    matrix, gradient = matrix * unit * unit[:, None] + 1e-12 * np.eye(len(unit)), gradient * unit
    free = cho_solve(cho_factor(matrix[n:, n:]), np.column_stack([matrix[n:, :n], gradient[n:]]))
    root = np.linalg.cholesky(matrix[:n, :n] - matrix[:n, n:] @ free[:, :n]).T
    rows, wanted = (
        root,
        -solve_triangular(root, gradient[:n] - matrix[:n, n:] @ free[:, n], trans=1),
    )
    if normal is not None:
        row = normal * unit[:n]
        rows, wanted = np.vstack([1e5 * row / np.linalg.norm(row), root]), np.append(0, wanted)
    floor = lowest / unit[:n]
    step = nnls(rows, wanted - rows @ floor, maxiter=50 * n)[0] + floor
    return unit * np.concatenate([step, -free[:, n] - free[:, :n] @ step])


class Newton:
    """Damped projected Newton steps. The damping adapts, and carries over between calls."""

    def __init__(self, reach: float = 0.9) -> None:
        self.reach = reach  # the share of a multiplier that one step may take away
        self.damping = 1e-3

    def __call__(self, dual: Dual, z: Array) -> Array:
        signed, normal = dual.signed, dual.normal
        value, gradient = dual.evaluate(z)
        while not dual.finished:
            matrix, diagonal = dual.hessian()
            if normal is not None:  # the same along the simplex, and easier on the arithmetic
                gradient[:signed] -= (gradient[:signed] @ z[:signed]) * normal
            try:
                damped = matrix + np.diag(self.damping * diagonal)
                step = _bounded_step(damped, gradient, -self.reach * z[:signed], normal)
            except (ValueError, RuntimeError) as error:
                raise SubproblemError(f"the dual Newton step failed: {error}") from None
            for length in _lengths(0.4):
                trial = z + length * step
                trial[:signed] = np.maximum(trial[:signed], 0)
                if normal is not None:
                    trial[:signed] = np.maximum(trial[:signed], _LEAST_SHARE / normal)
                    trial[:signed] /= normal @ trial[:signed]
                new_value, new_gradient = dual.evaluate(trial)
                allowed = 1e-4 * length * (gradient @ step) + 1e-13 * (abs(value) + 1)
                if dual.finished or new_value <= value + allowed:
                    break
            self.damping = min(max(self.damping * (0.25 if length == 1 else 4), 1e-10), 1)
            z, value, gradient = trial, new_value, new_gradient
        return z
