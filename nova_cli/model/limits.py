"""The convex set of allowed transmit covariances for unit budgets: the paper's 𝒬, eq. (4)."""

from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.kernels.packing import pack


class Constraint(Flag):
    """The kinds of constraint besides the budgets, as solvers tell them apart."""

    NONE = 0
    NULLS = auto()  # forbidden directions
    STATION_CAPS = auto()  # linear limits that each concern one station
    SHARED_CAPS = auto()  # linear limits over several stations
    PEAKS = auto()  # limits on largest eigenvalues
    TARGETS = auto()  # least qualities
    LINEAR = NULLS | STATION_CAPS | SHARED_CAPS
    ALL = LINEAR | PEAKS | TARGETS


class Peak(NamedTuple):
    """Σ_j λ_max(Gᴴ Q_j G) ≤ 1 over the streams j of one base station."""

    bs: int
    G: Array  # [tx, any]


@dataclass(frozen=True)
class Limits:
    """Limits on S_k, the sum of base station k's covariances divided by its budget.

    Cap c reads Σ_k tr(caps[c, k] S_k) ≤ 1; the first caps are the budgets, one per station.
    Nulls, and antennas that a station lacks, confine S_k to the range of projectors[k].
    """

    caps: Array  # [cap, bs, tx, tx]
    projectors: Array  # [bs, tx, tx]
    peaks: tuple[Peak, ...] = ()

    @classmethod
    def budgets(cls, antennas: Array) -> "Limits":
        """Only a power budget for each station; `antennas` is [bs]."""
        stations, tx = len(antennas), int(max(antennas))
        eye = np.eye(tx, dtype=complex)
        present = np.arange(tx) < np.asarray(antennas)[:, None]
        return cls(np.eye(stations)[:, :, None, None] * eye, present[:, :, None] * eye)

    @cached_property
    def solver_caps(self) -> Array:
        """Caps for solvers that ignore the projectors and use projected channels instead.

        Power outside the allowed range then reaches nobody and counts against the budget alone,
        so projecting their answer keeps it feasible and changes no rate.
        """
        stations = len(self.projectors)
        others = self.projectors @ self.caps[stations:] @ self.projectors
        return np.concatenate([self.caps[:stations], others])

    @cached_property
    def packed_caps(self) -> Array:
        """`solver_caps` as [bs, tx², cap]."""
        return np.ascontiguousarray(pack(self.solver_caps).transpose(1, 2, 0))

    @cached_property
    def _involved(self) -> Array:
        return np.abs(self.caps).max(axis=(2, 3)) > 0

    def loads(self, covariances: Array, bs: Array) -> Array:
        """Per station, the largest left side among the caps and peaks that it takes part in.

        `covariances` is [stream, tx, tx], and `bs` [stream] says who sends each.
        """
        sums = station_sums(covariances, bs, len(self.projectors))
        caps = (self.caps.reshape(len(self.caps), -1) @ sums.conj().ravel()).real
        loads = np.max(self._involved * caps[:, None], axis=0)
        for station, G in self.peaks:
            shaped = adjoint(G) @ covariances[bs == station] @ G
            loads[station] = max(loads[station], np.linalg.eigvalsh(shaped)[:, -1].sum())
        return loads


def station_sums(per_stream: Array, bs: Array, stations: int) -> Array:
    """Sum an array [stream, ...] over each station's streams."""
    membership = bs == np.arange(stations)[:, None]
    return (membership @ per_stream.reshape(len(bs), -1)).reshape(stations, *per_stream.shape[1:])
