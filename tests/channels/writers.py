"""Files as other programs write them, and a short way to read them back."""

import io
import struct
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from nova_cli.files.inputs import Inputs
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.validation import validated


def loaded(path, axes, problem="ibc", network=None, **keys):
    """The instances of a file, and the warnings about it as one text."""
    channel = {"model": "file", "path": path, "axes": axes and axes.split(), **keys}
    raw = {"problem": problem, "methods": ["active_set"], "channel": channel, "network": network}
    inputs = Inputs(Path())
    return Instances(validated(PrecodingScenario, raw), inputs), "\n".join(inputs.warnings)


def stacked(instances):
    """H [realization, user, bs, rx, tx]."""
    return np.array([instances.instance(r).known.H for r in range(instances.count)])


def channels(path, axes, **keys):
    """The squeezed channels of a file that must give no warning."""
    instances, warnings = loaded(path, axes, **keys)
    assert not warnings
    return stacked(instances).squeeze()


def cells(arrays):
    out = np.empty((len(arrays), 1), dtype=object)
    for slot, array in zip(out, arrays, strict=True):
        slot[0] = array
    return out


def as_matlab(array):
    """With at least two axes, and no further trailing ones of length 1."""
    array = np.atleast_2d(array)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def _compound(array):
    return np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")


def matlab_dataset(parent, name, array):
    """As MATLAB's -v7.3 stores a complex array: axes reversed, parts in a compound."""
    dataset = parent.create_dataset(name, data=_compound(array) if array.size else [0, 0])
    dataset.attrs["MATLAB_class"] = np.bytes_("double")
    if not array.size:
        dataset.attrs["MATLAB_empty"] = 1
    return dataset


def save_v73(path, value):
    """H, from an array or a list of cells."""
    with h5py.File(path, "w", userblock_size=512) as file:
        if isinstance(value, list):
            parts = [matlab_dataset(file, f"#refs#/{i}", h).ref for i, h in enumerate(value)]
            file.create_dataset("H", data=[parts], dtype=h5py.ref_dtype)
            file["H"].attrs["MATLAB_class"] = np.bytes_("cell")
        else:
            matlab_dataset(file, "H", value)


def save_v7(path, value):
    savemat(path, {"H": cells(value) if isinstance(value, list) else value}, do_compression=True)


def _octave_group(parent, name, value):
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    group["type"] = np.bytes_("cell" if isinstance(value, list) else "complex matrix")
    if isinstance(value, list):
        group["value/dims"] = [1, len(value)]
        for position, element in enumerate(value):
            _octave_group(group["value"], f"_{position}", element)
    elif value.size:
        group["value"] = _compound(value)
    else:
        group["value"] = value.shape
        group.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)


def save_octave_hdf5(path, value):
    with h5py.File(path, "w") as file:
        _octave_group(file, "H", value)


def pair(z):
    return f"({z.real:.17g},{z.imag:.17g})"


def octave_record(name, value):
    if isinstance(value, dict):
        fields = "".join(octave_record(*field) for field in value.items())
        body = f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{fields}"
    elif isinstance(value, str):
        body = f"sq_string\n# elements: 1\n# length: {len(value)}\n{value}"
    elif isinstance(value, list):
        elements = "".join(octave_record("<cell-element>", element) for element in value)
        body = f"cell\n# rows: {len(value)}\n# columns: 1\n{elements}"
    elif value.ndim == 2:
        lines = "\n".join(" " + " ".join(map(pair, row)) for row in value)
        body = "complex matrix\n# rows: {}\n# columns: {}\n{}".format(*value.shape, lines)
    else:
        lines = "\n ".join([" ".join(map(str, value.shape)), *map(pair, value.ravel("F"))])
        body = f"complex matrix\n# ndims: {value.ndim}\n {lines}"
    return f"# name: {name}\n# type: {body}\n\n\n"


def save_octave_text(path, value):
    text = octave_record("note", "measured") + octave_record("H", value)
    Path(path).write_text(f"# Created by Octave 7.3.0\n{text}")


def matlab_object(name, kind):
    """A v7 variable of a class such as string, which has no sizes and refers to its contents."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    reference = io.BytesIO()
    savemat(reference, {"x": np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32).T})
    flags = element(6, struct.pack("<II", 17, 0))
    names = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    return element(14, flags + names + reference.getvalue()[128:])
