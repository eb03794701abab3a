"""The coordinator of the distributed IBC methods, which sees only what the backhaul brings."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.distributed.rows import Rows
from nova_cli.ibc.distributed.station import Station
from nova_cli.kernels.packing import unpack
from nova_cli.optim.dual import Minimiser
from nova_cli.precoding.backhaul.coordinator import DualCoordinator, Remote
from nova_cli.precoding.backhaul.links import from_upper_triangle

_LEAST_ESTIMATE = 1e-3  # of the simplex, added to each λ so that no proximal weight vanishes


class Response(NamedTuple):
    """The stations' answer to some multipliers."""

    value: float  # the maximum of their terms of the Lagrangian
    proximal: float  # τ_Q‖Q − Q₀‖²
    through_Q: Real  # the gradient of `value` in z, through the covariances
    through_Y: Real  # the gradient of `value` in z, through the slacks


class Coordinator(DualCoordinator[Station]):
    """Holds the multipliers z. A subclass is an algorithm for the dual problem, eq. (18)."""

    def __init__(
        self, stations: Remote[Station], rows: Rows, rx: int, options: IbcOptions, by: Minimiser
    ) -> None:
        super().__init__(stations, options.max_evaluations)
        self.rows, self.rx, self.options, self.minimise = rows, rx, options, by
        self.signed = self.users + len(rows.costs)
        self.z: Real = np.zeros(self.signed + self.users * rx**2)

    def survey(self) -> None:
        """One round: learn from the stations what each user receives at their current point."""
        summed, signals = self.stations.ask(Station.report_powers)
        interference, self.powers = np.split(summed, [signals.size])
        noise = interference.reshape(signals.shape) + np.eye(self.rx).ravel()
        self.received = np.stack([noise, signals])  # packed N and signal, [2, user, rx²]
        of_noise, self.log_det_Y = np.linalg.slogdet(unpack(self.received.cumsum(axis=0))).logabsdet
        self.current = self.rows.at(self.log_det_Y - of_noise, self.powers)  # eq. (7)

    def linearise(self) -> None:
        """Have the stations pose the subproblem around the point last surveyed."""
        estimates = self.z[: self.signed] + _LEAST_ESTIMATE / self.current.profile
        self.stations.tell(Station.linearise, self.received, estimates, self.powers)

    @abstractmethod
    def solve(self) -> bool:
        """Pose the subproblem and solve its dual from z. True to adopt the stations' responses."""

    def _ask(self, z: Real) -> Response:
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        power_rows = np.zeros(self.signed - self.users)
        through_Y = np.concatenate([listed[:, 0], power_rows, listed[:, 1:].ravel()])
        return Response(summed[0], summed[1], summed[2:], through_Y)

    def _per_entry(self, condensed: Real) -> Real:
        repeats = np.where(np.arange(len(condensed)) < self.signed, 1, self.rx**2)
        return np.repeat(condensed, repeats) + 1e-100

    def scaling(self) -> Real:
        return self._per_entry(self.stations.ask(Station.report_scaling).summed)

    def hessian(self) -> tuple[Real, Real]:
        summed = self.stations.ask(Station.report_hessian).summed
        damping, triangle = np.split(summed, [self.signed + self.users])
        return from_upper_triangle(triangle), self._per_entry(damping)
