"""A problem as `nova_fast` solves it: candidates, and rounds of preconditioned L-BFGS on them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.solvers.fast.inner import Result, Round, Task
from nova_cli.precoding.solvers.fast.merit import Caps, Coefficients
from nova_cli.precoding.solvers.fast.variables import Budgets, pooled, unconstrained


class Route(NamedTuple):
    """How a start becomes a candidate. Different routes lead to different optima."""

    warm_up: tuple[Round, ...] = ()  # their SNR offsets are shares of the problem's back-off
    skipped: int = 0  # the first selection rounds, whose soft minima can hide an optimum


def backed_off(share: float, *rounds: Round) -> Route:
    """The route through those rounds, with that share of their SNR offsets."""
    return Route(tuple(plan._replace(snr_offset_db=share * plan.snr_offset_db) for plan in rounds))


class Schedule(NamedTuple):
    """The rounds of a search, in order."""

    routes: tuple[Route, ...]  # which the candidates take in turn; the first skips no round
    selection_rounds: tuple[Round, ...]  # after each, a candidate that is behind is dropped
    survivors: tuple[int, ...]  # for each of those, the places that always go on
    final_rounds: tuple[Round, ...]  # repeated in turn on the best candidate, until none gains
    residual: float  # the `Candidate.residual` to reach, as a multiple of the relative tolerance
    escape: Route = Route()  # that of `favouring`'s points, whose rounds are on the problem itself
    surviving_share: float = 0.3  # of the candidates so far, if that is more than `survivors`

    def stretched(self, factor: int) -> "Schedule":
        """With that many times the gradients and the memory in every round."""

        def longer(rounds: tuple[Round, ...]) -> tuple[Round, ...]:
            return tuple(
                plan._replace(gradients=factor * plan.gradients, memory=factor * plan.memory)
                for plan in rounds
            )

        return self._replace(
            routes=tuple(route._replace(warm_up=longer(route.warm_up)) for route in self.routes),
            escape=self.escape._replace(warm_up=longer(self.escape.warm_up)),
            selection_rounds=longer(self.selection_rounds),
            final_rounds=longer(self.final_rounds),
        )


class Candidate(NamedTuple):
    """A point of the search, with its multipliers."""

    y: Complex  # the unconstrained form of V; see `variables`
    V: Complex  # [stream, tx, rank]
    multipliers: Real  # those of `Smoothing`
    rates: Real = np.empty(0)  # in nats, [user]
    merit: float = -np.inf  # the logarithm of the objective that it converges to, signed
    residual: float = np.inf  # how far it is from balanced min-groups and from its constraints
    slope: float = np.inf  # at most about this much merit per gradient was gained at the end


class SmoothedProblem(ABC, Generic[SomeProblem]):
    """A problem as the function F of `merit`. A family supplies the kernel with its rates."""

    schedule: Schedule
    gradient_cost: float  # the work of a gradient, where 1 is about that in the paper's IBC
    candidates: int  # at normal effort; the cheaper a gradient, the more
    moves: int  # the escapes from the best of those, at most

    def __init__(self, problem: SomeProblem, coefficients: Coefficients) -> None:
        self.problem, self.coefficients, self.gradients = problem, coefficients, 0
        joint = problem.limits.budgets_per_sender.max() > 1
        limits = pooled(problem.limits) if joint else problem.limits
        caps, self._budgets = Caps.of(problem, limits), tuple(Budgets.of(problem, limits))
        shares = 1 / np.bincount(coefficients.min_group)[coefficients.min_group]
        # A nat more takes a factor of e in power, so for least power a log rate weighs 1 + target.
        costly, min_rates = bool(len(coefficients.costs)), coefficients.min_rates
        of_targets = (1 + costly * min_rates) / (len(min_rates) or 1)
        of_caps = np.full(caps.total, 1 / (caps.total or 1))
        self._constants = tuple(caps), self._budgets, np.concatenate([shares, of_targets, of_caps])
        self._first_multipliers = np.concatenate([shares, costly * of_targets, 0 * of_caps])

    @cached_property
    def weakest_snr_db(self) -> float:
        """The least mean gain of a user's own channel, for unit noise and budgets."""
        problem = self.problem
        own = problem.channels[np.arange(len(problem.stream)), problem.stream_bs[problem.stream]]
        return float(10 * np.log10((own.real**2 + own.imag**2).mean(axis=(1, 2)).min()))

    @abstractmethod
    def factors(self, point: Complex) -> Complex:
        """V [stream, tx, rank] with V Vᴴ the point's covariances."""

    @abstractmethod
    def run_kernel(self, task: Task) -> Result:
        """Run the loop of `inner`."""

    def designed_starts(self) -> Iterator[Complex]:
        """Factors [stream, tx, rank] that are likely to be better than random ones, best first."""
        return iter(())

    def favouring(self, stream: int, V: Complex, fresh: Complex) -> Iterator[Complex]:
        """Factors near V in which one stream may find better beams. `fresh` are random ones."""
        V = V.copy()
        V[stream] += fresh[stream]
        yield V

    def point(self, candidate: Candidate) -> Complex:
        """A candidate's covariances or beamformers, brought within the limits."""
        return self.problem.within_limits(self.problem.from_factors(candidate.V))

    def candidate(self, V: Complex) -> Candidate:
        """A new candidate at factors V [stream, tx, rank], brought within the budgets and nulls."""
        network = self.problem.network
        V = np.ascontiguousarray(network.projectors @ V if network.forbids_directions else V)
        return Candidate(unconstrained(self._budgets, V), V, self._first_multipliers)

    def improved(
        self, candidate: Candidate, plan: Round, F: Coefficients | None = None
    ) -> Candidate:
        """A candidate after one round on F, by default the problem's own. Adds to `gradients`.

        If the round breaks down, the candidate stays put with a merit of −∞.
        """
        constants = tuple(F or self.coefficients), *self._constants, plan.as_compiled()
        try:
            *fields, count = self.run_kernel((*constants, candidate.y, candidate.multipliers))
            after = Candidate._make([*fields, 0.0])
        except np.linalg.LinAlgError:
            after, count = candidate._replace(merit=math.nan), 1
        self.gradients += count
        if not math.isfinite(after.merit):
            return candidate._replace(merit=-np.inf, slope=0.0)
        mean_slope = abs(after.merit - candidate.merit) / count
        return after._replace(slope=plan.tolerance if count < plan.gradients else mean_slope)


Entrant = tuple[Candidate, int]  # with the number of selection rounds that it skips
AnySmoothed = SmoothedProblem[Any]
