"""What the distributed methods of both problems share: options, and a station's own limits."""

from abc import abstractmethod
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.approximation import ProblemApproximation, SomeProblem
from nova_cli.downlink.problem import Problem
from nova_cli.layout import hexagonal_sites
from nova_cli.sca.backhaul import connect
from nova_cli.sca.dual import Dual, Newton
from nova_cli.sca.loop import SubproblemError
from nova_cli.sca.options import StopRule
from nova_cli.sca.result import Status
from nova_cli.spelling import Count

_CAP_TOLERANCE = 1e-9
_MAX_LOCAL_EVALUATIONS = 200


class DistributedOptions(StopRule):
    """Options of `nova_first_order` and `nova_second_order`."""

    coordination: Literal["header", "consensus"] = "header"
    """One station updates the multipliers, or all do after agreeing over the backhaul graph."""
    graph: Literal["ring", "hexagonal", "complete"] = "ring"
    """The backhaul graph, for consensus."""
    max_evaluations: Count = 100_000
    """Evaluations of the dual function allowed per start."""
    step_rule: Literal["adaptive", "paper"] = "adaptive"
    """`paper` selects the literal updates, which generally do not converge."""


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
        self.cap_prices, self._value, room = z, value + z.sum(), 1 - loads
        self._evaluations += 1
        solved = np.where(z > 0, np.abs(room), -room).max() <= _CAP_TOLERANCE
        self.finished = solved or self._evaluations >= _MAX_LOCAL_EVALUATIONS
        return self._value, room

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


def upper_triangle(matrix: Array) -> Array:
    """The numbers that a station sends of a symmetric matrix."""
    return matrix[~np.tri(len(matrix), k=-1, dtype=bool)]


def from_upper_triangle(entries: Array) -> Array:
    """The inverse of `upper_triangle`."""
    size = int((2 * len(entries)) ** 0.5)
    matrix, upper = np.empty((size, size)), ~np.tri(size, k=-1, dtype=bool)
    matrix[upper] = matrix.T[upper] = entries
    return matrix


class DistributedApproximation(ProblemApproximation[SomeProblem]):
    """An approximation that is solved over a backhaul, whose counts it reports."""

    def __init__(self, problem: SomeProblem, options: DistributedOptions) -> None:
        super().__init__(problem)
        self.options, self._evaluations = options, 0
        sites = hexagonal_sites(len(problem.power))
        self.backhaul = connect(sites, options.coordination, options.graph)

    def work(self) -> tuple[int, int]:
        return self.backhaul.rounds, self.backhaul.scalars

    def count_evaluation(self) -> None:
        """Spend one of the dual evaluations that the options allow."""
        if self._evaluations == (limit := self.options.max_evaluations):
            raise SubproblemError(
                f"not converged after {limit} dual evaluations", Status.ITERATION_LIMIT
            )
        self._evaluations += 1
