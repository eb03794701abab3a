import json
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from nova_cli.arrays import adjoint, complex_normal, gram
from nova_cli.files.catalogue import Stored
from nova_cli.files.reading import FORMATS
from nova_cli.validation import KeyedError
from tests.channels.writers import cells, matlab_dataset
from tests.support import instances

H = complex_normal(np.random.default_rng(0), 3, 2, 4)  # user, rx, tx
AXES = ["user", "rx", "tx"]


def read(path, axes=AXES, problem="ibc", realization=0, **more):
    channel = {"model": "file", "path": path, "axes": axes, **more}
    return instances(problem, channel=channel).instance(realization).known.H


def test_numpy_and_hdf5_files():
    np.save("h.npy", np.asfortranarray(H.transpose(2, 0, 1)))
    np.savez_compressed("h.npz", H=H.conj(), snr=5, note="text")
    with h5py.File("h.h5", "w") as file:
        file["run/H"] = H
    assert (read("h.npy", ["tx", "user", "rx"])[:, 0] == H).all()
    assert (read("h.npz", conjugate=True)[:, 0] == H).all()
    assert (read("h.h5", variable="/run/H")[:, 0] == H).all()


def test_classic_matlab_arrays_cells_and_structs():
    users = np.array([[(h, 1.0) for h in H]], dtype=[("H", object), ("x", object)])
    savemat(
        "h.mat", {"A": H, "C": cells(H), "s": {"inner": {"H": H}}, "users": users, "name": "text"}
    )
    for variable in ("A", "C", "s.inner.H", "users.H"):
        assert (read("h.mat", variable=variable)[:, 0] == H).all()
    assert (read("h.mat", [*AXES, "realization"], variable="A")[:, 0] == H).all()
    with pytest.raises(KeyedError, match=r"several arrays fit.* A \(3×2×4\), C \(3×2×4\)"):
        read("h.mat")


def test_unequal_cells_are_padded():
    savemat("h.mat", {"C": cells([H[0], H[1, :1]])})
    assert (read("h.mat")[:, 0] == [H[0], [H[1, 0], [0] * 4]]).all()


def test_matlab_v73():
    with h5py.File("h.mat", "w", userblock_size=512) as file:
        matlab_dataset(file, "A", H)
        matlab_dataset(file.create_group("s"), "H", H)
        parts = [matlab_dataset(file, f"#refs#/{i}", h).ref for i, h in enumerate(H)]
        file.create_dataset("C", data=[parts], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = (
            np.bytes_("cell")
        )
    for variable in ("A", "C", "s.H"):
        assert (read("h.mat", variable=variable)[:, 0] == H).all()


def test_sionna_axes_and_cells():
    array = complex_normal(np.random.default_rng(1), 2, 4, 1, 2, 3, 5, 6)
    np.save("h.npy", array)
    axes = ["realization", "user", "rx", "bs", "tx", "skip", "realization"]
    assert (read("h.npy", axes, realization=8) == array[1, ..., 0, 2].swapaxes(1, 2)).all()
    np.save("c.npy", array[0, :, 0, :, :, 0, :2])
    by_cell = read("c.npy", ["user", "cell", "tx", "bs"])
    assert (by_cell[4 + 3, 1, 0] == array[0, 3, 0, 1, :, 0, 1]).all()


def test_covariances_agree_with_the_channels_that_they_come_from():
    stored = H[:, 0]
    np.save("h.npy", stored)
    np.save("c.npy", gram(stored[:, :, None]))
    for conjugate in (False, True):
        direct = read("h.npy", ["user", "tx"], "multicast", conjugate=conjugate)
        factors = read("c.npy", ["user", "tx", "tx"], "multicast", conjugate=conjugate)
        assert adjoint(factors) @ factors == pytest.approx(adjoint(direct) @ direct)


def test_a_table_with_realisations():
    np.savetxt("h.csv", H.reshape(6, 4), delimiter=",")
    assert (
        read("h.csv", ["realization", "user", "tx"], realization=2, shape=[3, 2, 4])[:, 0, 0]
        == H[2]
    ).all()


@pytest.mark.parametrize(
    ("array", "axes", "message"),
    [
        (H * [[[1]], [[np.nan]], [[1]]], AXES, "realisation 0, user 1 .* NaN"),
        (H * [[[1]], [[1]], [[0]]], AXES, "user 2 .* all-zero.*drop_blocked"),
        (H * 1e-7, AXES, "absurd"),
        (H, ["user", "tx"], "3×2×4, which has 3 axes"),
        (H, None, "say which axis is which.*3×2×4"),
        (np.array([{}]), AXES, "Python objects are never loaded"),
    ],
)
def test_bad_arrays_are_named(array, axes, message):
    np.save("h.npy", array)
    with pytest.raises(KeyedError, match=message):
        read("h.npy", axes)


@pytest.mark.parametrize("suffix", ["mat", "npz", "npy", "h5", "csv", "xlsx"])
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not what it seems" * 20])
def test_damaged_files_are_named(suffix, content):
    Path(f"h.{suffix}").write_bytes(content)
    with pytest.raises(KeyedError, match=f"h.{suffix}"):
        read(f"h.{suffix}")


def test_a_new_format_is_one_module_and_one_entry(monkeypatch):
    def catalogue(path, opened):
        for name, rows in json.load(opened.enter_context(path.open())).items():
            yield name, Stored(np.shape(rows), np.array(rows).copy)

    module = SimpleNamespace(catalogue=catalogue)
    monkeypatch.setitem(sys.modules, "nova_cli.files.formats.json", module)
    monkeypatch.setitem(FORMATS, ".json", "json")
    Path("h.json").write_text('{"snr": 5, "H": [[1, 2], [3, -4]]}')
    assert read("h.json", ["user", "tx"]).squeeze().tolist() == [[1, 2], [3, -4]]
