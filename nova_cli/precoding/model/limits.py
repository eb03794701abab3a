"""The convex set of allowed transmit covariances for unit budgets: the paper's 𝒬, eq. (4)."""

from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, adjoint, gram, traces
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.packing import pack


class Constraint(Flag):
    """The kinds of constraint besides the budgets, as solvers tell them apart."""

    NONE = 0
    NULLS = auto()  # forbidden directions
    STATION_CAPS = auto()  # linear limits that each concern one station
    SHARED_CAPS = auto()  # linear limits over several stations
    PEAKS = auto()  # limits on largest eigenvalues
    TARGETS = auto()  # least qualities
    JOINT = auto()  # streams that several stations send together, each within its budget
    LINEAR = NULLS | STATION_CAPS | SHARED_CAPS
    CELLULAR = LINEAR | PEAKS | TARGETS
    ALL = CELLULAR | JOINT


@kernel
def antenna_loads(caps: Array, by_stream: Array, bs: Array) -> Array:
    """`Limits.loads` of the antenna caps alone, for the streams' powers [stream, tx].

    It is compiled, since every start and score needs it.
    """
    _, stations, tx = caps.shape
    powers, loads, involved = np.zeros((stations, tx)), np.zeros(stations), np.zeros(stations)
    for j in range(len(bs)):
        for a in range(tx):
            powers[bs[j], a] += by_stream[j, a]
    for c in range(len(caps)):
        load = 0.0
        for k in range(stations):
            involved[k] = 0.0
            for a in range(tx):
                load += caps[c, k, a] * powers[k, a]
                if caps[c, k, a]:
                    involved[k] = 1.0
        for k in range(stations):
            loads[k] = np.maximum(loads[k], involved[k] * load)  # which keeps a NaN
    return loads


class Directions(NamedTuple):
    """The matrices G_k of one limit, for those stations k alone that it concerns."""

    bs: Array  # those stations in ascending order, [concerned]
    G: Array  # [concerned, tx, width]

    @classmethod
    def nonzero(cls, bs: Array, G: Array) -> "Directions":
        """Those of the stations `bs` whose matrices in `G` are not all zero."""
        concerned = G.any(axis=(1, 2))
        return cls(bs[concerned], G[concerned])

    @property
    def width(self) -> int:
        """The number of directions at each station."""
        return int(self.G.shape[2])

    def at(self, bs: Array) -> Array:
        """The matrices [*bs.shape, tx, width] of any stations; zero where it does not apply."""
        found = np.zeros((*bs.shape, *self.G.shape[1:]), complex)
        concerned = np.isin(bs, self.bs)
        found[concerned] = self.G[np.searchsorted(self.bs, bs[concerned])]
        return found


@dataclass(frozen=True)
class Limits:
    """Limits on S_k, the sum of base station k's covariances divided by its budget.

    Each cap keeps a load at or below 1. The loads of the first caps weigh the antennas' powers, and
    those of the others add up powers along directions, so that none needs a tx × tx matrix:

        Σ_k Σ_a antenna_caps[c, k, a] S_k[a, a],        Σ_k tr(G_kᴴ S_k G_k) with G = directions[c].

    Each of the `peaks` keeps Σ_j λ_max(G_kᴴ Q_j G_k) ≤ 1 over the streams j, where k sends j.
    Nulls, and antennas that a station lacks, confine S_k to the range of projectors[k].
    """

    antenna_caps: Array  # [cap, bs, tx], starting with the budgets
    budget_count: int
    projectors: Array  # [bs, tx, tx]
    directions: tuple[Directions, ...] = ()
    peaks: tuple[Directions, ...] = ()

    @classmethod
    def budgets(cls, antennas: Array) -> "Limits":
        """Only a power budget for each station; `antennas` is [bs]."""
        stations, tx = len(antennas), int(max(antennas))
        present = np.arange(tx) < np.asarray(antennas)[:, None]
        shares = np.repeat(np.eye(stations)[:, :, None], tx, axis=2)
        return cls(shares, stations, present[:, :, None] * np.eye(tx, dtype=complex))

    @property
    def count(self) -> int:
        """The number of caps."""
        return len(self.antenna_caps) + len(self.directions)

    @cached_property
    def fewest_directions(self) -> int:
        """The least number of directions that any station may send in."""
        return round(min(traces(self.projectors).tolist()))

    @property
    def forbids_directions(self) -> bool:
        """Whether any projector is not the identity."""
        return self.fewest_directions < self.projectors.shape[1]

    @cached_property
    def caps(self) -> Array:
        """The matrices C [cap, bs, tx, tx] of the loads Σ_k tr(C_k S_k)."""
        diagonal = self.antenna_caps[..., None] * np.eye(self.projectors.shape[1], dtype=complex)
        directed = np.zeros((len(self.directions), *self.projectors.shape), complex)
        for cap, (bs, G) in zip(directed, self.directions, strict=True):
            cap[bs] = gram(G)
        return np.concatenate([diagonal, directed])

    @cached_property
    def solver_caps(self) -> Array:
        """Caps for solvers that ignore the projectors and use projected channels instead.

        Power outside the allowed range then reaches nobody and counts against the budget alone,
        so projecting their answer keeps it feasible and changes no rate.
        """
        others = self.projectors @ self.caps[self.budget_count :] @ self.projectors
        return np.concatenate([self.caps[: self.budget_count], others])

    @cached_property
    def packed_caps(self) -> Array:
        """The `solver_caps` with each matrix packed as tx² real numbers, [bs, tx², cap]."""
        return np.ascontiguousarray(pack(self.solver_caps).transpose(1, 2, 0))

    @cached_property
    def directions_by_station(self) -> tuple[Array, Array]:
        """Each station's `directions` side by side [bs, tx, column], and their caps [bs, column].

        Zero columns, which count toward the last cap, pad the stations that have fewer.
        """
        (stations, tx, _), columns = self.projectors.shape, []
        filled = np.zeros(stations, np.int64)
        for limit in self.directions:
            columns.append(filled[limit.bs, None] + np.arange(limit.width))
            filled[limit.bs] += limit.width
        joined = np.zeros((stations, tx, filled.max()), complex)
        caps = np.full((stations, filled.max()), self.count - 1, np.int64)
        for c, ((bs, G), own) in enumerate(zip(self.directions, columns, strict=True)):
            joined[bs[:, None], :, own] = G.swapaxes(1, 2)
            caps[bs[:, None], own] = len(self.antenna_caps) + c
        return joined, caps

    @cached_property
    def budgets_per_sender(self) -> Array:
        """How many stations' budgets each sender has, [bs]: 1 without joint transmission."""
        return self.antenna_caps[: self.budget_count].any(axis=2).sum(axis=0)

    def loads(self, covariances: Array, bs: Array) -> Array:
        """Per station, the largest left side among the caps and peaks that it takes part in.

        `covariances` is [stream, tx, tx], and `bs` [stream] says who sends each.
        """
        caps = np.ascontiguousarray(self.antenna_caps, float)
        loads = antenna_loads(caps, covariances.diagonal(0, 1, 2).real.astype(float, order="C"), bs)
        if self.directions:
            sums = station_sums(covariances, bs, len(self.projectors))
            for k, G in self.directions:
                loads[k] = np.maximum(loads[k], np.vdot(G, sums[k] @ G).real)
        for peak in self.peaks:
            concerned = np.isin(bs, peak.bs)
            G = peak.at(bs[concerned])
            load = np.linalg.eigvalsh(adjoint(G) @ covariances[concerned] @ G)[:, -1].sum()
            loads[peak.bs] = np.maximum(loads[peak.bs], load)
        return loads


def station_sums(per_stream: Array, bs: Array, stations: int) -> Array:
    """Sum an array [stream, ...] over each station's streams."""
    membership = bs == np.arange(stations)[:, None]
    return (membership @ per_stream.reshape(len(bs), -1)).reshape(stations, *per_stream.shape[1:])
