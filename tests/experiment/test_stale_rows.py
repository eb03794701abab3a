"""No row outlives a file that it depends on, and nothing else makes a row stale."""

import hashlib
import json
import random
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from distributed import LocalCluster

import nova_cli
from nova_cli.ibc.family import Ibc
from nova_cli.store.resuming import dependencies
from tests.support import rows, tables

HEAD = "import functools, glob, os, tempfile, h5py, numpy as np\nfrom pathlib import Path\n"
HEAD += "HERE = Path(__file__).parent\n"
SOLVE = "def solve(problem, start{}):\n    return {} * start\n"
AT_IMPORT = "SHARE = float((HERE / 'w.txt').read_text())\n" + SOLVE.format("", "SHARE")
ONCE = "load = functools.cache(lambda: np.loadtxt(HERE / 'w.txt'))\n" + SOLVE.format("", "load()")
IN_HDF5 = "h5py.File(HERE / 'data' / 'w.h5')['w'][()]"


@pytest.fixture(autouse=True)
def project(nova, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys.modules["nova_cli.cli.run"], "draw", lambda *_: None)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(HEAD * name.endswith(".py") + str(text))


def train(share, folder="."):
    write(f"{folder}/w.txt", share)
    Path(folder, "data").mkdir(exist_ok=True)
    with h5py.File(f"{folder}/data/w.h5", "w") as file:
        file["w"] = share


@pytest.fixture
def run(nova):
    def call(methods, *flags, out="r", status=0, **keys):
        """What it says, and the share of the budget that each row spends."""
        base = {"problem": "ibc", "realizations": 2, "stationarity": False, "methods": methods}
        Path("s.yaml").write_text(yaml.safe_dump(base | keys))
        said = nova("run", "s.yaml", "--out", out, *(flags or ["--debug"]), status=status)
        stored = rows(f"{out}/trials.csv") if Path(out).exists() else []
        return said, [round(float(row["power"]) / 10, 9) for row in stored]

    return call


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        (AT_IMPORT, {}),
        (ONCE, {}),
        (SOLVE.format("", "float(open('w.txt').read())"), {}),
        (SOLVE.format(", weights", "h5py.File(weights)['w'][()]"), {"weights": "data/w.h5"}),
        (SOLVE.format("", IN_HDF5), {"files": ["data/"]}),
        (SOLVE.format(", **more", IN_HDF5), {"files": "data/*.h5"}),
    ],
    ids=["at import", "once", "in each trial", "by an option", "files", "pattern"],
)
def test_retraining_computes_again_and_the_old_weights_bring_their_rows_back(run, code, keys):
    write("net.py", code)
    methods = [{"name": "net.py:solve", "label": "net"} | keys]
    train(0.5)
    saved = {name: Path(name).read_bytes() for name in ("w.txt", "data/w.h5")}
    assert run(methods)[1] == [0.5, 0.5] and "0 new" in run(methods)[0]
    train(0.25)
    said, shares = run(methods)
    assert shares == [0.25, 0.25] and ("w.txt has changed" in said or "w.h5 has changed" in said)
    for name, content in saved.items():
        Path(name).write_bytes(content)
    said, shares = run(methods)
    assert "2 stored, 0 new" in said and shares == [0.5, 0.5]


def test_the_same_text_in_two_folders_is_two_methods_on_real_workers(run):
    for folder, share in (("a", 1), ("b", 0.01)):
        write(f"{folder}/net.py", AT_IMPORT)
        train(share, folder)
    a, b = ({"name": f"{folder}/net.py:solve", "label": folder} for folder in "ab")
    run([a])
    assert run([a, b], "--jobs", 1)[1] == [1, 0.01] * 2
    train(0.5, "b")
    said, shares = run([a, b])
    assert "2 stored, 2 new (b)" in said and shares == [1, 0.5] * 2


def test_a_module_elsewhere_counts_for_every_plugin_that_imports_it(run, monkeypatch):
    write("lib/far_away.py", "SHARE = float((HERE / 'w.txt').read_text())\n")
    train(0.5, "lib")
    monkeypatch.syspath_prepend("lib")
    for folder in "ab":
        write(f"{folder}/net.py", "from far_away import SHARE\n" + SOLVE.format("", "SHARE"))
    methods = ["a/net.py:solve", "b/net.py:solve"]
    run(methods)
    del sys.modules["far_away"]
    assert "4 stored, 0 new" in run(methods, "--dry-run")[0]
    train(0.25, "lib")
    assert "0 stored, 4 new" in run(methods, "--dry-run")[0]


@pytest.mark.parametrize(
    "found", ["HERE.glob('c/*.txt')", "glob.glob('c/*.txt')", "(f'c/{n}' for n in os.listdir('c'))"]
)
def test_a_later_checkpoint_is_noticed(run, found):
    write("net.py", SOLVE.format("", f"np.loadtxt(max({found}))"))
    write("c/1.txt", 0.5)
    run(["net.py:solve"])
    assert "0 new" in run(["net.py:solve"])[0]
    write("c/2.txt", 0.25)
    assert run(["net.py:solve"])[1] == [0.25, 0.25]


@pytest.mark.parametrize("keys", [{"files": "data"}, {"files": "data/**/*.h5"}, {"folder": "data"}])
def test_a_log_beside_the_weights_hides_neither_a_change_nor_a_new_file(run, keys):
    newest = "h5py.File('data/x.h5' if os.path.exists('data/x.h5') else 'data/w.h5')['w'][()]"
    share = f"(print(1, file=open('data/log.txt', 'a')) or {newest})"
    write("net.py", SOLVE.format(", folder=None", share))
    methods = [{"name": "net.py:solve"} | keys]
    for share in (0.5, 0.25):
        train(share)
        assert run(methods)[1] == [share] * 2 and "0 new" in run(methods)[0]
    train(0.125, "next")
    Path("next/data/w.h5").rename("data/x.h5")
    assert run(methods)[1] == [0.125] * 2


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_weights_that_another_program_saves_within_a_trial_stay_inputs(run):
    save = "realization == 1 and os.system('sleep 0.02; echo 0.25 > w.txt')"
    write("net.py", SOLVE.format(", realization", f"(({save}) or np.loadtxt('w.txt'))"))
    train(0.5)
    assert "w.txt has changed during this run" in run(["net.py:solve"])[0]


def test_other_variables_with_the_same_first_realisation_are_another_setting(run):
    np.savez("h.npz", **{name: 1j * np.eye(2) * gain for gain, name in enumerate("ABC", 1)})
    channel = {"model": "file", "path": "h.npz", "axes": "realization user tx"}
    run(["mrt"], channel=channel | {"variable": ["A", "B"]})
    said, _ = run(["mrt"], channel=channel | {"variable": ["A", "C"]}, status=2)
    assert "channel.variable was" in said


def test_a_key_that_is_a_default_at_some_sweep_points_only_is_no_change(run):
    run(["mrt"], network={"users": 4}, sweep={"network.cells": [2]})
    assert "2 stored" in run(["mrt"], network={"users": 4}, sweep={"network.cells": [2, 4]})[0]


def test_logs_and_scratch_files_are_no_inputs(run):
    body = """
def solve(problem, start, log, realization):
    print(realization, file=open(log, "a"))
    np.save("scratch.npy", start)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/x.npy", np.load("scratch.npy"))
        return np.load(f"{folder}/x.npy")
"""
    write("net.py", body)
    write("log.txt", "")
    methods = [{"name": "net.py:solve", "log": "log.txt"}]
    assert "Warning" not in run(methods)[0]
    assert "2 stored, 1 new" in run(methods, realizations=3)[0]
    write("scratch.npy", "of another run")
    assert "3 stored, 0 new" in run(methods, realizations=3)[0]


def test_weights_that_the_plugin_trained_itself_are_inputs(run):
    missing = "if not os.path.exists('w.txt'):\n    Path('w.txt').write_text('0.5')\n"
    write("net.py", missing + AT_IMPORT)
    run(["net.py:solve"])
    assert "0 new" in run(["net.py:solve"])[0]
    train(0.25)
    assert run(["net.py:solve"])[1] == [0.25, 0.25]


def test_a_change_during_the_run_is_named_and_computed_again(run, monkeypatch):
    write("net.py", SOLVE.format("", "np.loadtxt('w.txt')"))
    train(0.5)
    score = Ibc.score
    with monkeypatch.context() as patched:
        patched.setattr(Ibc, "score", lambda *given: write("w.txt", 0.25) or score(*given))
        assert "w.txt has changed during this run" in run(["net.py:solve"])[0]
    assert "Computing again" in (again := run(["net.py:solve"]))[0] and again[1] == [0.25, 0.25]


def test_weights_are_hashed_once_in_a_run(run, monkeypatch):
    write("net.py", SOLVE.format("", "np.loadtxt('w.txt')"))
    train(0.5)
    hashed, digest = [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda f, h: hashed.append(f.name) or digest(f, h))
    for count in (2, 4):
        dependencies._file_hash.cache_clear()
        hashed.clear()
        run(["net.py:solve"], realizations=count, sweep={"seed": [1, 2]})
        assert [Path(name).name for name in hashed].count("w.txt") == 1


def test_a_copied_project_keeps_its_rows_and_follows_its_own_weights(run, monkeypatch):
    write("first/net.py", AT_IMPORT)
    train(0.5, "first")
    monkeypatch.chdir("first")
    run(["net.py:solve"])
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    assert "0 new" in run(["net.py:solve"])[0]
    train(0.25)
    assert run(["net.py:solve"])[1] == [0.25, 0.25]


def test_shards_merge_only_if_they_read_the_same_weights(run, nova):
    write("net.py", AT_IMPORT)
    for part, share in ((1, 0.5), (2, 0.25)):
        train(share)
        run(["net.py:solve"], "--debug", "--shard", f"{part}/2", out=f"p{part}")
    assert "it has read another w.txt" in nova("merge", "p1", "p2", "--out", "r", status=2)
    run(["net.py:solve"], "--debug", "--shard", "1/2", out="p1")
    nova("merge", "p1", "p2", "--out", "r")
    assert "0 new" in run(["net.py:solve"])[0]
    train(1)
    assert run(["net.py:solve"])[1] == [1, 1]


def test_a_dask_worker_loads_the_weights_again_in_a_later_run(run):
    write("net.py", AT_IMPORT)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        protocol="tcp",
        host="127.0.0.1",
    ) as cluster:
        for share in (0.5, 0.25):
            train(share)
            assert run(["net.py:solve"], "--scheduler", cluster.scheduler_address)[1] == [share] * 2


def test_solve_sees_new_weights():
    problem = nova_cli.ibc_problem(np.ones((1, 1, 1, 2)), 10)
    write("net.py", AT_IMPORT)
    for share in (0.5, 0.25):
        train(share)
        assert nova_cli.solve(problem, "net.py:solve").power == pytest.approx(10 * share)


@pytest.mark.parametrize("files", [["absent.pt"], ".", [3]])
def test_files_that_cannot_be_tracked_are_refused(run, files):
    write("net.py", SOLVE.format("", 1))
    said, _ = run([{"name": "net.py:solve", "files": files}], status=2)
    assert "methods.0.files: cannot track" in said


@pytest.mark.parametrize("seed", range(3))
def test_after_random_edits_a_rerun_equals_a_fresh_run(run, seed):
    rng, keys = random.Random(seed), {}
    channel = {"model": "file", "path": "h.npy", "axes": ["realization", "user", "tx"]}

    def choose_methods():
        own = [
            {
                "name": f"{f}/net.py:solve",
                "label": f,
                "files": f"{f}/data",
                "gain": rng.choice([1, 0.5]),
            }
            for f in "ab"
        ]
        keys["methods"] = rng.sample([*own, "mrt"], rng.randint(1, 3))

    def write_plugin(folder=None):
        source = rng.choice(["SHARE", "np.loadtxt(HERE / 'w.txt')", "SHARE**2", IN_HDF5])
        source += rng.choice(["", " * (print(file=open(HERE / 'data/log', 'a')) or 1)"])
        text = AT_IMPORT.split("\n")[0] + "\n" + SOLVE.format(", gain=1", f"gain * {source}")
        write(f"{folder or rng.choice('ab')}/net.py", text + "# a comment" * rng.randint(0, 1))

    def write_channels():
        np.save("h.npy", np.random.default_rng(rng.randrange(3)).standard_normal((3, 2, 2)) * 1j)

    edits = [
        choose_methods,
        lambda: keys.update(realizations=rng.randint(1, 3)),
        lambda: keys.update(sweep={"snr_db": rng.sample([0, 5, 10], rng.randint(1, 2))}),
        write_channels,
        *[write_plugin, lambda: train(rng.choice([1, 0.5, 0.25]), rng.choice("ab"))] * 2,
    ]
    for folder in "ab":
        write_plugin(folder)
        train(1, folder)
    for edit in edits[:4]:
        edit()
    reused = 0
    for step in range(14):
        before = Path("h.npy").read_bytes()
        rng.choice(edits)()
        if step and Path("h.npy").read_bytes() != before:
            assert "h.npy has changed" in run(**keys, channel=channel, status=2)[0]
            shutil.rmtree("r")
        reused += " stored, " in run(**keys, channel=channel)[0]
        # A copy of the project shares no loaded module with the run that it checks.
        shutil.copytree(
            ".", fresh := f"../{Path.cwd().name}-{step}", ignore=shutil.ignore_patterns("r")
        )
        with pytest.MonkeyPatch.context() as patched:
            patched.chdir(fresh)
            run(**keys, channel=channel)
        assert tables("r") == tables(f"{fresh}/r"), step
    assert reused > 5


@pytest.mark.parametrize(
    ("keys", "written_out"),
    [
        ({}, {"snr_db": 10, "weights": [1, 1], "constraints": {"min_rate": 0}}),
        ({}, {"network": {"cells": 1, "users_per_cell": 2, "tx_antennas": 4, "rx_antennas": 1}}),
        ({}, {"network": {"users": 2, "association": "nearest", "serving_stations": 1}}),
        ({"problem": "multicast"}, {"network": {"groups_per_cell": 1, "users_per_group": 4}}),
        (
            {"channel": {"model": "3gpp_umi"}},
            {"channel": {"model": "3gpp_umi", "site_distance_m": 200, "min_distance_m": 10}},
        ),
        (
            {"channel": {"model": "file", "path": "h.npy", "axes": "realization user tx"}},
            {"network": {"cells": 1, "users_per_cell": 3, "tx_antennas": 5}},
        ),
    ],
)
def test_writing_a_default_out_changes_nothing(run, keys, written_out):
    np.save("h.npy", 1j * np.random.default_rng(0).standard_normal((2, 3, 5)))
    write("net.py", SOLVE.format(", gain=1.0", "gain"))
    run(["net.py:solve"], **keys)
    stated = [{"name": "net.py:solve", "gain": 1}]
    assert "2 stored, 0 new" in run(stated, **keys | written_out)[0]
    assert "2 stored, 0 new" in run(["net.py:solve"], **keys)[0]
    run(stated, out="fresh", **keys | written_out)
    assert tables("fresh") == tables("r")
    said, _ = run(stated, status=2, **keys | written_out | {"snr_db": 11})
    assert "snr_db was the default and is now 11" in said


@pytest.mark.parametrize(("labels", "name"), [(["1", "2"], "1"), (["My net", "my_net"], "my_net")])
def test_a_key_that_could_mean_two_methods_is_refused(run, labels, name):
    methods = [{"name": "wmmse", "label": label} for label in labels]
    said, _ = run(methods, status=2, sweep={f"methods.{name}.max_iterations": [1, 2]})
    assert "could be the method at position 0 or 1" in said


def test_a_failure_of_the_stationarity_keeps_the_row_and_says_so(run, monkeypatch):
    monkeypatch.setattr(Ibc, "subproblem_value", lambda *_: np.linalg.inv([[0]]))
    run(["mrt"], stationarity=True)
    row, _ = rows("r/trials.csv")
    assert (row["status"], row["stationarity"]) == ("converged", "") and float(row["objective"]) > 0
    assert "the stationarity could not be computed: LinAlgError: Singular" in row["message"]
    assert json.loads(Path("r/manifest.json").read_text())["complete"]
