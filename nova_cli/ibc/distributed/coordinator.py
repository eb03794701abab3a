"""The coordinator of the distributed IBC methods, which sees only what the backhaul brings."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.distributed.rows import Rows
from nova_cli.ibc.distributed.station import Station
from nova_cli.kernels.packing import unpack
from nova_cli.precoding.backhaul.coordinator import DualCoordinator, Remote
from nova_cli.precoding.backhaul.links import from_upper_triangle
from nova_cli.precoding.backhaul.station import LocalView

_LEAST_ESTIMATE = 1e-3  # of the simplex, added to each λ so that no proximal weight vanishes


class Survey(NamedTuple):
    """What the stations' reports say of the current point."""

    received: Array  # each user's packed noise plus interference N, and its signal: [2, user, rx²]
    powers: Array  # [power row]

    def log_dets(self) -> Array:
        """Of N and of N plus the signal, [2, user]. Their difference is the rate, eq. (7)."""
        return np.linalg.slogdet(unpack(self.received.cumsum(axis=0)))[1]


class Response(NamedTuple):
    """The stations' answer to some multipliers."""

    value: float  # the maximum of their terms of the Lagrangian
    proximal: float  # τ_Q‖Q − Q₀‖²
    through_Q: Array  # the gradient of `value` in z, through the covariances
    through_Y: Array  # and through the slacks


class Coordinator(DualCoordinator[Station]):
    """Holds the multipliers z. A subclass is an algorithm for the dual problem, eq. (18)."""

    def __init__(
        self, stations: Remote[Station], rows: Rows, rx: int, max_evaluations: int
    ) -> None:
        super().__init__(stations, max_evaluations)
        self.rows, self.rx = rows, rx
        self.signed = self.users + len(rows.costs)
        self.z = np.zeros(self.signed + self.users * rx**2)

    @staticmethod
    @abstractmethod
    def station(view: LocalView, costs: Array, options: IbcOptions) -> Station:
        """A station of the kind whose messages it understands."""

    def take_stock(self) -> None:
        """One round: learn from the stations' reports how their current point stands."""
        summed, signals = self.stations.ask(Station.report_powers)
        interference, powers = np.split(summed, [signals.size])
        noise = interference.reshape(signals.shape) + np.eye(self.rx).ravel()
        self.survey = Survey(np.stack([noise, signals]), powers)
        without_signal, with_signal = self.survey.log_dets()
        self.standing = self.rows.standing(with_signal - without_signal, powers)

    def linearise(self) -> None:
        """Have the stations pose the subproblem around that point."""
        estimates = self.z[: self.signed] + _LEAST_ESTIMATE / self.standing.profile
        self.stations.tell(Station.linearise, self.survey.received, estimates, self.survey.powers)

    @abstractmethod
    def solve(self) -> bool:
        """Pose the subproblem and solve its dual from z. True to adopt the stations' responses."""

    def _ask(self, z: Array) -> Response:
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        power_rows = np.zeros(self.signed - self.users)
        through_Y = np.concatenate([listed[:, 0], power_rows, listed[:, 1:].ravel()])
        return Response(summed[0], summed[1], summed[2:], through_Y)

    def _per_entry(self, condensed: Array) -> Array:
        repeats = np.where(np.arange(len(condensed)) < self.signed, 1, self.rx**2)
        return np.repeat(condensed, repeats) + 1e-100

    def scaling(self) -> Array:
        return self._per_entry(self.stations.ask(Station.report_scaling).summed)

    def hessian(self) -> tuple[Array, Array]:
        summed = self.stations.ask(Station.report_hessian).summed
        damping, triangle = np.split(summed, [self.signed + self.users])
        return from_upper_triangle(triangle), self._per_entry(damping)
