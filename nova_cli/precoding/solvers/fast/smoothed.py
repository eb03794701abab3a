"""A problem as `nova_fast` solves it: candidates, and rounds of preconditioned L-BFGS on them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Real, adjoint
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.solvers.fast.inner import EVALUATIONS, VALUE, Evaluation, Task
from nova_cli.precoding.solvers.fast.merit import Caps, Coefficients
from nova_cli.precoding.solvers.fast.variables import Budgets, spent

DAMPING = 0.5  # curvature that all directions get, shared among the budgets
INSIDE = 0.97  # at full power `into_budgets` has no radial slope, and a search could not leave it
_NO_BASES = np.empty((0, 0, 0), complex)


class Round(NamedTuple):
    """The settings of one run of L-BFGS on the function F of `merit`."""

    sharpness: float  # β
    gradients: int  # the most evaluations
    # The preconditioner is the curvature to the power −2 · this. In full, at 1/2, it ignores that
    # receivers can adapt, and so makes slow progress wherever interference must stay aligned.
    preconditioning: float = 0.25
    refining: bool = False  # whether F is the augmented Lagrangian, or else the soft minimum
    snr_offset_db: float = 0.0
    survivors: int = 1  # the fewest candidates to keep after it

    def sharpened(self) -> "Round":
        """This round with three times the β, up to where L-BFGS could no longer move."""
        return self._replace(sharpness=min(3 * self.sharpness, 1e5))


class Schedule(NamedTuple):
    """The rounds of a search, in order."""

    warm_up: tuple[Round, ...]  # at rising SNRs: their offsets are shares of a candidate's back-off
    selection_rounds: tuple[Round, ...]  # after each, the worse candidates are dropped
    final_round: Round  # repeated on the best candidate
    residual: float  # the `Candidate.residual` to reach, as a multiple of the relative tolerance


@dataclass
class Candidate:
    """A point of the search, with its multipliers."""

    y: Complex  # the unconstrained form of V; see `variables`
    V: Complex  # [stream, tx, rank]
    multipliers: Real  # those of `Smoothing`
    merit: float = -np.inf  # the logarithm of the objective that it converges to, signed
    residual: float = np.inf  # how far it is from balanced min-groups and from its constraints


def preconditioners(matrices: Complex, V: Complex, exponent: float) -> Complex:
    """The bases B [stream, tx, tx] for the curvatures at V; see `Round.preconditioning`."""
    if exponent == 0.5:
        return adjoint(np.linalg.inv(np.linalg.cholesky(matrices)))
    values, vectors = np.linalg.eigh(matrices)
    # What the power leaves of a stream's scale is taken from the curvature along its beams.
    along = (V.conj() * (matrices @ V)).real.sum(axis=(1, 2))
    own = np.clip(along / (np.abs(V) ** 2).sum(axis=(1, 2)), values[:, 0], values[:, -1])
    own = np.sqrt(own * np.exp(np.log(own).mean()))[:, None]
    return vectors * (values**-exponent * own ** (exponent - 0.5))[:, None]


class SmoothedProblem(ABC, Generic[SomeProblem]):
    """A problem as the function F of `merit`. A family supplies the rates and their curvature."""

    schedule: Schedule
    gradient_cost: float  # the work of a gradient, where 1 is about that in the paper's IBC
    least_candidates: int  # the cheaper a gradient, the more

    def __init__(self, problem: SomeProblem, coefficients: Coefficients) -> None:
        self.problem, self.coefficients, self.gradients = problem, coefficients, 0
        self.caps, self.budgets = Caps.of(problem), Budgets.of(problem)
        self.users, caps = len(problem.stream), self.caps.total
        self._limits = tuple(self.caps), tuple(self.budgets)
        shares = 1 / np.bincount(coefficients.min_group)[coefficients.min_group]
        # A nat more takes a factor of e in power, so a target's log rate weighs about 1 + min_rate.
        of_targets = (1 + coefficients.min_rates) / (len(coefficients.min_rates) or 1)
        self.penalty_weights = np.concatenate([shares, of_targets, np.full(caps, 1 / (caps or 1))])
        of_targets = of_targets * bool(len(coefficients.costs))
        self.first_multipliers = np.concatenate([shares, of_targets, np.zeros(caps)])

    @abstractmethod
    def factors(self, point: Complex) -> Complex:
        """V [stream, tx, rank] with V Vᴴ the point's covariances."""

    @abstractmethod
    def run_kernel(self, task: Task) -> tuple[Any, tuple[Array, Array]]:
        """The fields of the last `Evaluation`, and the `receivers` there, for `curvature`."""

    @abstractmethod
    def curvature(self, receivers: tuple[Array, Array], slopes: Real) -> tuple[Complex, Real]:
        """About −∇²/2 of Σ_u slopes_u r_u in each stream's factor, [stream, tx, tx] and ⪰ 0.

        Also returns what that sum loses per unit of each user's noise power, [user].
        """

    def designed_starts(self) -> list[Complex]:
        """Points that are likely to be better than random ones."""
        return []

    def point(self, candidate: Candidate) -> Complex:
        """A candidate's covariances or beamformers, brought within the limits."""
        return self.problem.within_limits(self.problem.from_factors(candidate.V))

    def _per_entry(self, by_budget: Real) -> Real:
        return by_budget[self.budgets.which][:, :, None]

    def candidate(self, V: Complex) -> Candidate:
        """A new candidate at factors V [stream, tx, rank] that keep the budgets."""
        unspent = np.maximum(1 - spent(self.budgets, V), (1 / INSIDE - 1) ** 2)
        y = V / self._per_entry(1 + np.sqrt(unspent))
        return Candidate(np.ascontiguousarray(y), V, self.first_multipliers.copy())

    def _cap_curvature(self, at: Evaluation) -> Complex:
        caps = self.caps
        inverse_loads = np.exp(np.minimum(at.margins[-caps.total :], 0))
        prices = (at.multipliers + self.penalty_weights)[-caps.total :] * inverse_loads
        matrices = adjoint(caps.directions * prices[caps.row_cap][:, :, None]) @ caps.directions
        diagonal = np.einsum("jaa->ja", matrices)
        by_antenna = prices[: len(caps.antenna_caps)] @ caps.antenna_caps
        diagonal += by_antenna.reshape(-1, diagonal.shape[1])[caps.bs]
        return matrices

    def _curvature(self, at: Evaluation, receivers: tuple[Array, Array], costs: Real) -> Complex:
        # A user who has no slope now may be the weakest a few steps on.
        typical = self.users * np.maximum(at.rates, at.rates.mean())
        slopes = at.slopes + (at.slopes @ at.rates) / typical
        matrices, noise_prices = self.curvature(receivers, slopes)
        if self.caps.total:
            matrices += self._cap_curvature(at)
        prices = np.abs(at.radial) / 2 + DAMPING / self.budgets.total
        diagonal = np.einsum("jaa->ja", matrices)
        diagonal += prices[self.budgets.which] * self.budgets.weight + 1e-13 * diagonal.real
        if len(self.caps.errors):
            by_antenna = noise_prices @ self.caps.errors
            diagonal += by_antenna.reshape(-1, diagonal.shape[1])[self.caps.bs]
        if len(costs):
            diagonal += costs[:, None]
        return matrices

    def run(
        self, F: Coefficients, y: Complex, multipliers: Real, bases: Complex, plan: Round
    ) -> tuple[Evaluation, tuple[Array, Array]]:
        """Run L-BFGS from y, as `run_kernel` does. It updates the multipliers in place."""
        smoothing = float(plan.sharpness), plan.refining, multipliers, self.penalty_weights
        maps = np.ascontiguousarray(bases), np.ascontiguousarray(adjoint(bases))
        run = y, *maps, plan.gradients, 10 ** (-plan.snr_offset_db / 10)
        fields, receivers = self.run_kernel((tuple(F), *self._limits, smoothing, run))
        at = Evaluation(*fields)
        self.gradients += int(at.scalars[EVALUATIONS])
        return at, receivers

    def improve(self, candidate: Candidate, plan: Round) -> None:
        """Run one round on a candidate. If that breaks down, it stays put with a merit of −∞."""
        F, offset, used = self.coefficients, 0.0, candidate.multipliers.copy()
        if len(F.costs):
            cost = F.costs @ (np.abs(candidate.V) ** 2).sum(axis=(1, 2))
            F, offset = F._replace(costs=F.costs / cost), -float(np.log(cost))
        bases, candidate.merit, network = _NO_BASES, -np.inf, self.problem.network
        if plan.preconditioning:
            at, receivers = self.run(F, candidate.y, used, bases, plan._replace(gradients=0))
            try:
                curvature = self._curvature(at, receivers, F.costs)
                bases = preconditioners(curvature, at.V, plan.preconditioning)
            except np.linalg.LinAlgError:
                return
        if network.forbids_directions:
            bases = network.projectors @ bases if plan.preconditioning else network.projectors
        at, _ = self.run(F, candidate.y, used, bases, plan)
        if np.isfinite(value := at.scalars[VALUE]):
            misses = (at.multipliers - used) / (plan.sharpness * self.penalty_weights)
            penalty = plan.sharpness / 2 * (self.penalty_weights * misses**2)[self.users :].sum()
            candidate.merit, candidate.residual = offset + value - penalty, np.abs(misses).max()
            candidate.y, candidate.V, candidate.multipliers = self._freed(at), at.V, at.multipliers

    def _freed(self, at: Evaluation) -> Complex:
        """y, moved inside wherever a budget is spent in full and less would be better."""
        if not (at.radial < 0).any():
            return at.y
        norms = np.sqrt(spent(self.budgets, at.y))
        stuck = (at.radial < 0) & (np.abs(norms - 1) < (1 - INSIDE) / 2)
        return at.y * self._per_entry(np.where(stuck, INSIDE / norms, 1))
