"""Random channels, written in every supported form, come back the same.

A refusal or a warning is allowed only where the file really has two readings.
"""

from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from nova_cli.arrays import complex_normal
from nova_cli.validation import KeyedError
from tests.channels import writers
from tests.channels.writers import as_matlab, loaded, stacked

AXES = ["realization", "user", "bs", "rx", "tx"]


def npy(array, axes, rng):
    np.save("h.npy", array)
    return {"path": "h.npy"}


def hdf5(array, axes, rng):
    with h5py.File("h.h5", "w") as file:
        file["run/H"] = array
    return {"path": "h.h5", "variable": "run/H"}


def matlab(save, path, as_cells, array, axes, rng):
    save(path, [as_matlab(part) for part in array] if as_cells else as_matlab(array))
    network = {f"{axes[0]}_antennas": len(array)} if axes[0] in ("rx", "tx") else None
    return {"path": path, "variable": "H", "network": network}


def parts(array, axes, rng):
    np.savez("h.npz", a=array.real, b=array.imag)
    return {"path": "h.npz", "variable": {"real": "a", "imag": "b"}}


def complex_axis(array, axes, rng):
    position = rng.integers(len(axes) + 1)
    np.save("h.npy", np.stack([array.real, array.imag], position))
    return {"path": "h.npy", "axes": [*axes[:position], "complex", *axes[position:]]}


def part_files(array, axes, rng):
    np.save("h_re.npy", array.real)
    np.save("h_im.npy", array.imag)
    return {"path": "h_*.npy", "axes": ["complex", *axes]}


def variables(array, axes, rng):
    savemat("h.mat", named := {f"h{i}": part for i, part in enumerate(array)})
    return {"path": "h.mat", "variable": list(named)}


def files(array, axes, rng):
    for number, part in enumerate(array, start=9):
        np.save(f"h{number}.npy", part)
    return {"path": "h*.npy"}


def selection(array, axes, rng):
    position = rng.integers(len(axes))
    np.save("h.npy", np.insert(array, range(array.shape[position]), 7, position))
    return {"path": "h.npy", "select": {axes[position]: f"1:2:{2 * array.shape[position]}"}}


def powers(values, array, axes, rng):
    np.save("h.npy", abs(array) ** 2 if values == "power_gain" else 20 * np.log10(abs(array)))
    return {"path": "h.npy", "values": values}


def write_table(rows, rng, prefix=""):
    separator = rng.choice(list(",;\t "))
    Path("h.csv").write_text(prefix + "\n".join(separator.join(map(str, row)) for row in rows))


def spelt(spell, array, axes, rng):
    write_table([map(spell, row) for row in array.reshape(-1, array.shape[-1])], rng)
    return {"path": "h.csv", "shape": array.shape}


def headed(array, axes, rng):
    marks = [("re{}", "im{}"), ("ReH{}", "ImH{}"), ("h{}_real", "h{}_imag")][rng.integers(3)]
    names = [mark.format(column) for column in range(array.shape[-1]) for mark in marks]
    rows = np.ascontiguousarray(array).reshape(-1, array.shape[-1]).view(float).tolist()
    if rng.integers(2):
        names, rows = ["row_id", *names], [[i, *row] for i, row in enumerate(rows)]
    write_table(
        [names, *[["V"] * len(names)] * rng.integers(2), *rows], rng, rng.choice(["", "# "])
    )
    return {"path": "h.csv", "shape": array.shape}


def long_table(array, axes, rng):
    order = rng.permutation(len(axes))
    rows = [[*np.take(index, order), h.real, h.imag] for index, h in np.ndenumerate(array)]
    rng.shuffle(rows)
    write_table([[*np.take(axes, order), "re", "im"], *rows], rng)
    return {"path": "h.csv"}


FORMS = {form.__name__: form for form in (npy, hdf5, parts, complex_axis, part_files, variables)}
FORMS |= {form.__name__: form for form in (files, selection, headed, long_table)}
FORMS |= {values: partial(powers, values) for values in ("power_gain", "power_gain_db")}
FORMS |= {
    "python": partial(spelt, str),
    "pairs": partial(spelt, writers.pair),
    "matlab_text": partial(spelt, lambda z: f"{z.real:.17g}{z.imag:+.17g}i"),
}
FORMS |= {
    save.__name__ + "_cells" * as_cells: partial(matlab, save, path, as_cells)
    for as_cells in (False, True)
    for save, path in [
        (writers.save_v7, "h.mat"),
        (writers.save_v73, "h.mat"),
        (writers.save_octave_text, "h.mat"),
        (writers.save_octave_hdf5, "h.h5"),
    ]
}


@st.composite
def random_channels(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    realizations, per_cell, cells, rx, tx = (draw(st.integers(1, 3)) for _ in AXES)
    return complex_normal(rng, realizations, per_cell * cells, cells, rx, tx), rng


@pytest.mark.parametrize("form", FORMS)
@given(random_channels(), st.permutations(range(5)))
def test_channels_come_back(form, drawn, order):
    H, rng = drawn
    axes = [AXES[position] for position in order]
    with TemporaryDirectory() as folder, chdir(folder):
        keys = {"axes": axes} | FORMS[form](H.transpose(order), axes, rng)
        instances, warnings = loaded(**keys | {"axes": " ".join(keys["axes"])})
        found = stacked(instances)
    expected = abs(H) if "values" in keys else H
    if "the file's order" in warnings:  # shuffled rows that happen to form a grid
        expected, found = np.sort(expected, None), np.sort(found, None)
    assert found.shape == expected.shape
    assert_allclose(found, expected, rtol=1e-12, equal_nan=False)


@given(random_channels(), st.lists(st.integers(0, 3), min_size=1, max_size=2))
def test_unnamed_axes_of_length_one_never_mislead_in_silence(drawn, spare):
    H = drawn[0][:, :, :1]
    array = H[:, :, 0]
    for position in spare:
        array = np.expand_dims(array, position)
    with TemporaryDirectory() as folder, chdir(folder):
        np.save("h.npy", array)
        for path, axes in (
            ("h.npy", "realization user rx tx"),
            ("h*.npy", "bs realization user rx tx"),
        ):
            try:
                instances, warned = loaded(path, axes)
            except KeyedError as error:
                assert "*" in path and "it could be" in str(error)
            else:
                assert "it could be" in warned or np.array_equal(stacked(instances), H)
