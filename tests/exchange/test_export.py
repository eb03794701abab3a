"""Exports, read back by each format's own library and by `channel: {model: file}`."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import nova_cli
from nova_cli.exchange import contents, matlab
from nova_cli.exchange.contents import Stack
from nova_cli.exchange.writing import write_contents
from tests import truth
from tests.support import MACRO, SMALL_IBC, THREE_CELLS, rows

FORMATS = ["mat", "npz", "h5"]
AXES = ["realization", "user", "bs", "rx", "tx"]
FAST = {"name": "nova_fast", "label": "fast"}


def load(path):
    """The variables, with MATLAB's columns as vectors and any text as lists."""
    if path.endswith(".npz"):
        with np.load(path) as file:
            return {k: v.tolist() if v.dtype.kind == "U" else v for k, v in file.items()}
    if path.endswith(".h5"):
        with h5py.File(path) as file:
            return {k: list(v.asstr()) if v.dtype == object else v[()] for k, v in file.items()}
    found = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
    vectors = {k: v[:, 0] for k, v in found.items() if v.shape[1:] == (1,)}
    texts = {k: [cell.item() for cell in v] for k, v in vectors.items() if v.dtype == object}
    return found | vectors | texts


def column(folder, name, method):
    return [float(row[name]) for row in rows(f"{folder}/trials.csv") if row["method"] == method]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that even these exports take several blocks, the last of them short."""
    monkeypatch.setattr(contents, "BLOCK_BYTES", 1600)


@pytest.mark.parametrize("suffix", FORMATS)
def test_exported_channels_give_the_same_run_from_a_file(nova, scenario, suffix):
    units = {"power_dbm": [40, 43], "noise_dbm": [-95, -92, -90, -95], "channel": MACRO}
    common = {"network": SMALL_IBC, "realizations": 3, "methods": [FAST]}
    nova("export", scenario(**common, **units), "--out", f"c.{suffix}")
    assert not Path("results").exists()
    nova("run", "s.yaml", "--out", "drawn", "--debug")
    data = load(f"c.{suffix}")
    assert data["H"].shape == (3, 4, 2, 2, 3)
    assert data["power"] == pytest.approx([10**13.5, 10**13.8])
    assert list(data["serving_bs"]) == [0, 0, 1, 1]
    channel = {"model": "file", "path": f"c.{suffix}", "axes": AXES}
    again = scenario(**common, channel=channel, power_dbm=[135, 138], noise_dbm=0)
    nova("run", again, "--out", "read", "--debug")
    assert column("read", "min_rate", "fast") == column("drawn", "min_rate", "fast")


def test_long_term_channels_come_back_as_covariances(nova, scenario):
    common = {"problem": "multicast", "methods": ["sdp_bound"]}
    nova(
        "export",
        scenario(**common, channel={"csi": "long_term", "correlation": 0.7}),
        "--out",
        "c.mat",
    )
    nova("run", "s.yaml", "--out", "drawn", "--debug")
    axes = ["realization", "user", "bs", "tx", "tx"]
    keys = {"path": "c.mat", "variable": "covariance", "axes": axes, "conjugate": True}
    nova("export", scenario(**common, channel={"model": "file", **keys}), "--out", "again.npz")
    np.testing.assert_allclose(
        load("again.npz")["covariance"], load("c.mat")["covariance"], atol=1e-9
    )
    nova("run", "s.yaml", "--out", "read", "--debug")
    drawn = column("drawn", "objective", "sdp_bound")
    assert column("read", "objective", "sdp_bound") == pytest.approx(drawn, rel=1e-5)


def test_conjugated_channels_are_exported_for_y_equals_hx(scenario, tmp_path):
    h = np.random.default_rng(0).standard_normal((2, 2, 3, 2)) @ [1, 1j]
    np.save(tmp_path / "h.npy", h)
    channel = {"model": "file", "path": "h.npy", "axes": "realization user tx", "conjugate": True}
    H = nova_cli.export_arrays(scenario(channel=channel))["H"]
    assert np.array_equal(H[:, :, 0, 0], h.conj())


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_sweep_has_every_point_and_says_which_is_which(nova, scenario, suffix):
    path = scenario(realizations=7, sweep={"snr_db": [0, 20], "network.tx_antennas": [2, 3]})
    nova("export", path, "--out", f"c.{suffix}")
    data = load(f"c.{suffix}")
    assert data["H"].shape == (4, 7, 2, 1, 1, 3)
    assert "H [point, realization, user, bs, rx, tx]" in data["contents"]
    assert list(data["sweep_snr_db"]) == [0, 0, 20, 20]
    assert data["power"].ravel() == pytest.approx([1, 1, 100, 100])
    for H, tx in zip(data["H"], data["sweep_network_tx_antennas"].astype(int), strict=True):
        alone = nova_cli.export_arrays(scenario(realizations=7, network={"tx_antennas": int(tx)}))
        assert np.array_equal(H[..., :tx], alone["H"]) and not H[..., tx:].any()


def test_channels_that_a_sweep_leaves_alone_are_written_once(nova, scenario):
    path = scenario(sweep={"snr_db": [0, 10, 20]})
    data = load(str(nova_cli.export(path, "c.npz")))
    assert (data["H"].shape, data["power"].shape) == ((2, 2, 1, 1, 4), (3, 1))
    one = nova_cli.export_arrays(path, overrides={"snr_db": 20})
    assert one["power"] == pytest.approx([100]) and one["power"].shape == (1,)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("problem", ["ibc", "multicast"])
def test_a_runs_precoders_earn_its_numbers_here_and_through_from_file(
    nova, scenario, problem, suffix
):
    is_ibc = problem == "ibc"
    sizes = [SMALL_IBC, SMALL_IBC | {"users_per_cell": 1, "tx_antennas": 2}]
    sweep = [{"network": size} for size in sizes] if is_ibc else {"snr_db": [0, 10]}
    common = {"problem": problem, "network": None if is_ibc else THREE_CELLS, "sweep": sweep}
    nova("run", scenario(**common, methods=[FAST], save_solutions=True), "--debug")
    nova("export", "results/s", "--out", f"r.{suffix}")
    data, reached = load(f"r.{suffix}"), column("results/s", "objective", "fast")
    assert data["labels"] == ["fast"] and list(data["fast_objective"].ravel()) == reached
    V, bs = data["fast_precoders"][0, 1], data["serving_bs"].astype(int)
    if is_ibc:
        per_user = truth.rates(data["H"][0, 1], V @ V.conj().swapaxes(1, 2), bs[0])
    else:
        per_user = truth.sinrs(data["H"][1], V, bs, data["group"].astype(int))
    assert per_user.min() == pytest.approx(reached[1], rel=1e-9)
    assert data["fast_per_user"][0, 1] == pytest.approx(per_user, rel=1e-4)

    axes = "point realization user tx stream" if is_ibc else "point realization group tx"
    entry = {"name": "from_file", "path": f"r.{suffix}", "variable": "fast_precoders", "axes": axes}
    nova("run", scenario(**common, methods=[entry]), "--out", "again", "--debug")
    assert column("again", "objective", "from_file") == pytest.approx(reached, rel=1e-9)


@pytest.mark.pictures("png", "pdf")
def test_failures_metrics_and_awkward_labels(nova, scenario):
    Path("mine.py").write_text(
        "def solve(problem, start, realization):\n"
        "    return {'answer': start, 'metrics': {'tenth': 10 / realization}}\n"
    )
    methods = [{"name": "mine.py:solve", "label": label} for label in ("μ", "ν")]
    nova("run", scenario(methods=methods, save_solutions=True), "--jobs", 1, status=1)
    nova("export", "results/s", "--out", "r.mat")
    data = load("r.mat")
    assert (data["labels"], data["prefixes"]) == (["μ", "ν"], ["x", "x_2"])
    assert [data["statuses"][int(code)] for code in data["x_2_status"]] == ["failed", "converged"]
    assert list(data["x_usable"]) == [0, 1]
    assert np.isnan(data["x_tenth"][0]) and data["x_tenth"][1] == 10
    assert np.isnan(data["x_precoders"][0]).all() and np.isfinite(data["x_precoders"][1]).all()

    before = Path("r.mat").read_bytes()
    next(Path("results/s/solutions").iterdir()).write_bytes(b"PK")
    assert "run the scenario again" in nova("export", "results/s", "--out", "r.mat", status=2)
    assert Path("r.mat").read_bytes() == before
    assert "apply to scenarios" in nova("export", "results/s", "--quick", "--out", "r.h5", status=2)


def test_a_shard_exports_with_gaps(nova, scenario):
    nova("run", scenario(methods=[FAST]), "--shard", "2/2", "--out", "part", "--debug")
    assert "1 of 2 trials" in nova("export", "part", "--out", "r.npz")
    data = load("r.npz")
    assert list(np.isnan(data["fast_min_rate"])) == [True, False] and "H" not in data


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_interrupted_export_keeps_the_earlier_file(tmp_path, suffix):
    def slices(realization):
        if realization == 30:
            raise KeyboardInterrupt
        return np.ones(8)

    out, broken = tmp_path / f"c.{suffix}", contents.Contents({}, [40])
    out.write_text("good")
    broken.add("H", ("realization", "tx"), Stack((40,), (8,), slices))
    with pytest.raises(KeyboardInterrupt):
        write_contents(broken, out)
    assert out.read_text() == "good" and list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("suffix", FORMATS)
def test_memory_does_not_grow_with_the_realisations(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(contents, "BLOCK_BYTES", 2**18)
    large, one = contents.Contents({}, [8000]), np.ones(64)
    large.add("H", ("realization", "tx"), Stack((8000,), (64,), lambda _: one))
    tracemalloc.start()
    write_contents(large, tmp_path / f"c.{suffix}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / f"c.{suffix}").stat().st_size / 4


def test_what_cannot_be_exported_is_refused(nova, scenario, monkeypatch):
    np.savez("h.npz", H=np.ones((2, 2, 3)) * 1j)
    path = scenario(channel={"model": "file", "path": "h.npz", "axes": "realization user tx"})
    Path("sum_rate").mkdir()
    Path("sum_rate/trials.csv").touch()
    monkeypatch.setattr(matlab, "_MOST_BYTES", 100)
    for source, out, cure in [
        (path, "c.csv", "end it in .mat, .npz or .h5"),
        (path, "h.npz", "export to another file"),
        (path, "h.npz/c.h5", "choose another place"),
        (path, "c.mat", "export to .h5"),
        ("sum_rate", "c.h5", "write ./sum_rate"),
        (".", "c.h5", "holds no trials.csv"),
    ]:
        assert cure in nova("export", source, "--out", out, status=2)
    assert not list(Path().glob("c.*"))
