"""The `active_set` baseline: SciPy's SLSQP with exact Jacobians, standing in for fmincon.

The variables are the real coordinates x of the streams' factors, followed by the slack levels
that make the objective smooth: one for max_min, one per stream for a sum or a mean of rates.
"""

from abc import ABC, abstractmethod
from typing import Generic

import numpy as np
from scipy.optimize import minimize

from nova_cli.arrays import Array, gram
from nova_cli.downlink.approximation import SomeProblem
from nova_cli.sca.options import StopRule
from nova_cli.sca.result import Outcome, Status, TracePoint

_ITERATION_LIMIT_CODE = 9


class Factored(ABC, Generic[SomeProblem]):
    """A problem's qualities as a smooth function of factors V [stream, tx, rank]."""

    def __init__(self, problem: SomeProblem) -> None:
        self.problem = problem
        self.shape = (len(problem.stream_bs), problem.H.shape[3], problem.rank)
        self.free = np.arange(2 * np.prod(self.shape))  # the coordinates that the solver moves

    @abstractmethod
    def factorise(self, point: Array) -> Array:
        """Factors of a point, zero outside `free`."""

    @abstractmethod
    def qualities(self, V: Array) -> Array:
        """[user]."""

    @abstractmethod
    def jacobian(self, V: Array) -> Array:
        """∂quality/∂Re V + i ∂quality/∂Im V, [user, stream, tx, rank]."""

    @abstractmethod
    def rates(self, levels: Array) -> tuple[Array, Array]:
        """The rate in bit/s/Hz of a stream of each quality, and its derivative."""


class SmoothProgramme:
    """The problem as: minimise cost(x) subject to constraints(x) ≥ 0."""

    def __init__(self, model: Factored) -> None:
        self.model, self.problem = model, model.problem
        problem, users = self.problem, np.arange(len(model.problem.stream))
        match problem.objective:
            case "max_min":
                coupling = problem.weights[:, None]
            case "min_power":
                coupling = np.zeros((0, 0))
            case _:
                coupling = np.eye(len(problem.stream_bs))[problem.stream]
        floored = users[problem.targets > 0]
        self.row_user = np.concatenate([users[: len(coupling)], floored])
        self.floors = np.concatenate([np.zeros(len(coupling)), problem.targets[floored]])
        self.caps = problem.limits.solver_caps[:, problem.stream_bs]
        self.coupling = np.pad(coupling, ((0, len(floored) + len(self.caps)), (0, 0)))
        self.size = len(model.free)

    def variables(self, point: Array) -> Array:
        """x at a point, with the levels as high as it allows."""
        V = self.model.factorise(point)
        qualities = self.model.qualities(V)
        levels = [
            (qualities[column[: len(qualities)] > 0] / column[column > 0]).min()
            for column in self.coupling.T
        ]
        return np.concatenate([self._real(V), levels])

    def factors(self, x: Array) -> Array:
        """V at x."""
        flat = np.zeros(2 * np.prod(self.model.shape))
        flat[self.model.free] = x[: self.size]
        return flat.view(complex).reshape(self.model.shape)

    def point(self, x: Array) -> Array:
        """The point at x, brought within the limits, which SLSQP's iterates may exceed."""
        return self.problem.within_limits(self.problem.from_factors(self.factors(x)))

    def _real(self, V: Array) -> Array:
        flat = np.ascontiguousarray(V).reshape(*V.shape[:-3], -1).view(float)
        return flat[..., self.model.free]

    def cost(self, x: Array) -> tuple[float, Array]:
        """The objective to minimise, and its gradient."""
        problem, levels, gradient = self.problem, x[self.size :], np.zeros(len(x))
        if problem.objective == "max_min":
            gradient[-1] = -1
            return -levels[0], gradient
        if problem.objective == "min_power":
            gradient[:] = self._real(2 * problem.power_costs[:, None, None] * self.factors(x))
            return float(gradient @ x / 2), gradient
        rates, slopes = self.model.rates(levels)
        if problem.objective == "sum_rate":
            gradient[self.size :] = -problem.weights * slopes
            return -problem.weights @ rates, gradient
        shares = problem.weights / problem.weights.sum()
        mean = np.prod(rates**shares)
        gradient[self.size :] = -mean * shares * slopes / rates
        return -mean, gradient

    def constraints(self, x: Array) -> Array:
        """Each quality less its level or target, then the room under each cap."""
        V = self.factors(x)
        loads = (self.caps.reshape(len(self.caps), -1) @ gram(V).conj().ravel()).real
        values = np.concatenate([self.model.qualities(V)[self.row_user] - self.floors, 1 - loads])
        return values - self.coupling @ x[self.size :]

    def jacobian(self, x: Array) -> Array:
        """The Jacobian of `constraints`."""
        V = self.factors(x)
        slopes = np.concatenate([self.model.jacobian(V)[self.row_user], -2 * self.caps @ V])
        return np.concatenate([self._real(slopes), -self.coupling], axis=1)


def active_set(model: Factored, start: Array, rule: StopRule) -> Outcome:
    """Run SLSQP, and return the best of its iterates once they are within the limits."""
    problem, programme = model.problem, SmoothProgramme(model)
    outcome = Outcome(start, Status.CONVERGED)
    best = -np.inf

    def consider(x: Array) -> None:
        nonlocal best
        if not np.isfinite(x).all():
            return
        point = programme.point(x)
        merit = problem.merit(point) if problem.attainment(point) >= 1 - 1e-7 else -np.inf
        if merit > best:
            outcome.point, best = point, merit
        if rule.trace:
            outcome.trace.append(TracePoint(len(outcome.trace), 0, 0, problem.evaluate(point)))

    x = programme.variables(start)
    consider(x)
    # SLSQP's one tolerance is absolute and also bounds the constraint violation.
    unit = problem.evaluate(start) if problem.objective == "min_power" else 1.0
    accuracy = rule.threshold(min(unit, problem.evaluate(start))) / unit
    if problem.targets.any():
        accuracy = min(accuracy, 1e-8 * problem.targets[problem.targets > 0].min())
    levels = len(x) - programme.size
    positive = problem.objective in ("sum_rate", "geometric_mean")
    result = minimize(
        lambda x: tuple(part / unit for part in programme.cost(x)),
        x,
        jac=True,
        method="SLSQP",
        bounds=[(None, None)] * programme.size + [(1e-12, None)] * levels if positive else None,
        constraints={"type": "ineq", "fun": programme.constraints, "jac": programme.jacobian},
        callback=consider,
        options={"maxiter": rule.max_iterations, "ftol": accuracy},
    )
    consider(result.x)
    outcome.iterations = result.nit
    if not result.success:
        limited = result.status == _ITERATION_LIMIT_CODE
        outcome.status = Status.ITERATION_LIMIT if limited else Status.STALLED
        outcome.message = f"SLSQP: {result.message}"
    return outcome
