"""A problem as `nova_fast` climbs it: candidates, and rounds of preconditioned L-BFGS."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.solvers.fast.climb import Reading
from nova_cli.precoding.solvers.fast.goals import caps_of
from nova_cli.precoding.solvers.fast.merit import Goal
from nova_cli.precoding.solvers.fast.variables import Budgets, spent

DAMPING = 0.5  # curvature that all directions get, shared among the budgets
INSIDE = 0.97  # at full power `into_budgets` has no radial slope, and a search could not leave it
_NO_BASES = np.empty((0, 0, 0), complex)


class Round(NamedTuple):
    """One run of L-BFGS. See `merit` for the sharpness, and for what refining changes."""

    sharpness: float
    gradients: int  # at most
    refining: bool = False
    snr_offset_db: float = 0.0
    # The preconditioner is the curvature to the power −2 · this. In full, at 1/2, it ignores that
    # receivers can adapt, and so creeps along the valleys in which interference stays aligned.
    whitening: float = 0.25

    def sharpened(self) -> "Round":
        """The next in a series, up to where L-BFGS could no longer move."""
        return self._replace(sharpness=min(3 * self.sharpness, 1e5))


@dataclass
class Candidate:
    """A point of the search."""

    y: Array
    V: Array
    multipliers: Array
    promise: float = -np.inf  # the logarithm of the objective that it heads for, signed
    residual: float = np.inf  # how far it is from level pools and from its constraints


def preconditioners(matrices: Array, V: Array, whitening: float) -> Array:
    """The bases B [stream, tx, tx] for the streams' curvatures at V; see `Round`."""
    if whitening == 0.5:
        return adjoint(np.linalg.inv(np.linalg.cholesky(matrices)))
    values, vectors = np.linalg.eigh(matrices)
    # What the power leaves of a stream's scale is taken from the curvature along its beams.
    along = (V.conj() * (matrices @ V)).real.sum(axis=(1, 2))
    own = np.clip(along / (np.abs(V) ** 2).sum(axis=(1, 2)), values[:, 0], values[:, -1])
    own = np.sqrt(own * np.exp(np.log(own).mean()))[:, None]
    return vectors * (values**-whitening * own ** (whitening - 0.5))[:, None]


class Landscape(ABC, Generic[SomeProblem]):
    """A family supplies the `Goal`, the rates and their curvature."""

    def __init__(self, problem: SomeProblem, goal: Goal) -> None:
        self.problem, self.goal, self.gradients = problem, goal, 0
        self.caps, self.budgets = caps_of(problem), Budgets.of(problem)
        self.users, targets, caps = len(problem.stream), len(goal.floors), self.caps.total
        self.constants = tuple(self.caps), tuple(self.budgets)
        # A nat more takes a factor of e in power, so a target's log rate weighs about 1 + floor.
        shares, of_targets = (
            1 / np.bincount(goal.pool)[goal.pool],
            (1 + goal.floors) / (targets or 1),
        )
        self.stiffness = np.concatenate([shares, of_targets, np.full(caps, 1 / (caps or 1))])
        self.first_multipliers = np.concatenate(
            [shares, of_targets * bool(len(goal.costs)), np.zeros(caps)]
        )

    @abstractmethod
    def factors(self, point: Array) -> Array:
        """V [stream, tx, rank] of a point."""

    @abstractmethod
    def run_kernel(self, task: tuple[Any, ...], noise: float) -> tuple[Any, Array]:
        """The fields of the last `Reading`, and whatever `curvature` needs of the receivers."""

    @abstractmethod
    def curvature(self, receivers: Array, slopes: Array) -> tuple[Array, Array]:
        """About −∇²/2 of Σ_u slopes_u r_u in each stream's factor, [stream, tx, tx] and ⪰ 0.

        Then that sum's loss for each unit of a user's noise.
        """

    def point(self, candidate: Candidate) -> Array:
        """Its point, brought within the limits."""
        return self.problem.within_limits(self.problem.from_factors(candidate.V))

    def _per_entry(self, by_budget: Array) -> Array:
        return by_budget[self.budgets.which][:, :, None]

    def candidate(self, V: Array) -> Candidate:
        """One at factors that keep the budgets."""
        unspent = np.maximum(1 - spent(self.budgets, V), (1 / INSIDE - 1) ** 2)
        y = V / self._per_entry(1 + np.sqrt(unspent))
        return Candidate(np.ascontiguousarray(y), V, self.first_multipliers.copy())

    def _cap_curvature(self, at: Reading) -> Array:
        caps = self.caps
        inverse_loads = np.exp(np.minimum(at.margins[-caps.total :], 0))
        prices = (at.multipliers + self.stiffness)[-caps.total :] * inverse_loads
        matrices = adjoint(caps.directions * prices[caps.row_cap][:, None]) @ caps.directions
        diagonal = np.einsum("jaa->ja", matrices)
        by_antenna = prices[: len(caps.antenna_caps)] @ caps.antenna_caps
        diagonal += by_antenna.reshape(-1, diagonal.shape[1])[caps.bs]
        return matrices

    def _curvature(self, at: Reading, receivers: Array, costs: Array) -> Array:
        # A user who has no slope now may be the weakest a few steps on.
        typical = self.users * np.maximum(at.rates, at.rates.mean())
        matrices, noise_prices = self.curvature(
            receivers, at.slopes + (at.slopes @ at.rates) / typical
        )
        if self.caps.total:
            matrices += self._cap_curvature(at)
        prices = np.abs(at.radial) / 2 + DAMPING / self.budgets.total
        diagonal = np.einsum("jaa->ja", matrices)
        diagonal += prices[self.budgets.which] * self.budgets.weight + 1e-13 * diagonal.real
        if len(self.caps.errors):
            diagonal += (noise_prices @ self.caps.errors).reshape(-1, diagonal.shape[1])[
                self.caps.bs
            ]
        if len(costs):
            diagonal += costs[:, None]
        return matrices

    def climb(self, candidate: Candidate, plan: Round) -> None:
        """Improve a candidate, and update its multipliers. One that breaks down stays behind."""
        goal, noise, level = self.goal, 10 ** (-plan.snr_offset_db / 10), 0.0
        if len(goal.costs):
            cost = float(goal.costs @ (np.abs(candidate.V) ** 2).sum(axis=(1, 2)))
            goal, level = goal._replace(costs=goal.costs / cost), -np.log(cost)
        used = candidate.multipliers.copy()  # the kernel updates them as it goes

        def run(bases: Array, limit: int) -> tuple[Reading, Array]:
            maps = np.ascontiguousarray(bases), np.ascontiguousarray(adjoint(bases))
            smoothing = float(plan.sharpness), plan.refining, used, self.stiffness
            task = tuple(goal), *self.constants, candidate.y, *maps, smoothing, limit
            fields, receivers = self.run_kernel(task, noise)
            self.gradients += int(fields[-1][1])
            return Reading(*fields), receivers

        bases, candidate.promise, network = _NO_BASES, -np.inf, self.problem.network
        if plan.whitening:
            at, receivers = run(_NO_BASES, 0)
            try:
                bases = preconditioners(
                    self._curvature(at, receivers, goal.costs), at.V, plan.whitening
                )
            except np.linalg.LinAlgError:
                return
        if network.forbids_directions:
            bases = network.projectors @ bases if plan.whitening else network.projectors
        at, _ = run(bases, plan.gradients)
        if np.isfinite(at.numbers[0]):
            misses = (at.multipliers - used) / (plan.sharpness * self.stiffness)
            penalty = plan.sharpness / 2 * (self.stiffness * misses**2)[self.users :].sum()
            candidate.promise, candidate.residual = (
                level + at.numbers[0] - penalty,
                np.abs(misses).max(),
            )
            candidate.y, candidate.V, candidate.multipliers = self._freed(at), at.V, at.multipliers

    def _freed(self, at: Reading) -> Array:
        """y, moved inside wherever a budget is spent in full and less would be better."""
        if not (at.radial < 0).any():
            return at.y
        norms = np.sqrt(spent(self.budgets, at.y))
        stuck = (at.radial < 0) & (np.abs(norms - 1) < (1 - INSIDE) / 2)
        return at.y * self._per_entry(np.where(stuck, INSIDE / norms, 1))
