"""What a base station knows, and how it keeps its own limits without any message."""

from abc import abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.dual import Dual, Newton
from nova_cli.optim.loop import SubproblemError
from nova_cli.precoding.model.problem import Problem

_CAP_TOLERANCE = 1e-9  # far inside the feasibility tolerance
_MAX_LOCAL_EVALUATIONS = 200


class LocalView(NamedTuple):
    """All that a base station knows of a problem, besides the messages that it receives."""

    channels: Array  # from its own antennas to every user, [user, rx, tx]
    users: Array  # the users that it serves
    stream: Array  # for each of those, the position of its stream among the station's own
    caps: Array  # its limits other than the budget, [cap, tx, tx]

    @classmethod
    def of(cls, problem: Problem, station: int) -> "LocalView":
        """Copy one station's share out of a problem."""
        users = np.flatnonzero(problem.serving_bs == station)
        caps = problem.limits.solver_caps[len(problem.power) :, station]
        stream = np.unique(problem.stream[users], return_inverse=True)[1]
        return cls(problem.channels[:, station].copy(), users, stream, caps[caps.any(axis=(1, 2))])


class LocalMaximiser(Dual):
    """A station's strongly concave maximisation over its own limits.

    With the budget alone it has a closed form. Further caps get multipliers of the station's own,
    found by Newton's method without any message.
    """

    def __init__(self, caps: Array) -> None:
        self.caps, self.signed = caps, len(caps)
        self.cap_prices = np.zeros(len(caps))
        self._newton, self._evaluations = Newton(reach=1.0), 0

    @abstractmethod
    def closed_form(self, cap_prices: Array) -> tuple[float, Array]:
        """Maximise over the budget with the caps' loads priced. Returns the value and the loads."""

    @abstractmethod
    def sensitivities(self) -> tuple[Array, Array]:
        """Columns K with KᵀK the Hessian of that value: [any, cap], and [any, 0 or 1].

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

    def evaluate(self, z: Array) -> tuple[float, Array]:
        value, loads = self.closed_form(z)
        self.cap_prices, self._value, slack = z, value + z.sum(), 1 - loads
        self._evaluations += 1
        solved = np.where(z > 0, np.abs(slack), -slack).max() <= _CAP_TOLERANCE
        self.finished = solved or self._evaluations >= _MAX_LOCAL_EVALUATIONS
        return self._value, slack

    def hessian(self) -> tuple[Array, Array]:
        caps, budget = self.sensitivities()
        free = _without(caps, budget)
        return free.T @ free, np.full(self.signed, (caps**2).sum() / self.signed + 1e-30)

    def constrained(self, columns: Array) -> Array:
        """Hessian factors of the free maximisation, corrected for the limits that bind."""
        caps, budget = self.sensitivities()
        return _without(columns, np.concatenate([caps[:, self.cap_prices > 0], budget], axis=1))


def _without(columns: Array, directions: Array) -> Array:
    """The columns, less their components in the span of `directions`."""
    if not directions.any():
        return columns
    basis, sizes, _ = np.linalg.svd(directions, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return columns - basis @ (basis.T @ columns)
