"""Where candidates come from: starts, warmed up at lower SNRs, and moves away from an optimum."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import chain, zip_longest

import numpy as np
from numpy.random import Generator

from nova_cli.arrays import Complex
from nova_cli.precoding.solvers.fast.smoothed import AnySmoothed, Candidate, Entrant, Route

_BACK_OFF_PER_DB = 0.6  # the largest back-off, as a share of the weakest user's SNR in dB
_LEAST_BACK_OFF_DB = 3.0  # a smaller one is not worth its rounds
_SILENT = 1e-3  # of the largest weighted rate
_OFF, _STIRRED = 1e-3, 0.1  # amplitudes; a beam at exactly zero has no gradient to revive it


def random_factors(smoothed: AnySmoothed, rng: Generator) -> Iterator[Complex]:
    """Random factors [stream, tx, rank] without end. Every other one has uneven powers."""
    while True:
        yield smoothed.factors(smoothed.problem.random_start(rng))
        V = smoothed.factors(smoothed.problem.random_start(rng))
        yield V * 10 ** rng.uniform(-1, 0, (len(V), 1, 1))


class WarmUp:
    """Optimises a start at rising SNRs, since a lower one has fewer optima and converges sooner.

    Targets would be out of reach there, so the rounds are on an `easier` problem without them. They
    end at `gain` times the true SNR, and the result gets that share of the power.
    """

    def __init__(self, smoothed: AnySmoothed, easier: AnySmoothed, gain: float = 1.0) -> None:
        self.smoothed, self.easier, self.gain = smoothed, easier, gain

    def candidate(self, V: Complex, route: Route) -> Candidate:
        """The candidate that factors V [stream, tx, rank] lead to along a route."""
        plans, is_easier = route.warm_up, self.easier is not self.smoothed
        gain_db = 10 * math.log10(self.gain)
        back_off_db = _BACK_OFF_PER_DB * max(self.smoothed.weakest_snr_db + gain_db, 0.0)
        if back_off_db < _LEAST_BACK_OFF_DB:
            plans = plans[-1:] if is_easier else ()
        candidate = self.easier.candidate(V)
        for plan in plans:
            offset = gain_db + plan.snr_offset_db * back_off_db
            candidate = self.easier.improved(candidate, plan._replace(snr_offset_db=offset))
        if is_easier:
            return self.smoothed.candidate(math.sqrt(self.gain) * candidate.V)
        return candidate


def _switched(smoothed: AnySmoothed, leader: Candidate, fresh: Complex) -> Iterator[Complex]:
    """The leader's factors with some streams off and some drawn anew, each kind of move in turn."""
    problem, F, streams = smoothed.problem, smoothed.coefficients, np.eye(len(fresh), dtype=bool)
    none, worth = np.zeros(len(streams), bool), np.full(len(streams), np.inf)
    np.minimum.at(worth, problem.stream, leader.rates * F.scale * F.linear[problem.stream])
    silent, weakest_first = worth < _SILENT * worth.max(), streams[np.argsort(worth)]
    active, best = [stream for stream in weakest_first if not silent[stream]], weakest_first[-1]
    stations = [problem.stream_bs == bs for bs in np.unique(problem.stream_bs[~silent])]
    stations = [station for station in stations if not station.all()]
    kinds = (  # of the streams to switch off, and those to draw anew
        [(~(best | stream), stream) for stream in weakest_first[-2::-1]],
        [(stream, none) for stream in active if len(active) > 1],
        [(stream, silent) for stream in active if silent.any()],
        [(station, silent) for station in stations],
        [(~station, station) for station in stations],
    )
    for off, anew in filter(None, chain(*zip_longest(*kinds))):
        kept, added = np.where(off, _OFF, 1.0), np.where(off, 0.0, np.where(anew, 1.0, _STIRRED))
        yield kept[:, None, None] * leader.V + added[:, None, None] * fresh


def _favoured(smoothed: AnySmoothed, leader: Candidate, fresh: Complex) -> Iterator[Complex]:
    """The family's moves in favour of each stream, first those that hold the objective down."""
    stream, scale = smoothed.problem.stream, np.linalg.norm(leader.V) / np.linalg.norm(fresh)
    prices = np.bincount(stream, leader.multipliers[: len(stream)] / leader.rates)
    for j in np.argsort(-prices):
        yield from smoothed.favouring(j, leader.V + _STIRRED * scale * fresh, scale * fresh)


def escapes(smoothed: AnySmoothed, leader: Candidate, rng: Generator) -> Iterator[Entrant]:
    """Candidates that keep most of the leader's beams, the most promising first.

    The optima of a sum differ in which streams and stations are off, so its moves switch those. For
    other objectives a move favours one stream.
    """
    fresh, is_sum = next(random_factors(smoothed, rng)), smoothed.coefficients.is_sum
    route = Route() if is_sum else smoothed.schedule.escape
    for V in (_switched if is_sum else _favoured)(smoothed, leader, fresh):
        candidate = smoothed.candidate(V)._replace(multipliers=leader.multipliers)
        yield reduce(smoothed.improved, route.warm_up, candidate), route.skipped
