"""From an array with named axes to channels [user, bs, rx, tx], one realisation at a time."""

import copy
import hashlib
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors
from nova_cli.errors import InputError
from nova_cli.files.entries import fitted, in_order

_ORDER = ("realization", "cell", "user", "bs", "rx", "tx")
AXES = (*_ORDER, "complex", "skip")
AMPLITUDE, POWER_GAIN, POWER_GAIN_DB = VALUES = ("amplitude", "power_gain", "power_gain_db")


def amplitudes(array: Array, values: str) -> Array:
    """The gains h, from an array whose `values` are h, |h|², or |h|² in dB."""
    if values == AMPLITUDE:
        return array
    if array.imag.any():
        raise InputError(f"is {values}, but the entries are complex; use {AMPLITUDE}")
    powers = np.asarray(array.real, float)
    if values == POWER_GAIN_DB:
        with np.errstate(over="ignore"):  # Inf is refused later, with its place
            return 10 ** (powers / 20)
    if (powers < 0).any():
        raise InputError(f"is {values}, but some entries are negative; for dB use {POWER_GAIN_DB}")
    return np.sqrt(powers)


class StoredChannels:
    """The realisations in an array of gains, which has no `complex` or `skip` axis.

    Several `realization` axes are merged, the last varying fastest. Two `tx` axes make each link a
    covariance, which is returned as a factor.
    """

    def __init__(self, array: Array, axes: Sequence[str], conjugate: bool) -> None:
        array, names = fitted(array, axes), list(axes)
        self.holds_covariances = names.count("tx") == 2
        if self.holds_covariances:
            names[names.index("tx")] = "rx"
        self._array = in_order(array, names, _ORDER)
        self._conjugate = conjugate
        self._used: Sequence[int] = range(math.prod(self._array.shape[:-5]))
        cells, users, self.stations, self.rx, self.tx = self._array.shape[-5:]
        self._kept = np.arange(cells * users)
        if "cell" in axes and cells != self.stations:
            raise InputError(f"the `cell` axis has length {cells}, but `bs` has {self.stations}")
        if self.holds_covariances and self.rx != self.tx:
            raise InputError(f"covariances must be square, not {self.rx}×{self.tx}")

    @property
    def realizations(self) -> int:
        """The number of realisations."""
        return len(self._used)

    @property
    def users(self) -> int:
        """The number of users."""
        return len(self._kept)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of realisations, users, stations, receive and transmit antennas."""
        return self.realizations, self.users, self.stations, self.rx, self.tx

    def keeping(self, users: Array) -> Self:
        """The channels of only the users with these indices."""
        fewer = copy.copy(self)
        fewer._kept = self._kept[users]
        return fewer

    def during(self, realizations: Array) -> Self:
        """The channels of only the realisations with these indices."""
        fewer = copy.copy(self)
        fewer._used = [self._used[index] for index in realizations]
        return fewer

    def reached_links(self) -> Array:
        """Whether each link is not all zero, [realization, user, bs]."""
        reached = np.asarray(self._array.any(axis=(-2, -1)))
        users = math.prod(reached.shape[-3:-1])
        return reached.reshape(-1, users, self.stations)[self._used][:, self._kept]

    def _entries(self, index: int) -> Array:
        stored = self._array[np.unravel_index(self._used[index], self._array.shape[:-5])]
        return np.array(stored, dtype=complex, order="C").reshape(-1, *stored.shape[2:])[self._kept]

    def digest(self) -> str:
        """A short hash of realisation 0, which rounding on another machine hardly ever changes."""
        H = self._entries(0).astype(np.complex64)
        H = (H.conj() if self._conjugate else H) + 0  # makes −0 and 0 alike
        return hashlib.sha256(repr(H.shape).encode() + H.tobytes()).hexdigest()[:16]

    def realization(self, index: int) -> Array:
        """One realisation's complex channels H [user, bs, rx, tx], with y = H x."""
        H = self._entries(index)
        if not np.isfinite(H).all():
            user = np.argwhere(~np.isfinite(H))[0, 0]
            raise InputError(f"realisation {index}, user {user} (counted from 0) holds NaN or Inf")
        if not self.holds_covariances:
            return H.conj() if self._conjugate else H
        # A covariance is E[hhᴴ] for y = hᴴx when `conjugate`; otherwise it is that of H's row.
        C = H if self._conjugate else H.conj()
        size = np.abs(C).max(axis=(2, 3))
        skew, lowest = np.abs(C - adjoint(C)).max(axis=(2, 3)), np.linalg.eigvalsh(C)[..., 0]
        if (wrong := np.maximum(skew, -lowest) > 1e-5 * size).any():
            raise InputError(
                f"realisation {index}, user {np.argwhere(wrong)[0, 0]} (counted from 0): "
                "the covariance is not Hermitian positive semidefinite"
            )
        return np.ascontiguousarray(adjoint(leading_factors(C, self.tx)))
