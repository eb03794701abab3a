"""The coordinator of `nova_fast_distributed`, which sees only what the backhaul brings.

A step takes two rounds. In the first the stations report what a trial point delivers to each user,
which gives its rates; a step that gains too little costs only this one. In the second they get
prices, form their gradients, and report inner products. From those alone L-BFGS has its direction,
as coefficients of vectors that stay with the stations (Byrd, Nocedal and Schnabel, 1994).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from nova_cli.arrays import Real
from nova_cli.ibc.methods.nova_fast_distributed.station import MEMORY, Station
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.line_search import Backtracking
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.solvers.fast.curvature import DAMPING
from nova_cli.precoding.solvers.fast.inner import Round
from nova_cli.precoding.solvers.fast.merit import Coefficients, Smoothing, rate_terms

_LINE_SEARCH = Backtracking(shrink=0.3, trials=12)
_PERIOD = 15  # steps between updates of the multipliers
_NO_PROGRESS = 1e-12  # a slope of F that counts as none


class _Memory:
    """Inner products of the moves s, the changes y of the negative gradient, and the gradient g."""

    def __init__(self, first_step: float) -> None:
        self.sy, self.yy, self.scale = np.empty((0, 0)), np.empty((0, 0)), first_step

    def take(self, products: Real, paired: bool) -> None:
        """Take the products of the newest y (if `paired`) and of g with all s, all y, and g."""
        rows = products.reshape(1 + paired, -1)
        self.with_gradient, count = rows[-1], rows.shape[1] // 2
        if paired:
            first = int(len(self.sy) == MEMORY)
            self.sy, self.yy = (np.pad(old[first:, first:], (0, 1)) for old in (self.sy, self.yy))
            self.sy[:, -1] = rows[0, :count]
            self.yy[-1] = self.yy[:, -1] = rows[0, count:-1]
            if self.sy[-1, -1] > 0:
                self.scale = self.sy[-1, -1] / self.yy[-1, -1]

    def direction(self) -> Real:
        """The coefficients of all s, all y, and g in the direction. Pairs with sᵀy ≤ 0 get 0."""
        count, coefficients = len(self.sy), np.zeros(len(self.with_gradient))
        used = np.flatnonzero(self.sy.diagonal() > 0)
        R, yy = self.sy[np.ix_(used, used)], self.yy[np.ix_(used, used)]
        alpha = solve_triangular(R, self.with_gradient[used], check_finite=False)
        right = R.diagonal() * alpha + self.scale * (yy @ alpha - self.with_gradient[count + used])
        coefficients[used] = solve_triangular(R, right, trans="T", check_finite=False)
        coefficients[count + used], coefficients[-1] = -self.scale * alpha, self.scale
        return coefficients


class Coordinator:
    """Maximises F of `solvers.fast.merit`, and has the stations hold the best point so far."""

    def __init__(
        self,
        stations: Remote[Station],
        F: Coefficients,
        objective: Callable[[Real], float],
        cells: int,
    ) -> None:
        """`objective` takes the users' rates in nats."""
        self.stations, self.F, self.objective, self.cells = stations, F, objective, cells
        self.shares = 1 / np.bincount(F.min_group)[F.min_group]
        self.multipliers, self.best = self.shares, -np.inf

    def survey(self, length: float) -> None:
        """One round: learn the rates at a trial point."""
        summed, signals = self.stations.ask(Station.try_step, np.array([length]))
        noise = unpack(summed.reshape(signals.shape))
        noise += np.eye(noise.shape[1])
        self.covariances = np.stack([noise, noise + unpack(signals)])
        self.rates = np.diff(np.linalg.slogdet(self.covariances)[1], axis=0)[0]
        value = self.objective(self.rates)
        self.stations.tell(Station.keep, np.array([value > self.best]))
        self.best = max(self.best, value)

    def _merit(self, plan: Round) -> float:
        self.estimates, margins = np.empty((2, len(self.rates)))
        by_user = self.multipliers, self.shares, self.estimates, margins
        self.slopes, by_group = np.empty(len(self.rates)), np.empty((3, len(self.F.linear)))
        smoothing = Smoothing(float(plan.sharpness), plan.refining, *by_user, by_group)
        return rate_terms(self.F, self.rates, smoothing, self.slopes)

    def _weighted(self, slopes: Real) -> Real:
        """With the slopes c [user], hand out c N⁻¹ and return c (Y⁻¹ − N⁻¹), both packed."""
        without_own, whole = slopes[:, None] * pack(np.linalg.inv(self.covariances))
        self.stations.hand_out(Station.take_filters, without_own)
        return whole - without_own

    def _accept(self, memory: _Memory, paired: bool) -> None:
        prices = self._weighted(2 * self.slopes)
        memory.take(self.stations.ask(Station.accept, prices, np.array([paired])).summed, paired)

    def restart(self, plan: Round) -> None:
        """Begin a run of L-BFGS at the last accepted point."""
        self._merit(plan)
        typical = len(self.rates) * np.maximum(self.rates, self.rates.mean())
        losses = -self._weighted(self.slopes + (self.slopes @ self.rates) / typical)
        constants = np.array([DAMPING / self.cells, plan.preconditioning])
        self.stations.tell(Station.restart, losses, constants)
        self.survey(0.0)
        self.value, self.memory = self._merit(plan), _Memory(1 / (1 + plan.sharpness))
        self.paired, self.steps = False, 0

    def step(self, plan: Round) -> bool:
        """Take one step. False if none raises F."""
        self._accept(self.memory, self.paired)
        self.steps += 1
        if plan.refining and self.steps % _PERIOD == 0:
            self.multipliers = self.estimates
            self.value = self._merit(plan)
            self._accept(self.memory, False)
        coefficients = self.memory.direction()
        if not (slope := coefficients @ self.memory.with_gradient) > _NO_PROGRESS:
            return False
        self.stations.tell(Station.set_direction, coefficients)

        def loss(length: float) -> tuple[float, None]:
            self.survey(length)
            return self.value - self._merit(plan), None

        found = _LINE_SEARCH.search(loss, reference=0.0, slope=-slope)
        if not found.accepted:
            self.survey(0.0)
        self.value, self.paired = self._merit(plan), True
        return found.accepted

    def finish(self) -> None:
        """End a run at the last trial, and take its multipliers."""
        self.stations.tell(Station.stay)
        self.multipliers = self.estimates
