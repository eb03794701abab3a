"""Arrays with named axes: fitting the names, selecting indices and joining complex parts."""

from collections.abc import Mapping, Sequence

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import describe_shape


def fitted_shape(stored: tuple[int, ...], axes: Sequence[str], matlab: bool) -> list[int]:
    """A shape with one length per name. MATLAB drops trailing axes of length 1, and adds others."""
    shape = list(stored)
    for position in reversed(range(len(shape))):
        if len(shape) > len(axes) and shape[position] == 1:
            del shape[position]
    if matlab:
        shape += [1] * (len(axes) - len(shape))
    if len(shape) != len(axes):
        raise InputError(
            f"the array is {describe_shape(stored)}, which has {len(stored)} axes, "
            f"but `axes` names {len(axes)}: {', '.join(axes)}"
        )
    return shape


def fitted(array: Array, axes: Sequence[str], matlab: bool = False) -> Array:
    """The array with one axis per name."""
    return array.reshape(fitted_shape(array.shape, axes, matlab))


def in_order(array: Array, axes: Sequence[str], order: Sequence[str]) -> Array:
    """The array with its axes in that order, absent ones of length 1. Namesakes keep theirs."""
    absent = [name for name in order if name not in axes]
    ranks = [order.index(name) for name in (*axes, *absent)]
    return array[(..., *[None] * len(absent))].transpose(np.argsort(ranks, kind="stable"))


def selected(
    array: Array, axes: Sequence[str], select: Mapping[str, Sequence[int]]
) -> tuple[Array, list[str]]:
    """The array with just these indices of the axes named, and its axes without `skip`."""
    if "realization" in select:  # its indices count the merged realisations
        positions = [position for position, axis in enumerate(axes) if axis == "realization"]
        array = np.moveaxis(array, positions, range(len(positions)))
        array = array.reshape(-1, *array.shape[len(positions) :])
        axes = ["realization", *(axis for axis in axes if axis != "realization")]
    for name, indices in select.items():
        for position in (at for at, axis in enumerate(axes) if axis == name):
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
