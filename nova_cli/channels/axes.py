"""From an array with named axes to channels [user, bs, rx, tx], one realisation at a time."""

import math
from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors
from nova_cli.channels.files import describe_shape
from nova_cli.errors import InputError

AXES = ("realization", "cell", "user", "bs", "rx", "tx", "skip")


def _fitted(array: Array, axes: Sequence[str], from_matlab: bool) -> Array:
    """The array with one axis per name. MATLAB drops trailing axes of length 1, and adds others."""
    shape = list(array.shape)
    for position in reversed(range(len(shape))):
        if len(shape) > len(axes) and shape[position] == 1:
            del shape[position]
    if from_matlab:
        shape += [1] * (len(axes) - len(shape))
    if len(shape) != len(axes):
        raise InputError(
            f"the array is {describe_shape(array.shape)}, which has {array.ndim} axes, "
            f"but `axes` names {len(axes)}: {', '.join(axes)}"
        )
    return array.reshape(shape)


class StoredChannels:
    """The realisations in a file.

    Several `realization` axes are merged, the last varying fastest. Of a `skip` axis the first
    entry is used. Two `tx` axes make each link a covariance, which is returned as a factor.
    """

    def __init__(
        self, array: Array, axes: Sequence[str], conjugate: bool, from_matlab: bool
    ) -> None:
        array = _fitted(array, axes, from_matlab)
        array = array[tuple(0 if name == "skip" else slice(None) for name in axes)]
        names = [name for name in axes if name != "skip"]
        self.holds_covariances = names.count("tx") == 2
        if self.holds_covariances:
            names[names.index("tx")] = "rx"
        absent = [name for name in AXES[:-1] if name not in names]
        names += absent
        order = sorted(range(len(names)), key=lambda position: AXES.index(names[position]))
        self._array = array[(..., *[None] * len(absent))].transpose(order)
        self._conjugate = conjugate
        self.realizations = math.prod(self._array.shape[:-5])
        cells, users, self.stations, self.rx, self.tx = self._array.shape[-5:]
        self.users = cells * users
        if "cell" in axes and cells != self.stations:
            raise InputError(f"the `cell` axis has length {cells}, but `bs` has {self.stations}")
        if self.holds_covariances and self.rx != self.tx:
            raise InputError(f"covariances must be square, not {self.rx}×{self.tx}")

    def realization(self, index: int) -> Array:
        """H [user, bs, rx, tx], with y = H x."""
        stored = self._array[np.unravel_index(index, self._array.shape[:-5])]
        H = np.array(stored, dtype=complex, order="C").reshape(self.users, *stored.shape[2:])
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
