"""From a file's entries to complex gains: selecting, joining parts, and converting powers."""

from collections.abc import Mapping, Sequence

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.validation import KeyedError

AMPLITUDE, POWER_GAIN, POWER_GAIN_DB = VALUES = ("amplitude", "power_gain", "power_gain_db")


def _positions(axes: Sequence[str], name: str) -> list[int]:
    return [position for position, axis in enumerate(axes) if axis == name]


def selected(
    array: Array, axes: Sequence[str], select: Mapping[str, Sequence[int]]
) -> tuple[Array, list[str]]:
    """The array with just these indices of the axes named, and its axes without `skip`."""
    axes = list(axes)
    if "realization" in select:  # its indices count the merged realisations
        positions = _positions(axes, "realization")
        array = np.moveaxis(array, positions, range(len(positions)))
        array = array.reshape(-1, *array.shape[len(positions) :])
        axes = ["realization", *(axis for axis in axes if axis != "realization")]
    for name, indices in select.items():
        for position in _positions(axes, name):
            if max(indices) >= (size := array.shape[position]):
                raise KeyedError(name, f"has {max(indices)}, but that axis has 0 to {size - 1}")
            array = array.take(indices, axis=position)
    array = array[(*(0 if axis == "skip" else slice(None) for axis in axes), ...)]
    return array, [axis for axis in axes if axis != "skip"]


def parts_joined(array: Array, axes: Sequence[str]) -> tuple[Array, list[str]]:
    """The array without its `complex` axis, if any, which holds the real part first."""
    if "complex" in axes:
        parts = np.moveaxis(array, axes.index("complex"), 0)
        if parts.imag.any():
            raise InputError("names `complex`, but the entries are complex already; remove it")
        if len(parts) != 2:
            raise InputError(f"the `complex` axis needs length 2, but has {len(parts)}")
        array = np.asarray(parts[0] + 1j * parts[1])
    return array, [axis for axis in axes if axis != "complex"]


def amplitudes(array: Array, values: str) -> Array:
    """The gains h, from entries that are h, |h|², or |h|² in dB."""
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
