"""Minimising a convex dual function φ that is known only through its evaluations.

φ is the negative of the paper's dual functions, eqs. (12) and (30). Each method runs until the
dual says that it is finished, and returns the last point evaluated.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from nova_cli.arrays import Real
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.optim.line_search import Backtracking
from nova_cli.optim.loop import SubproblemError

_LEAST_SHARE = 1e-10  # of the simplex, so that no multiplier stays at 0 for good
_STEPS_PER_SCALING = 20  # a new diagonal metric costs a round of messages
_GRADIENT_SEARCH = Backtracking(shrink=0.3, trials=40)
_HEAVY_BALL_SEARCH = Backtracking(shrink=0.5, trials=40)
_NEWTON_SEARCH = Backtracking(shrink=0.4, trials=40)


class Dual(ABC):
    """φ(z), where the first `signed` entries are nonnegative and, if given, `normal`ᵀ them = 1."""

    signed: int
    normal: Real | None = None
    finished = False  # whether the last evaluation is accurate enough

    @abstractmethod
    def evaluate(self, z: Real) -> tuple[float, Real]:
        """φ(z) and its gradient, which is shaped like z."""

    @abstractmethod
    def hessian(self) -> tuple[Real, Real]:
        """A generalised Hessian at the last evaluation, and a positive diagonal to damp it with."""

    def scaling(self) -> Real:
        """A positive stand-in for the Hessian's diagonal that costs few messages."""
        raise NotImplementedError


Minimiser = Callable[[Dual, Real], Real]  # of the dual and a first z


def _descend(
    dual: Dual,
    search: Backtracking,
    path: Callable[[float], Real],
    reference: float,
    slope: float,
    rounding: float,
) -> tuple[float, Real, float, Real]:
    """The accepted length along a path, with z, φ and ∇φ there."""

    def evaluate(length: float) -> tuple[float, tuple[Real, Real]]:
        value, gradient = dual.evaluate(z := path(length))
        return value, (z, gradient)

    step = search.search(evaluate, reference, slope, rounding, lambda: dual.finished)
    if not step.accepted:
        raise SubproblemError("the dual line search found no descent")
    z, gradient = step.state
    return step.length, z, step.cost, gradient


def _along_line(z: Real, direction: Real, length: float) -> Real:
    return z + length * direction


def project_on_simplex(x: Real, normal: Real, metric: Real) -> Real:
    """The nearest point, in the norm Σ metric · d², with normalᵀx = 1 and x > 0."""
    rates, order = normal / metric, np.argsort(-x * metric / normal)
    shifts = (np.cumsum((normal * x)[order]) - 1) / np.cumsum((normal * rates)[order])
    x = np.maximum(x - shifts.max() * rates, _LEAST_SHARE / normal)
    return x / (normal @ x)


def scaled_gradient(dual: Dual, z: Real) -> Real:
    """Projected gradient with Barzilai-Borwein steps in a diagonal metric, on the simplex."""
    assert dual.normal is not None
    signed, normal = dual.signed, dual.normal
    value, gradient = dual.evaluate(z)
    recent, step, steps = deque([value], maxlen=10), 0.3, 0
    while not dual.finished:
        if steps % _STEPS_PER_SCALING == 0:
            metric = dual.scaling()
        steps += 1
        target = z - step * gradient / metric
        target[:signed] = project_on_simplex(target[:signed], normal, metric[:signed])
        direction = target - z
        _, trial, value, new_gradient = _descend(
            dual,
            _GRADIENT_SEARCH,
            partial(_along_line, z, direction),
            reference=max(recent),  # nonmonotone, or the long steps would be lost
            slope=float(gradient @ direction),
            rounding=1e-14 * abs(value),
        )
        moved, gradient_change = trial - z, new_gradient - gradient
        # Only multipliers that moved say anything about curvature, and only along the simplex.
        free = np.abs(moved[:signed]) * normal > _LEAST_SHARE
        weights = free * normal / metric[:signed]
        if free.any():
            along_normal = weights @ gradient_change[:signed]
            gradient_change[:signed] -= normal * along_normal / (weights @ normal)
        gradient_change[:signed] *= free
        if (curvature := moved @ gradient_change) > 0:
            step = min(float(curvature / (gradient_change @ (gradient_change / metric))), 1e6)
        else:
            step *= 2
        z, gradient = trial, new_gradient
        recent.append(value)
    return z


def heavy_ball(dual: Dual, z: Real, momentum: float) -> Real:
    """Projected heavy ball on z ≥ 0. A step that raises φ is undone, and the momentum dropped."""
    value, gradient = dual.evaluate(z)
    velocity, step, steps = np.zeros(len(z)), 0.5, 0

    def path(length: float) -> Real:
        carried = momentum * velocity if length == 1 else 0.0
        return np.maximum(z - step * length * gradient / metric + carried, 0)

    while not dual.finished:
        if steps % _STEPS_PER_SCALING == 0:
            metric = dual.scaling()
        steps += 1
        length, trial, value, gradient = _descend(
            dual, _HEAVY_BALL_SEARCH, path, reference=value, slope=0.0, rounding=1e-14
        )
        z, velocity, step = trial, trial - z, step * (1.1 * length)
    return z


def _bounded_step(matrix: Real, gradient: Real, lowest: Real, normal: Real | None) -> Real:
    """The p that minimises ½ pᵀ matrix p + gradientᵀ p with p[:n] ≥ lowest and normalᵀ p[:n] = 0.

    The free entries are eliminated. What is left is a nonnegative least-squares problem, with the
    equality as one heavily weighted row.
    """
    n, unit = len(lowest), matrix.diagonal() ** -0.5
    matrix, gradient = matrix * unit * unit[:, None] + 1e-12 * np.eye(len(unit)), gradient * unit
    free = cho_solve(cho_factor(matrix[n:, n:]), np.column_stack([matrix[n:, :n], gradient[n:]]))
    root = np.linalg.cholesky(matrix[:n, :n] - matrix[:n, n:] @ free[:, :n]).T
    rows = root
    wanted = -solve_triangular(root, gradient[:n] - matrix[:n, n:] @ free[:, n], trans=1)
    if normal is not None:
        row = normal * unit[:n]
        rows, wanted = np.vstack([1e5 * row / np.linalg.norm(row), root]), np.append(0, wanted)
    least = lowest / unit[:n]
    step = scipy_optimize().nnls(rows, wanted - rows @ least, maxiter=50 * n)[0] + least
    return unit * np.concatenate([step, -free[:, n] - free[:, :n] @ step])


def _within_domain(dual: Dual, z: Real, direction: Real, length: float) -> Real:
    """z + length · direction, put back on the domain from which rounding has moved it."""
    trial = z + length * direction
    signed = trial[: dual.signed]
    if dual.normal is None:
        np.maximum(signed, 0, out=signed)
    else:
        np.maximum(signed, _LEAST_SHARE / dual.normal, out=signed)
        signed /= dual.normal @ signed
    return trial


class Newton:
    """Projected Newton steps, eqs. (19) and (20), with a line search and adaptive damping.

    The damping carries over between calls.
    """

    def __init__(self, reach: float = 0.9) -> None:
        self.reach = reach  # the share of a multiplier that one step may take away
        self.damping = 1e-3

    def __call__(self, dual: Dual, z: Real) -> Real:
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
            length, z, value, gradient = _descend(
                dual,
                _NEWTON_SEARCH,
                partial(_within_domain, dual, z, step),
                reference=value,
                slope=float(gradient @ step),
                rounding=1e-13 * (abs(value) + 1),
            )
            self.damping = min(max(self.damping * (0.25 if length == 1 else 4), 1e-10), 1)
        return z
