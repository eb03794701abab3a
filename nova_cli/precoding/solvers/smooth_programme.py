"""A design problem as a smooth nonlinear programme, for SLSQP:

    minimise cost(x)  subject to  rates(V) ≥ coupling · levels,  rates(V) ≥ min_rates,  caps(V) ≤ 1.

x holds the real coordinates of the streams' factors V, with Q = V Vᴴ, and then the levels that
make the objective smooth. For max_min this is the paper's P_s.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import add_scaled, product
from nova_cli.kernels.real import dot
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.model.objectives import MaxMin, MinPower, Objective, RateUtility


class Factored(ABC, Generic[SomeProblem]):
    """The users' rates in bit/s/Hz as a smooth function of factors V [stream, tx, rank].

    max_min asks for rates ≥ profile · level, and the targets for rates ≥ min_rates.
    """

    def __init__(self, problem: SomeProblem, profile: Real, min_rates: Real) -> None:
        self.problem, self.profile, self.min_rates = problem, profile, min_rates
        self.shape = (len(problem.stream_bs), problem.H.shape[3], problem.rank)
        self.free = np.arange(2 * math.prod(self.shape))  # the coordinates that the solver moves

    @abstractmethod
    def factorise(self, point: Complex) -> Complex:
        """The factors V [stream, tx, rank] of a point, zero outside `free`."""

    @abstractmethod
    def rates(self, V: Complex) -> Real:
        """Each user's rate in bit/s/Hz, [user]."""

    @abstractmethod
    def jacobian(self, V: Complex) -> Complex:
        """∂rate/∂Re V + i ∂rate/∂Im V, [user, stream, tx, rank]."""


class _Rows(NamedTuple):
    """The constraints: rates[users] ≥ min_rates + coupling · levels, and then the caps."""

    users: Integer  # [rate row]
    min_rates: Real  # in bit/s/Hz, [rate row]
    caps: Complex  # [cap, stream, tx, tx]
    coupling: Real  # [row, level]


@kernel
def _constraints(rates: Real, V: Complex, levels: Real, row_parts: tuple[Array, ...]) -> Real:
    rows = _Rows(*row_parts)
    values = np.ones(len(rows.coupling))
    for i, u in enumerate(rows.users):
        values[i] = rates[u] - rows.min_rates[i] - dot(rows.coupling[i], levels)
    for c in range(len(rows.caps)):
        for j in range(len(V)):
            capped = product(rows.caps[c, j], V[j])
            for a, r in np.ndindex(capped.shape):
                values[len(rows.users) + c] -= (V[j, a, r].conjugate() * capped[a, r]).real
    return values


@kernel
def _jacobian(slopes: Complex, V: Complex, free: Integer, row_parts: tuple[Array, ...]) -> Real:
    rows = _Rows(*row_parts)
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


class SmoothProgramme(ABC):
    """This module's programme. A subclass supplies the levels and the cost of an objective."""

    def __init__(self, model: Factored[Any], coupling: Real) -> None:
        """`coupling` is [user, level], or empty if there are no levels."""
        self.model, self.problem = model, model.problem
        problem, users = self.problem, np.arange(len(model.problem.stream))
        targeted = users[problem.targets > 0]
        caps = np.ascontiguousarray(problem.limits.solver_caps[:, problem.stream_bs])
        self.rows = _Rows(
            np.concatenate([users[: len(coupling)], targeted]),
            np.concatenate([np.zeros(len(coupling)), model.min_rates[targeted]]),
            caps,
            np.concatenate([coupling, np.zeros((len(targeted) + len(caps), coupling.shape[1]))]),
        )
        self._row_parts = tuple(self.rows)  # which numba takes faster than a named tuple
        self.size, self._coordinates = len(model.free), 2 * math.prod(model.shape)

    def variables(self, point: Complex) -> Real:
        """The vector x at a point, with the levels as high as that point allows."""
        V = self.model.factorise(point)
        rates = self.model.rates(V)
        levels = [
            (rates[column[: len(rates)] > 0] / column[column > 0]).min()
            for column in self.rows.coupling.T
        ]
        return np.concatenate([self._real(V), levels])

    def factors(self, x: Real) -> Complex:
        """The factors V [stream, tx, rank] in x; a view of it if all their coordinates are free."""
        if self.size < self._coordinates:
            x, free = np.zeros(self._coordinates), x[: self.size]
            x[self.model.free] = free
        return np.ndarray(self.model.shape, complex, x)

    def point(self, x: Real) -> Complex:
        """The point at x, brought within the limits, which SLSQP's iterates may exceed."""
        return self.problem.within_limits(self.problem.from_factors(self.factors(x)))

    def _real(self, V: Complex) -> Real:
        return V.ravel().view(float)[self.model.free]

    @abstractmethod
    def cost(self, x: Real) -> tuple[float, Real]:
        """The objective to minimise, and its gradient."""

    def bounds(self) -> list[tuple[float, float]] | None:
        """The lower and upper bound on each entry of x, or None if there are none."""
        return None

    def adjusted(self, start: Complex) -> Complex:
        """The feasible point from which SLSQP starts, given a feasible `start`."""
        return start

    def scales(self, x: Real, objective: float) -> tuple[float, float]:
        """At the first x: the unit of the cost, and the size for a relative tolerance."""
        return 1.0, min(objective, 1)

    def constraints(self, x: Real) -> Real:
        """Each rate less its level or target, then the slack of each cap."""
        V = self.factors(x)
        return _constraints(self.model.rates(V), V, x[self.size :], self._row_parts)

    def jacobian(self, x: Real) -> Real:
        """The Jacobian of `constraints`, [row, len(x)]."""
        V = self.factors(x)
        return _jacobian(self.model.jacobian(V), V, self.model.free, self._row_parts)


class _CommonLevel(SmoothProgramme):
    """Maximise one level, with rates ≥ profile · level."""

    def __init__(self, model: Factored[Any]) -> None:
        super().__init__(model, model.profile[:, None])
        self._gradient = np.append(np.zeros(self.size), -1.0)

    def cost(self, x: Real) -> tuple[float, Real]:
        return -x[-1], self._gradient


class _StreamRates(SmoothProgramme):
    """Maximise a utility of one level per stream, which none of its users' rates may fall below."""

    def __init__(self, model: Factored[Any]) -> None:
        super().__init__(model, np.eye(len(model.problem.stream_bs))[model.problem.stream])
        self.objective: RateUtility = model.problem.objective

    def cost(self, x: Real) -> tuple[float, Real]:
        levels, weights, gradient = x[self.size :], self.problem.weights, np.zeros(len(x))
        gradient[self.size :] = -self.objective.gradient(levels, weights)
        return -self.objective.utility(levels, weights), gradient

    def bounds(self) -> list[tuple[float, float]]:
        positive = [(1e-12, np.inf)] * len(self.problem.stream_bs)  # where the gradient exists
        return [(-np.inf, np.inf)] * self.size + positive


class _LeastPower(SmoothProgramme):
    """Minimise Σ_s c_s ‖V_s‖², which needs no level."""

    def __init__(self, model: Factored[Any]) -> None:
        super().__init__(model, np.zeros((0, 0)))

    def cost(self, x: Real) -> tuple[float, Real]:
        gradient = self._real(
            2 * self.problem.epigraph.power_costs[:, None, None] * self.factors(x)
        )
        return float(gradient @ x / 2), gradient

    def adjusted(self, start: Complex) -> Complex:
        """The start, scaled down until a target nearly binds. From far above, SLSQP jumps to 0."""
        gains = np.full(len(start), 0.7)
        while self.problem.attainment(lower := self.problem.scaled(start, gains)) >= 1:
            start = lower
        return start

    def scales(self, x: Array, objective: float) -> tuple[float, float]:
        # SLSQP's first model has the identity as its Hessian; this unit makes that right.
        return 2 * objective / (x @ x), objective


PROGRAMMES: dict[type[Objective], Callable[[Factored[Any]], SmoothProgramme]] = {
    MaxMin: _CommonLevel,
    RateUtility: _StreamRates,
    MinPower: _LeastPower,
}


def smooth_programme(model: Factored[Any]) -> SmoothProgramme:
    """The programme for the model's objective."""
    return model.problem.objective.entry_in(PROGRAMMES)(model)
