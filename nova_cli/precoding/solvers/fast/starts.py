"""Where candidates come from: starts, warmed up at lower SNRs, and moves away from an optimum."""

import math
from collections.abc import Iterator
from itertools import chain, zip_longest

import numpy as np
from numpy.random import Generator

from nova_cli.arrays import Complex, Mask
from nova_cli.precoding.solvers.fast.smoothed import AnySmoothed, Candidate, Route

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


def _switches(smoothed: AnySmoothed, leader: Candidate) -> list[list[tuple[Mask, Mask]]]:
    """The streams to switch off and those to draw anew, for each move of each kind."""
    problem, F, streams = smoothed.problem, smoothed.coefficients, np.eye(len(leader.V), dtype=bool)
    none, worth = np.zeros(len(streams), bool), np.full(len(streams), np.inf)
    np.minimum.at(worth, problem.stream, leader.rates * F.scale)
    if len(F.linear) == 1 or not F.linear.any():
        prices = np.bincount(problem.stream, leader.multipliers[: len(problem.stream)])
        return [[(none, streams[j]) for j in np.lexsort((worth, -prices))]]
    worth = worth * F.linear
    silent, weakest_first = worth < _SILENT * worth.max(), streams[np.argsort(worth)]
    active = [stream for stream in weakest_first if not silent[stream]]
    stations = [problem.stream_bs == bs for bs in np.unique(problem.stream_bs[~silent])]
    stations = [station for station in stations if not station.all()]
    best = weakest_first[-1]
    return [
        [(~(best | stream), stream) for stream in weakest_first[-2::-1]],
        [(stream, none) for stream in active if len(active) > 1],
        [(stream, silent) for stream in active if silent.any()],
        [(station, silent) for station in stations],
        [(~station, station) for station in stations],
    ]


def escapes(smoothed: AnySmoothed, leader: Candidate, rng: Generator) -> Iterator[Candidate]:
    """Candidates that keep most of the leader's beams, the most promising first.

    The optima of a sum differ in which streams and stations are off, so its moves switch those. For
    other objectives a move draws one stream's beams anew.
    """
    fresh = next(random_factors(smoothed, rng))
    for off, anew in filter(None, chain(*zip_longest(*_switches(smoothed, leader)))):
        kept, added = np.where(off, _OFF, 1.0), np.where(off, 0.0, np.where(anew, 1.0, _STIRRED))
        V = kept[:, None, None] * leader.V + added[:, None, None] * fresh
        yield smoothed.candidate(V)._replace(multipliers=leader.multipliers)
