"""Workbooks, tensors, files that are open or huge, null subcarriers and drops."""

import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from nova_cli.channels.survey import survey
from nova_cli.files import catalogue
from nova_cli.files.inputs import Inputs
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.validation import KeyedError, validated
from tests.channels.writers import channels, loaded, save_v7, save_v73, stacked

H = np.array([[1.5 + 2j, -0.25j, 7], [3, 0.5 - 1j, 2j]])
GRID = np.arange(1, 361).reshape(5, 4, 3, 6) * (1 - 1j)  # [drop, user, tx, subcarrier]
GRID_AXES = "realization user tx realization"
MERGED = np.moveaxis(GRID, 3, 1).reshape(30, 4, 3)


def with_keys(channel, **keys):
    raw = {"problem": "ibc", "methods": ["rzf"], "channel": channel, **keys}
    inputs = Inputs(Path())
    return Instances(validated(PrecodingScenario, raw), inputs), "\n".join(inputs.warnings)


def workbook(**sheets):
    book = Workbook()
    book.active.append(["Measured in the lab"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("h.xlsx")
    return "h.xlsx"


def test_sheets_are_variables():
    path = workbook(re=H.real.tolist(), im=H.imag.tolist(), broken=[[1, 2], [3, "x"]])
    parts = {"real": "re", "imag": "im"}
    assert_array_equal(channels(path, "user tx", variable=parts), H)
    assert_array_equal(channels(path, "complex user tx", variable=["re", "im"]), H)
    assert survey(Path(path)).keys["variable"] == parts
    with pytest.raises(KeyedError, match="broken: line 2, column 2: 'x' is not a number"):
        loaded(path, "user tx", variable="broken")


def test_a_sheet_is_a_table():
    long = [[u, a, H[u, a].real, H[u, a].imag] for a in range(3) for u in range(2)]
    path = workbook(gains=[["Gains"], [], ["user", "antenna", "re", "im"], *long])
    assert_array_equal(channels(path, "user tx"), H)
    assert survey(Path(path)).keys["axes"] == ["user", "tx"]
    assert_array_equal(channels(workbook(H=[list(map(str, h)) for h in H]), "user tx"), H)
    with pytest.raises(KeyedError, match="line 1, column 1: '#N/A'"):
        loaded(workbook(H=[["#N/A", "#N/A"], [4, 2], [5, 3]]), "user tx")


def test_tensors():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(H, dtype=torch.complex64, requires_grad=True)
    torch.save(tensor.conj(), "h.pt")
    assert_array_equal(channels("h.pt", "user tx"), H.conj())
    contents = {"epoch": 3, "data": {"H": tensor}, "users": list(tensor.real.bfloat16())}
    torch.save(contents, "h.pth")
    assert_array_equal(channels("h.pth", "user tx", variable="data.H"), H)
    assert_array_equal(channels("h.pth", "user tx", variable="users"), H.real)
    torch.save(H, "array.pt")
    with pytest.raises(KeyedError, match=r"more than tensors.*numpy\.save"):
        loaded("array.pt", "user tx")


def test_without_torch_the_refusal_says_how_to_convert(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    Path("h.pt").write_bytes(b"PK")
    with pytest.raises(KeyedError, match=r"needs PyTorch.*numpy.save\('h.npy', torch.load\('h.pt"):
        loaded("h.pt", "user tx")


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_pickle_is_refused_with_a_line_that_converts_it():
    Path("h.pkl").write_bytes(pickle.dumps(H))
    with pytest.raises(KeyedError, match="never loaded") as refusal:
        loaded("h.pkl", "user tx")
    line = str(refusal.value).partition("convert it: ")[2].partition(", or")[0]
    exec(line, {"numpy": np, "pickle": pickle})
    assert_array_equal(channels("h.npy", "user tx"), H)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_a_file_that_another_program_holds_open(libver, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with h5py.File("h.h5", "w", libver=libver) as file:
        file["H"] = H
    hold = f"import h5py; f = h5py.File('h.h5', 'a', libver='{libver}'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.readline()
        try:
            instances, said = loaded("h.h5", "user tx")
            assert_array_equal(stacked(instances).squeeze(), H)
            assert instances.facts()["read_as_before"]
        except KeyedError as error:
            assert libver == "latest"  # such a file may be marked as being written
            said = str(error)
        holder.communicate(b"\n")
    assert "another program has it open" in said


def test_a_file_that_this_program_holds_open():
    with h5py.File("h.h5", "w") as file:
        file["H"] = H
        assert_array_equal(channels("h.h5", "user tx"), H)


def test_a_few_realisations_of_a_huge_data_set():
    with h5py.File("h.h5", "w") as file:
        dataset = file.create_dataset("H", (10**8, 2, 3), complex, chunks=(1024, 2, 3))
        dataset[0], dataset[1], dataset[-1] = H, 2 * H, 3 * H
    axes, select = "realization user tx", {"realization": [10**8 - 1, 0, 1]}
    assert_array_equal(channels("h.h5", axes, select=select), [3 * H, H, 2 * H])
    first, _ = with_keys({"model": "file", "path": "h.h5", "axes": axes}, realizations=2)
    assert_array_equal(stacked(first).squeeze(), [H, 2 * H])
    assert "2 of 100000000 realisations" in first.input_summary.contents
    with pytest.raises(KeyedError, match="`select` or `realizations`"):
        loaded("h.h5", axes)


@pytest.mark.parametrize(
    ("path", "save", "limit"),
    [("h.npy", np.save, 100), ("h.mat", save_v73, 100), ("h.mat", save_v7, GRID.size)],
)
def test_only_what_is_selected_is_read(path, save, limit, monkeypatch):
    save(path, GRID)
    monkeypatch.setattr(catalogue, "MAX_ENTRIES", limit)
    numbers, users = [29, 1, 6], [3, 0, 1]
    select = {"realization": numbers, "user": users}
    assert_array_equal(channels(path, GRID_AXES, select=select), MERGED[numbers][:, users])
    select = {"skip": 4, "tx": [2, 0]}
    wanted = GRID[:, :, [2, 0], 4]
    assert_array_equal(channels(path, "realization user tx skip", select=select), wanted)
    with pytest.raises(KeyedError, match=r"select\.user: has 4, but that axis has 0 to 3"):
        loaded(path, GRID_AXES, select={"user": 4})


def test_a_selection_reaches_into_a_stack():
    for user in range(4):
        np.savez(f"u{user}.npz", re=GRID[:, user].real, im=GRID[:, user].imag)
    keys = {
        "variable": {"real": "re", "imag": "im"},
        "select": {"user": [2, 0], "realization": [7]},
    }
    read = channels("u*.npz", "user realization tx realization", **keys)
    assert_array_equal(read, MERGED[7, [2, 0]])


def test_null_subcarriers():
    np.save("h.npy", [0 * H, H, 0 * H, 2 * H])
    with pytest.raises(KeyedError, match=r"realisations 0 and 2 .*drop_blocked.*select.*\[1, 3\]"):
        loaded("h.npy", "realization user tx")
    np.save("e.npy", [H, 3 * H, H, 4 * H])
    instances, _ = loaded(
        "h.npy", "realization user tx", drop_blocked=True, estimate={"path": "e.npy"}
    )
    assert_array_equal(stacked(instances).squeeze(), [3 * H, 4 * H])
    assert_array_equal(instances.instance(1).actual.H[:, 0, 0], 2 * H)
    assert "2 realisations (2 all-zero left out)" in instances.input_summary.contents


@pytest.mark.parametrize(
    ("axes", "keys", "sizes", "warning"),
    [
        (GRID_AXES, {}, (6,), ""),
        ("realization user tx skip", {}, (1,), ""),
        (GRID_AXES, {"select": {"realization": "4:19"}}, (2, 6, 6, 2), ""),
        (GRID_AXES, {"select": {"realization": "0:3:29"}}, (2,), ""),
        (GRID_AXES, {"select": {"realization": [0, 6, 1, 7, 12]}}, (4, 1), "interleaves"),
        (GRID_AXES, {"select": {"realization": "6:9"}}, (4,), "all 4 realisations are of one drop"),
    ],
)
def test_the_first_realization_axis_counts_the_drops(axes, keys, sizes, warning):
    np.save("h.npy", GRID)
    instances, said = loaded("h.npy", axes, **keys)
    assert instances.facts()["drop_sizes"] == sizes
    assert warning in said
    assert bool(said) == bool(warning)


def test_one_drop_and_null_subcarriers_in_drops():
    np.save("h.npy", GRID[:1])
    instances, warning = loaded("h.npy", GRID_AXES)
    assert instances.facts()["drop_sizes"] == (6,)
    assert "name that axis `skip`" in warning
    np.save("h.npy", GRID * [0, 1, 1, 0, 1, 1])
    assert loaded("h.npy", GRID_AXES, drop_blocked=True)[0].facts()["drop_sizes"] == (4,)


@pytest.mark.parametrize("model", ["3gpp_uma", "3gpp_umi"])
@pytest.mark.parametrize(("ghz", "warns"), [(0.9, True), (2, False), (6, False), (28, True)])
def test_a_carrier_outside_the_models_range(model, ghz, warns):
    assert ("from 2 to 6 GHz" in with_keys({"model": model, "carrier_ghz": ghz})[1]) == warns
