"""The semidefinite relaxation of eq. (21): w wᴴ becomes any X ⪰ 0.

Dinkelbach's method finds the best common SINR t. Each step maximises the smallest margin

    (signal_u − t · weight_u · noise_u) / (t · weight_u · noise_u at the last step).

Its X gives a lower bound on t, and its multipliers certify an upper bound, whatever the accuracy
with which they were computed. When a step at the lower bound gains little, as with several cells
at high SNR, the next one is taken midway between the bounds.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nova_cli.arrays import Array
from nova_cli.kernels.packing import pack, unpack
from nova_cli.methods.context import Context
from nova_cli.methods.method import Method, Options
from nova_cli.model.limits import Constraint, station_sums
from nova_cli.model.objectives import MaxMin
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.optim.result import Outcome, Status
from nova_cli.optim.semidefinite import Expansion, Optimum, Programme, maximise

_MAX_STEPS = 60
_TOLERANCE = 1e-6  # the relative distance between the bounds that is aimed at
_CONVERGED_GAP = 1e-4  # with more, the methods report a stall


class Relaxation(NamedTuple):
    """The relaxation's value lies in [lower, upper]; X [group, tx, tx] attains `lower`."""

    X: Array
    lower: float
    upper: float
    steps: int
    newton_steps: int


class _Margins:
    """The problem's linear maps, in packed coordinates."""

    def __init__(self, problem: MulticastProblem) -> None:
        self.problem, self.bs = problem, problem.stream_bs
        users = len(problem.stream)
        self.links = problem.packed_quadratics[:, :users].swapaxes(0, 1).copy()  # [user, bs, tx²]
        self.direct = self.links[np.arange(users), problem.serving_bs]
        self.own = problem.stream[:, None] == np.arange(len(self.bs))

    def signal_and_noise(self, X: Array) -> tuple[Array, Array]:
        powers = np.einsum("ugi,gi->ug", self.links[:, self.bs], pack(X))
        return powers[self.own], 1 + (powers * ~self.own).sum(axis=1)

    def level(self, X: Array) -> float:
        return float(np.min(np.divide(*self.signal_and_noise(X)) / self.problem.weights))

    def step(self, X: Array, t: float) -> tuple[Optimum, Array]:
        """Dinkelbach's subproblem at level t, and its multipliers for the unscaled margins."""
        problem, caps = self.problem, self.problem.limits.packed_caps
        stations, size, count = caps.shape
        signal, noise = self.signal_and_noise(X)
        targets = t * problem.weights
        shared = np.concatenate([-self.links.transpose(1, 2, 0) / noise, -caps], axis=2)

        def expand(X: Array, _: Array) -> Expansion:
            signal, new_noise = self.signal_and_noise(X)
            loads = station_sums(pack(X), self.bs, stations).ravel() @ caps.reshape(-1, count)
            values = np.concatenate([(signal / targets - new_noise) / noise, 1 - loads])
            return Expansion(
                values, shared, np.zeros((len(X), size)), np.empty((stations, size, 0))
            )

        profile = np.concatenate([np.ones(len(noise)), np.zeros(count)])
        programme = Programme(
            expand=expand,
            cell=self.bs,
            owner=problem.stream,
            own=self.direct * ((1 + 1 / targets) / noise)[:, None],
            profile=profile,
            log_weights=0 * profile,
            scale=1.0,
            anchor=X,
        )
        leakage = np.einsum("ugi,ug->gi", self.links[:, self.bs], ~self.own / noise[:, None])
        leakage = unpack(leakage) / len(noise) + problem.limits.solver_caps.sum(axis=0)[self.bs]
        start = 0.5 * X + 0.4 * np.linalg.inv(leakage) / (X.shape[1] * np.bincount(self.bs).max())
        spread = np.concatenate([0.5 + 0.5 * signal / (targets * noise), np.full(count, 0.1)])
        optimum = maximise(programme, start, spread)
        return optimum, optimum.multipliers / np.concatenate([targets * noise, np.ones(count)])

    def certified_bound(self, multipliers: Array, lower: float) -> float:
        """The t above which these multipliers prove that no X gives every user the level t."""
        problem, stations = self.problem, len(self.problem.power)
        prices, cap_prices = multipliers[: len(self.own)], multipliers[len(self.own) + stations :]
        links, harm = self.links[:, self.bs], prices * problem.weights
        gain = np.einsum("ugi,ug->gi", links, self.own * prices[:, None])
        gain -= (problem.limits.packed_caps[:, :, stations:] @ cap_prices)[self.bs]
        loss = np.einsum("ugi,ug->gi", links, ~self.own * harm[:, None])

        def best_margin(t: float) -> float:
            values = np.linalg.eigvalsh(unpack(gain - t * loss))
            per_station = np.zeros(stations)
            rounding = 1e-15 * np.abs(values).max(axis=1)
            np.maximum.at(per_station, self.bs, values[:, -1] + rounding)
            return float(per_station.sum() + cap_prices.sum() - t * harm.sum())

        if not (surplus := best_margin(lower)) > 0:
            return lower if surplus <= 0 else np.inf
        beyond = (lower + 2 * surplus / harm.sum()) * (1 + 1e-9)
        if not best_margin(beyond) < 0:
            return np.inf
        return brentq(best_margin, lower, beyond, xtol=1e-12 * lower) * (1 + 1e-11)


def relax(problem: MulticastProblem) -> Relaxation:
    """Solve the relaxation of the max-min problem."""
    margins, network = _Margins(problem), problem.network

    def allowed(X: Array) -> Array:
        X = network.projectors @ X @ network.projectors
        return X * network.shrinkage(X)[:, None, None]

    X = allowed(network.projectors)
    lower, newton_steps = margins.level(X), 0
    # No user can beat having its station to itself.
    upper = float(np.min(np.linalg.eigvalsh(unpack(margins.direct))[:, -1] / problem.weights))
    bisecting = False
    for steps in range(1, _MAX_STEPS + 1):  # noqa: B007
        width = np.log(upper / lower)
        optimum, multipliers = margins.step(X, np.sqrt(lower * upper) if bisecting else lower)
        newton_steps += optimum.steps
        candidate = allowed(optimum.X)
        if (level := margins.level(candidate)) > lower:
            X, lower = candidate, level
        upper = min(upper, margins.certified_bound(multipliers, lower))
        left = np.log(upper / lower)
        if left <= _TOLERANCE or (bisecting and left > 0.99 * width):
            break
        bisecting = left > 0.3 * width
    return Relaxation(X, lower, max(upper, lower) * (1 + 1e-12), steps, newton_steps)


class RelaxedMethod(Method[MulticastProblem, Options]):
    """A method built on the relaxation. They solve it once per instance, and each is charged."""

    objectives = (MaxMin,)
    constraints = Constraint.LINEAR
    shares_work = True

    def relaxed(self, problem: MulticastProblem, context: Context) -> tuple[Relaxation, Outcome]:
        """The relaxation, and an outcome with its status and work."""
        relaxation, earlier_seconds = context.shared.get("relaxation", (None, 0.0))
        if relaxation is None:
            began, relaxation = context.clock.seconds, relax(problem)
            context.shared["relaxation"] = relaxation, context.clock.seconds - began
        outcome = Outcome(relaxation.X, Status.CONVERGED, shared_seconds=earlier_seconds)
        outcome.iterations, outcome.inner_iterations = relaxation.steps, relaxation.newton_steps
        if (gap := 1 - relaxation.lower / relaxation.upper) > _CONVERGED_GAP:
            outcome.status = Status.STALLED
            outcome.message = f"the relaxation's value is known only to a relative {gap:.1e}"
        return relaxation, outcome
