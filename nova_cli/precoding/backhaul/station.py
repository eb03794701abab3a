"""What a base station knows, and how it keeps its own limits without any message."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.optim.dual import Dual, Newton
from nova_cli.optim.loop import SubproblemError
from nova_cli.precoding.model.problem import Problem

_CAP_TOLERANCE = 1e-9  # far inside the feasibility tolerance
_MAX_LOCAL_EVALUATIONS = 200


class LocalView(NamedTuple):
    """All that a base station knows of a problem, besides the messages that it receives."""

    channels: Complex  # from its own antennas to every user, [user, rx, tx]
    users: Integer  # the users that it serves
    stream: Integer  # for each of those, the position of its stream among the station's own
    caps: Complex  # its limits other than the budget, [cap, tx, tx]
    position: Real  # 1 at its own place among the stations, and 0 elsewhere, [bs]


def local_views(problem: Problem) -> Iterator[LocalView]:
    """Each station's share of a problem, copied out of it."""
    for k, position in enumerate(np.eye(len(problem.power))):
        users = np.flatnonzero(problem.serving_bs == k)
        caps = problem.limits.solver_caps[len(problem.power) :, k]
        stream = np.unique(problem.stream[users], return_inverse=True)[1]
        channels = problem.channels[:, k].copy()
        yield LocalView(channels, users, stream, caps[caps.any(axis=(1, 2))], position)


class LocalMaximiser(Dual):
    """A station's strongly concave maximisation over its own limits.

    With the budget alone it has a closed form. Further caps get multipliers of the station's own,
    found by Newton's method without any message.
    """

    def __init__(self, caps: Complex) -> None:
        self.caps, self.signed = caps, len(caps)
        self.cap_prices: Real = np.zeros(len(caps))
        self._newton, self._evaluations = Newton(reach=1.0), 0

    @abstractmethod
    def closed_form(self, cap_prices: Real) -> tuple[float, Real]:
        """Maximise over the budget with the caps' loads priced. Returns the value and the loads."""

    @abstractmethod
    def sensitivities(self) -> tuple[Real, Real]:
        """Columns K with KᵀK the Hessian of `closed_form`'s value: [any, cap] and [any, 0 or 1].

        The first are for the caps' prices; the second is for the budget's, if the budget binds.
        """

    def maximise(self) -> float:
        """Maximise over all the station's limits. Returns the value."""
        if not self.signed:
            return self.closed_form(self.cap_prices)[0]
        self._evaluations = 0
        with suppress(SubproblemError):  # any prices give an upper bound, as the dual needs
            self._newton(self, self.cap_prices)
        return self._value

    def evaluate(self, z: Real) -> tuple[float, Real]:
        value, loads = self.closed_form(z)
        self.cap_prices, self._value, slack = z, value + z.sum(), 1 - loads
        self._evaluations += 1
        solved = np.where(z > 0, np.abs(slack), -slack).max() <= _CAP_TOLERANCE
        self.finished = solved or self._evaluations >= _MAX_LOCAL_EVALUATIONS
        return self._value, slack

    def hessian(self) -> tuple[Real, Real]:
        caps, budget = self.sensitivities()
        free = _without(caps, budget)
        return free.T @ free, np.full(self.signed, (caps**2).sum() / self.signed + 1e-30)

    def constrained(self, columns: Real) -> Real:
        """Hessian factors of the free maximisation, corrected for the limits that bind."""
        caps, budget = self.sensitivities()
        return _without(columns, np.concatenate([caps[:, self.cap_prices > 0], budget], axis=1))


def _without(columns: Real, directions: Real) -> Real:
    """The columns, less their components in the span of `directions`."""
    if not directions.any():
        return columns
    basis, sizes, _ = np.linalg.svd(directions, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return columns - basis @ (basis.T @ columns)
