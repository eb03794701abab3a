"""What MATLAB and Octave write, and the docs' recipes on arrays of each tool's structure."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_array_equal
from scipy.io import savemat

from nova_cli.arrays import complex_normal
from nova_cli.validation import KeyedError
from tests.channels import writers
from tests.channels.writers import as_matlab, cells, channels, loaded, stacked

PAGE = (Path(__file__).parents[2] / "docs/channels.md").read_text(encoding="utf-8")
LINKS = complex_normal(np.random.default_rng(0), 3, 4, 2, 5, 6)  # realization, user, bs, rx, tx
H = LINKS[0, :, 0]
SAVERS = [
    ("h.mat", writers.save_v7),
    ("h.mat", writers.save_v73),
    ("h.mat", writers.save_octave_text),
    ("h.txt", writers.save_octave_text),
    ("h.mat", writers.save_octave_hdf5),
    ("h.h5", writers.save_octave_hdf5),
]


def save_deepmimo(links):
    stations = [
        {"user": cells([{"channel": as_matlab(h), "loc": [1, 2, 3]} for h in users]).T}
        for users in links.transpose(2, 1, 3, 4, 0)
    ]
    savemat("h.mat", {"dataset": cells(stations).T})


def by_recipe(source, path, one_drop=False, **keys):
    (axes,) = re.findall(rf"^\| {re.escape(source)} \|.*\| `(\[.*\])` \|$", PAGE, re.M)
    instances, warnings = loaded(path, " ".join(yaml.safe_load(axes)), **keys)
    assert ["of one drop" in line for line in warnings.splitlines()] == [True] * one_drop
    return stacked(instances)


def with_unused(array, axis):
    return np.stack([array, 2 * array], axis)


@pytest.mark.parametrize(
    ("source", "array", "expected"),
    [
        ("DeepMIMO, Python", LINKS[:, :, 0].transpose(1, 2, 3, 0), LINKS[:, :, :1]),
        ("Sionna PHY, downlink", with_unused(LINKS.transpose(1, 3, 2, 4, 0), 4)[None], LINKS),
        ("Sionna PHY, uplink", with_unused(LINKS.transpose(2, 4, 1, 3, 0), 4)[None], LINKS),
        ("Sionna RT", with_unused(LINKS.transpose(1, 3, 2, 4, 0), 4), LINKS),
    ],
)
def test_recipes_for_python_tools(source, array, expected):
    np.save("h.npy", array)
    assert_array_equal(by_recipe(source, "h.npy", one_drop="PHY" in source), expected)


@pytest.mark.parametrize(
    ("source", "of_link"),
    [
        ("QuaDRiGa", lambda link: with_unused(link.transpose(1, 2, 0), 2)),
        ("MATLAB 5G Toolbox", lambda link: with_unused(link, 1)),
    ],
)
def test_recipes_for_a_cell_per_link(source, of_link):
    grid = np.empty((4, 2), object)
    for user, bs in np.ndindex(grid.shape):
        grid[user, bs] = of_link(LINKS[:, user, bs])
    savemat("h.mat", {"H": grid})
    assert_array_equal(by_recipe(source, "h.mat"), LINKS)


@pytest.mark.parametrize("links", [LINKS, LINKS[:, :, :1, :1], LINKS[:1, :, :1]])
def test_the_recipe_for_deepmimo_in_matlab(links):
    save_deepmimo(links)
    assert_array_equal(
        by_recipe("DeepMIMO, MATLAB", "h.mat", variable="dataset.user.channel"), links
    )


@pytest.mark.parametrize("links", [LINKS[:, :, :1, :1], LINKS[:1, :, :1, :1], LINKS[:1, :, :1]])
def test_deepmimo_users_never_become_antennas(links):
    save_deepmimo(links)
    with pytest.raises(KeyedError, match=r"4 rx .* could be 4 user .*\[skip, user, rx, tx, real"):
        loaded("h.mat", "user rx tx realization", variable="dataset.user.channel")


def test_cells_over_antennas_can_be_confirmed():
    save_deepmimo(LINKS[:, :, :, :1])
    keys = {"axes": "user rx tx realization", "variable": "dataset.user.channel"}
    assert "could be 2 bs × 4 user" in loaded("h.mat", **keys)[1]
    assert channels("h.mat", network={"rx_antennas": 4}, **keys).shape == (3, 2, 4, 6)


def test_an_axis_of_length_one_with_two_readings():
    np.save("h.npy", H[None, :, :1])
    instances, warnings = loaded("h.npy", "realization user tx")
    assert (instances.count, instances.stored.users) == (1, 4)
    assert (
        "`axes: [realization, user, skip, tx]` or `axes: [skip, realization, user, tx]`" in warnings
    )
    assert_array_equal(channels("h.npy", "realization user skip tx"), H[:, 0])
    with pytest.raises(KeyedError, match="it could be"):
        loaded("h*.npy", "bs realization user tx")
    with pytest.raises(KeyedError, match="it could be"):
        loaded("h.npy", "realization user tx", select={"user": 0})


def test_a_matrix_that_may_have_been_squeezed():
    writers.save_v7("h.mat", H[:, 0])
    assert "makes 4 user × 6 rx, but it could be 4 user × 6 tx" in loaded("h.mat", "user rx tx")[1]


@pytest.mark.parametrize(("path", "save"), SAVERS)
def test_arrays_and_cells_with_an_empty_one(path, save):
    save(path, H)
    assert_array_equal(channels(path, "user rx tx", variable="H"), H)
    save(path, [np.empty((0, 6)), *H])
    assert_array_equal(channels(path, "user rx tx", variable="H", drop_blocked=True), H)


def test_a_cell_array_with_gaps_does_not_displace_a_whole_array():
    savemat("h.mat", {"H": H, "C": cells([H[0], np.empty((0, 0))])})
    instances, warnings = loaded("h.mat", "user rx tx")
    assert_array_equal(stacked(instances).squeeze(), H)
    assert "H is read, but C fits too" in warnings


def test_cells_that_are_turned_give_a_warning():
    writers.save_v7("h.mat", [H[0, :1], H[1, :1].T])
    assert "1×6 and 6×1 are padded to 6×6" in loaded("h.mat", "user rx tx")[1]


def test_octave_hdf5_says_which_way_round_it_is_read():
    writers.save_octave_hdf5("h.h5", H[:, 0])
    assert "as Octave shows it, 4×6" in loaded("h.h5", "user tx")[1]
    instances, warnings = loaded("h.h5", "tx user", variable="H/value")
    assert_array_equal(stacked(instances).squeeze(), H[:, 0])
    assert "as h5py shows it, 6×4" in warnings


@pytest.mark.parametrize(
    "record",
    [
        "global matrix\n# rows: 2\n# columns: 2\n 2 0\n 0 -3",
        "int16 matrix\n# ndims: 2\n 2 2\n 2\n 0\n 0\n -3",
        "diagonal matrix\n# rows: 2\n# columns: 2\n2\n-3",
        "sparse complex matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n1 1 (2,0)\n2 2 (-3,0)",
    ],
)
def test_kinds_of_octave_matrix(record):
    other = writers.octave_record("s", {"note": "text", "G": H})
    Path("h.mat").write_text(f"{other}# name: H\n# type: {record}\n")
    assert channels("h.mat", "user tx").tolist() == [[2, 0], [0, -3]]
    assert_array_equal(channels("h.mat", "user rx tx", variable="s.G"), H)


def test_octave_files_that_cannot_be_read_say_how_to_save():
    Path("h.mat").write_text(writers.octave_record("H", H)[:-200])
    with pytest.raises(KeyedError, match="cut short"):
        loaded("h.mat", "user rx tx")
    Path("h.mat").write_bytes(b"Octave-1-L\0")
    with pytest.raises(KeyedError, match="save -v7"):
        loaded("h.mat", "user rx tx")


def test_strings_tables_and_objects_are_passed_over():
    writers.save_v7("h.mat", H)
    saved = Path("h.mat").read_bytes()
    before, after = writers.matlab_object("note", "string"), writers.matlab_object("T", "table")
    Path("h.mat").write_bytes(saved[:128] + before + saved[128:] + after)
    assert_array_equal(channels("h.mat", "user rx tx"), H)
