"""The `active_set` baseline: SciPy's SLSQP with exact Jacobians, standing in for fmincon.

The variables are the real coordinates x of the streams' factors, followed by the slack levels
that make the objective smooth: one for max_min, one per stream for a sum or a mean of rates.
"""

import math
from abc import ABC, abstractmethod
from itertools import chain
from typing import Generic, NamedTuple

import numpy as np
from scipy.optimize import minimize

from nova_cli.arrays import Array
from nova_cli.downlink.approximation import SomeProblem
from nova_cli.downlink.problem import Problem
from nova_cli.kernels.dense import add_scaled, product
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.real import dot
from nova_cli.sca.options import StopRule
from nova_cli.sca.result import Outcome, Status, TracePoint

_ITERATION_LIMIT_CODE = 9


class Factored(ABC, Generic[SomeProblem]):
    """The users' rates in bit/s/Hz as a smooth function of factors V [stream, tx, rank].

    max_min asks for rates ≥ profile · level, and the targets for rates ≥ floors.
    """

    def __init__(self, problem: SomeProblem, profile: Array, floors: Array) -> None:
        self.problem, self.profile, self.floors = problem, profile, floors
        self.shape = (len(problem.stream_bs), problem.H.shape[3], problem.rank)
        self.free = np.arange(2 * math.prod(self.shape))  # the coordinates that the solver moves

    @abstractmethod
    def factorise(self, point: Array) -> Array:
        """Factors of a point, zero outside `free`."""

    @abstractmethod
    def rates(self, V: Array) -> Array:
        """[user]."""

    @abstractmethod
    def jacobian(self, V: Array) -> Array:
        """∂rate/∂Re V + i ∂rate/∂Im V, [user, stream, tx, rank]."""


class _Rows(NamedTuple):
    """Constraints: rates[users] ≥ floors + coupling · levels, then the caps."""

    users: Array
    floors: Array
    caps: Array  # [cap, stream, tx, tx]
    coupling: Array  # [row, level]


@kernel
def _constraints(rates: Array, V: Array, levels: Array, rows: _Rows) -> Array:
    values = np.ones(len(rows.coupling))
    for i, u in enumerate(rows.users):
        values[i] = rates[u] - rows.floors[i] - dot(rows.coupling[i], levels)
    for c in range(len(rows.caps)):
        for j in range(len(V)):
            pushed = product(rows.caps[c, j], V[j])
            for a, r in np.ndindex(pushed.shape):
                values[len(rows.users) + c] -= (V[j, a, r].conjugate() * pushed[a, r]).real
    return values


@kernel
def _jacobian(slopes: Array, V: Array, free: Array, rows: _Rows) -> Array:
    out = np.empty((len(rows.coupling), len(free) + rows.coupling.shape[1]))
    cap_slopes = np.zeros((len(rows.caps), *V.shape), np.complex128)
    for c in range(len(rows.caps)):
        for j in range(len(V)):
            add_scaled(cap_slopes[c, j], -2.0, product(rows.caps[c, j], V[j]))
    for i in range(len(out)):
        slope = slopes[rows.users[i]] if i < len(rows.users) else cap_slopes[i - len(rows.users)]
        real = slope.ravel().view(np.float64)
        for column, coordinate in enumerate(free):
            out[i, column] = real[coordinate]
        for level in range(rows.coupling.shape[1]):
            out[i, len(free) + level] = -rows.coupling[i, level]
    return out


class SmoothProgramme:
    """The problem as: minimise cost(x) subject to constraints(x) ≥ 0."""

    def __init__(self, model: Factored) -> None:
        self.model, self.problem = model, model.problem
        problem, users = self.problem, np.arange(len(model.problem.stream))
        match problem.objective:
            case "max_min":
                coupling = model.profile[:, None]
            case "min_power":
                coupling = np.zeros((0, 0))
            case _:
                coupling = np.eye(len(problem.stream_bs))[problem.stream]
        floored = users[problem.targets > 0]
        caps = np.ascontiguousarray(problem.limits.solver_caps[:, problem.stream_bs])
        self.rows = _Rows(
            np.concatenate([users[: len(coupling)], floored]),
            np.concatenate([np.zeros(len(coupling)), model.floors[floored]]),
            caps,
            np.concatenate([coupling, np.zeros((len(floored) + len(caps), coupling.shape[1]))]),
        )
        self.size = len(model.free)

    def variables(self, point: Array) -> Array:
        """x at a point, with the levels as high as it allows."""
        V = self.model.factorise(point)
        rates = self.model.rates(V)
        levels = [
            (rates[column[: len(rates)] > 0] / column[column > 0]).min()
            for column in self.rows.coupling.T
        ]
        return np.concatenate([self._real(V), levels])

    def factors(self, x: Array) -> Array:
        """V at x."""
        V = np.zeros(self.model.shape, complex)
        V.ravel().view(float)[self.model.free] = x[: self.size]
        return V

    def point(self, x: Array) -> Array:
        """The point at x, brought within the limits, which SLSQP's iterates may exceed."""
        return self.problem.within_limits(self.problem.from_factors(self.factors(x)))

    def _real(self, V: Array) -> Array:
        return V.ravel().view(float)[self.model.free]

    def cost(self, x: Array) -> tuple[float, Array]:
        """The objective to minimise, and its gradient."""
        problem, levels, gradient = self.problem, x[self.size :], np.zeros(len(x))
        if problem.objective == "max_min":
            gradient[-1] = -1
            return -levels[0], gradient
        if problem.objective == "min_power":
            gradient[:] = self._real(2 * problem.power_costs[:, None, None] * self.factors(x))
            return float(gradient @ x / 2), gradient
        if problem.objective == "sum_rate":
            gradient[self.size :] = -problem.weights
            return -problem.weights @ levels, gradient
        shares = problem.weights / problem.weights.sum()
        mean = np.prod(levels**shares)
        gradient[self.size :] = -mean * shares / levels
        return -mean, gradient

    def constraints(self, x: Array) -> Array:
        """Each rate less its level or target, then the room under each cap."""
        V = self.factors(x)
        return _constraints(self.model.rates(V), V, x[self.size :], self.rows)

    def jacobian(self, x: Array) -> Array:
        """The Jacobian of `constraints`."""
        V = self.factors(x)
        return _jacobian(self.model.jacobian(V), V, self.model.free, self.rows)


def _accuracy(problem: Problem, rule: StopRule, first: float, unit: float) -> float:
    """SLSQP's one tolerance, which is absolute and also bounds the constraint violation."""
    accuracy = rule.threshold(first if problem.objective == "min_power" else min(first, 1)) / unit
    targets = problem.targets[problem.targets > 0]
    return min(accuracy, 1e-8 * targets.min()) if targets.size else accuracy


def _meets_targets(problem: Problem, point: Array) -> bool:
    return problem.attainment(point) >= 1 - 1e-7


def _least_common_power(problem: Problem, point: Array) -> Array:
    """The point turned down until a target is about to bind. From far above, SLSQP jumps to 0."""
    quieter = np.full(len(point), 0.7)
    while problem.attainment(lower := problem.scaled(point, quieter)) >= 1:
        point = lower
    return point


def active_set(model: Factored, start: Array, rule: StopRule) -> Outcome:
    """Run SLSQP. If it does not converge, return the best of its iterates."""
    problem, programme = model.problem, SmoothProgramme(model)
    if problem.objective == "min_power":
        start = _least_common_power(problem, start)
    iterates, first = [programme.variables(start)], problem.evaluate(start)
    # SLSQP's first model has the identity as its Hessian; this makes that right for the power.
    unit = 2 * first / (iterates[0] @ iterates[0]) if problem.objective == "min_power" else 1.0
    bounds: list[tuple[float, float]] | None = None
    if problem.objective in ("sum_rate", "geometric_mean"):
        bounds = [(-np.inf, np.inf)] * programme.size + [(1e-12, np.inf)] * len(problem.stream_bs)
    result = minimize(
        lambda x: programme.cost(x)[0] / unit,
        iterates[0],
        jac=lambda x: programme.cost(x)[1] / unit,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": programme.constraints, "jac": programme.jacobian},
        callback=iterates.append,
        options={"maxiter": rule.max_iterations, "ftol": _accuracy(problem, rule, first, unit)},
    )
    outcome = Outcome(start, Status.CONVERGED, iterations=result.nit)
    finite = [x for x in [*iterates, result.x] if np.isfinite(x).all()]
    solved = result.success and _meets_targets(problem, last := programme.point(finite[-1]))
    if not solved:
        limited = result.status == _ITERATION_LIMIT_CODE
        outcome.status = Status.ITERATION_LIMIT if limited else Status.STALLED
        outcome.message = (
            "SLSQP ended short of a target" if result.success else f"SLSQP: {result.message}"
        )
    points = chain([start], [last] if solved else map(programme.point, finite))
    outcome.point = max(points, key=lambda p: (_meets_targets(problem, p), problem.merit(p)))
    if rule.trace:
        objectives = (problem.evaluate(programme.point(x)) for x in finite[:-1] or finite)
        outcome.trace = [TracePoint(i, 0, 0, value) for i, value in enumerate(objectives)]
    return outcome
