"""Who sends what to whom, from which antennas and within which limits. It holds no channel."""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nova_cli.arrays import Array, traces
from nova_cli.kernels.definiteness import plainly_semidefinite
from nova_cli.precoding.model.limits import Limits


@dataclass(frozen=True, kw_only=True)
class Network:
    """A stream is what is shaped on its own: a user's signal (IBC) or a group's (multicast).

    A problem's streams each have one sender, which is what `bs` counts there. With joint
    transmission a sender is several stations side by side; see `joint`.
    """

    power: Array  # budgets over the noise power, [bs]
    serving_bs: Array  # each user's own station, [user]
    stream: Array  # the stream that each user decodes, [user]
    antenna_mask: Array  # which antennas may carry each stream, [stream, bs, tx] of bool
    limits: Limits
    stations: "Network | None" = None  # if its one sender is all the stations of that network

    @classmethod
    def cellular(
        cls, power: Array, serving_bs: Array, stream: Array, antennas: Array, limits: Limits
    ) -> "Network":
        """Each stream may use all the `antennas` [bs] of its users' station, and no others."""
        antenna_mask = np.zeros((stream.max() + 1, len(power), antennas.max()), bool)
        antenna_mask[stream, serving_bs] = np.arange(antennas.max()) < antennas[serving_bs, None]
        return cls(
            power=power,
            serving_bs=serving_bs,
            stream=stream,
            antenna_mask=antenna_mask,
            limits=limits,
        )

    @cached_property
    def serving(self) -> Array:
        """Which stations may send each stream, [stream, bs] of bool."""
        return np.asarray(self.antenna_mask.any(axis=2))

    @cached_property
    def stream_bs(self) -> Array:
        """The station that sends each stream, [stream]."""
        return self.serving.argmax(axis=1).astype(np.int64)

    @cached_property
    def projectors(self) -> Array:
        """Onto what each stream may radiate: its antennas, less the nulls; [stream, tx, tx]."""
        used = self.antenna_mask[np.arange(len(self.antenna_mask)), self.stream_bs]
        return self.limits.projectors[self.stream_bs] * used[:, :, None] * used[:, None, :]

    @cached_property
    def forbids_directions(self) -> bool:
        """Whether any of the `projectors` is not the identity."""
        all_antennas = self.antenna_mask[np.arange(len(self.antenna_mask)), self.stream_bs].all()
        return self.limits.forbids_directions or not all_antennas

    @cached_property
    def has_idle_station(self) -> bool:
        """Whether some station sends nothing."""
        return not self.serving.any(axis=0).all()

    def shrinkage(self, covariances: Array) -> Array:
        """Factors ≤ 1, [stream], that bring unit-budget covariances within every cap and peak."""
        return 1 / np.maximum(self.limits.loads(covariances, self.stream_bs), 1)[self.stream_bs]

    def violation(self, covariances: Array) -> float:
        """The largest relative excess over a limit, share of forbidden power, or negative power."""
        excess = max(self.limits.loads(covariances, self.stream_bs).tolist()) - 1
        leaked = negative = 0.0
        if self.forbids_directions:
            allowed = np.vecdot(self.projectors, covariances).sum(axis=1).real
            leaked = (traces(covariances) - allowed).max()
        if not plainly_semidefinite(covariances):
            negative = -float(np.linalg.eigvalsh(covariances).min())
        if (wrong := max(leaked, negative)) > 0:
            wrong /= max(np.abs(traces(covariances)).max(), sys.float_info.min)
        return float(max(0.0, excess, wrong))
