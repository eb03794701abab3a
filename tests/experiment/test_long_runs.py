"""Each fault, and each way of cutting a run up, must give the numbers of an undisturbed run."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support import rows, tables

resource = pytest.importorskip("resource", reason="these faults are made with POSIX signals")

NOVA = [sys.executable, "-m", "nova_cli"]
# Misbehaves as files in the folder $FAULTS ask, and otherwise returns its start.
PLUGIN = """
import os, time
from beside import faults_folder

def solve(problem, start):
    faults = faults_folder()
    with (faults / "calls").open("a") as calls:
        print(os.getpid(), file=calls)
    count = len((faults / "calls").read_text().split())
    while (faults / "hang").exists() and count > 2:
        time.sleep(0.05)
    if (faults / "die").exists() or ((faults / "die once").exists() and count == 2):
        os._exit(9)
    return start
"""
BESIDE = """
import os, pathlib

def faults_folder():
    return pathlib.Path(os.environ["FAULTS"])
"""
SCENARIO = """
problem: ibc
realizations: 3
save_solutions: true
figures: []
methods: [{name: nova, trace: true, max_iterations: 4}, {name: "plugin.py:solve", label: mine}]
sweep: {snr_db: [0, 10]}
"""


def prepare(folder):
    (folder / "plugin.py").write_text(PLUGIN)
    (folder / "beside.py").write_text(BESIDE)
    (folder / "s.yaml").write_text(SCENARIO)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    prepare(folder)
    env = os.environ | {"FAULTS": str(folder)}
    subprocess.run(
        [*NOVA, "run", "s.yaml", "--out", "r", "-j", "1"], cwd=folder, env=env, check=True
    )
    return folder / "r"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAULTS", str(tmp_path))


@pytest.fixture
def spawn():
    started = []

    def start(*command, **options):
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


RUN = ("run", "s.yaml", "--out", "r", "-j", "1")


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_plots_and_resumes(nova, spawn, undisturbed, sent, status):
    Path("hang").touch()
    process = spawn(*NOVA, *RUN, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_until(lambda: len(calls()) == 3 and len(rows("r/trials.csv")) == 5)
    for flag in ("--force", "--dry-run"):
        assert "being written by another run" in nova(*RUN, flag, status=2)
    process.send_signal(sent)
    # The hanging worker shares this pipe, so it closes only once the worker has gone too.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert not json.loads(Path("r/manifest.json").read_text())["complete"]
    assert "partial run: 5 of 12" in nova("plot", "r")
    Path("hang").unlink()
    nova(*RUN)
    assert len(calls()) == 3 + 4
    assert tables("r") == tables(undisturbed)


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
def test_a_table_cut_at_any_byte_resumes(nova, undisturbed, kept):
    shutil.copytree(undisturbed, "r")
    os.truncate("r/trials.csv", int(kept * Path("r/trials.csv").stat().st_size))
    with Path("r/traces.csv").open("a") as traces:
        traces.write("10,2,no")
    nova(*RUN)
    assert tables("r") == tables(undisturbed)


@pytest.mark.parametrize("name", ["users.csv", "traces.csv", "solutions/r2-10_mine*"])
@pytest.mark.parametrize("lost", ["all", "half", "a line", "a byte"])
def test_trials_whose_other_files_were_cut_are_computed_again(nova, undisturbed, name, lost):
    shutil.copytree(undisturbed, "r")
    (file,) = Path("r").glob(name)
    content = file.read_bytes()
    line = content.rfind(b"\n", 0, -1) + 1
    file.write_bytes(content[: {"all": 0, "half": len(content) // 2, "a line": line}.get(lost, -1)])
    assert "computed again" in nova(*RUN)
    assert tables("r") == tables(undisturbed)
    if name == "traces.csv":  # whose times differ in their digits
        assert file.read_bytes().count(b"\n") == content.count(b"\n")
    else:
        assert file.stat().st_size == len(content)
    assert lost == "all" or len(calls()) < 6


@pytest.mark.parametrize("damage", ["", '{"format_version": 1', "[]", '{"name": "an app"}'])
def test_force_gets_past_a_damaged_manifest_and_keeps_it(nova, undisturbed, damage):
    shutil.copytree(undisturbed, "r")
    Path("r/manifest.json").write_text(damage)
    assert "--force" in nova(*RUN, status=2)
    nova(*RUN, "--force", "--set", "realizations=1")
    assert Path("r/manifest.json.damaged").read_text() == damage
    assert len(rows("r/trials.csv")) == 4


def test_force_spares_another_programs_folder(nova):
    Path("r").mkdir()
    for name in ("manifest.json", "trials.csv"):
        Path("r", name).write_text("theirs")
    assert "did not write" in nova(*RUN, "--force", status=2)
    assert Path("r/manifest.json").read_text() == Path("r/trials.csv").read_text() == "theirs"


def test_a_full_disk(nova, spawn, undisturbed):
    room = (undisturbed / "manifest.json").stat().st_size + 200
    small = ("--set", "realizations=40", "--set", "save_solutions=false")
    process = spawn(
        *NOVA,
        *RUN,
        *small,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    errors = process.communicate()[1]
    assert (
        process.returncode == 1
        and "Finished trials are kept" in errors
        and "Traceback" not in errors
    )
    assert 0 < len(rows("r/trials.csv")) < 160
    nova(*RUN, *small)
    nova("run", "s.yaml", "--out", "whole", *small)
    assert tables("r") == tables("whole")


def test_a_dead_worker_costs_nothing(nova, undisturbed):
    Path("die once").touch()
    nova(*RUN)
    assert len(set(calls())) == 2
    assert tables("r") == tables(undisturbed)


@pytest.mark.parametrize(
    ("fault", "message"), [("die", "died 3 times"), ("hang", "time limit of 3 s")]
)
def test_a_hopeless_trial_is_a_failed_row_and_is_tried_again(nova, undisturbed, fault, message):
    Path(fault).touch()
    assert message in nova(*RUN, "--fail-fast", "--set", "time_limit=3", status=1)
    assert rows("r/trials.csv")[-1]["status"] == "failed"
    Path(fault).unlink()
    nova(*RUN)
    assert tables("r") == tables(undisturbed)


def test_growing_a_run_computes_only_what_is_new(nova, undisturbed):
    only_mine = "methods=[{name: 'plugin.py:solve', label: mine}]"
    nova(*RUN, "--set", "realizations=2", "--set", "snr_db=10", "--set", only_mine)
    nova(*RUN)
    assert len(calls()) == 6
    assert tables("r") == tables(undisturbed)


@pytest.mark.parametrize(
    ("setting", "difference"),
    [
        ("seed=2", "seed was 1 and is now 2"),
        ("network.cells=2", "network.cells was the default and is now 2"),
        ("channel.model=3gpp_umi", 'channel.model was "rayleigh" and is now "3gpp_umi"'),
        ("sweep={seed: [1, 2]}", "the sweep keys were"),
    ],
)
def test_another_scenario_is_refused_by_its_difference(nova, undisturbed, setting, difference):
    shutil.copytree(undisturbed, "r")
    for flags in ([], ["--dry-run"]):
        assert difference in nova(*RUN, *flags, "--set", setting, status=2)
    assert tables("r") == tables(undisturbed)


def test_a_finished_run_keeps_its_provenance(nova, undisturbed):
    shutil.copytree(undisturbed, "r")
    manifest = Path("r/manifest.json")
    manifest.write_text(manifest.read_text().replace('"numpy": "', '"numpy": "older '))
    nova(*RUN)
    assert calls() == [] and '"numpy": "older ' in manifest.read_text()


def test_force_removes_only_our_files(nova, undisturbed):
    shutil.copytree(undisturbed, "r")
    theirs = [Path("r/notes.txt"), Path("r/figures/mine.png"), Path("r/solutions/mine.npz")]
    for path in theirs:
        path.write_text("keep")
    nova(*RUN, "--set", "realizations=1")
    assert Path("r/shelf").exists()
    nova(*RUN, "--force", "--set", "methods=[wmmse]", "--set", "save_solutions=false")
    assert [path.read_text() for path in theirs] == ["keep"] * 3
    assert list(Path("r/solutions").iterdir()) == theirs[2:]
    assert not Path("r/traces.csv").exists() and not Path("r/shelf").exists()
    Path("r/manifest.json").unlink()
    assert "no manifest.json" in nova(*RUN, "--force", status=2)


def test_shards_merge_into_the_whole(nova, undisturbed):
    for part in (1, 2):
        nova("run", "s.yaml", "--shard", f"{part}/2", "-j", 1)
    one, two = (f"results/s-shard-{part}-of-2" for part in (1, 2))
    nova("merge", two, one, "--out", "r")
    assert tables("r") == tables(undisturbed)
    assert all(Path("r", row["solution"]).exists() for row in rows("r/trials.csv"))

    assert "missing shards: 2/2" in nova("merge", one, "--out", "x", status=2)
    assert "shard 1/2 is repeated" in nova("merge", one, one, two, "--out", "x", status=2)
    assert "is not a shard" in nova("merge", one, undisturbed, "--out", "x", status=2)
    os.truncate(f"{two}/trials.csv", 500)
    assert "shard 2/2" in nova("merge", one, two, "--out", "x", status=2)
    whole = Path(one, "users.csv").read_bytes()
    os.truncate(f"{one}/users.csv", 100)
    assert "shard 1/2" in nova("merge", one, two, "--out", "x", status=2)
    Path(one, "users.csv").write_bytes(whole)
    manifest = Path(two, "manifest.json")
    manifest.write_text(manifest.read_text().replace('"seed": 1', '"seed": 2'))
    assert "foreign" in nova("merge", one, two, "--out", "x", status=2)
    assert not Path("x").exists()


DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def start_scheduler(spawn, elsewhere):
    options = ["--port", "0", "--scheduler-file", "at.json"]
    scheduler = spawn(*DASK, "scheduler", *LOCAL, *options, cwd=elsewhere)
    wait_until(
        lambda: (
            (elsewhere / "at.json").exists() and (elsewhere / "at.json").read_text().endswith("}")
        )
    )
    return scheduler, json.loads((elsewhere / "at.json").read_text())["address"]


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_cluster_without_workers_says_so_and_so_does_a_lost_one(spawn, tmp_path, sent):
    scheduler, address = start_scheduler(spawn, tmp_path)
    client = spawn(*NOVA, *RUN, "--scheduler", address)
    assert any("has no workers" in line for line in client.stderr)
    scheduler.send_signal(sent)
    errors = client.communicate(timeout=120)[1]
    assert client.returncode == 1 and "Traceback" not in errors, errors
    assert f"lost the Dask scheduler at {address}. Finished trials are kept" in errors


def test_a_dask_cluster_that_loses_a_worker(spawn, undisturbed, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    _, address = start_scheduler(spawn, elsewhere)
    worker = [*DASK, "worker", address, *LOCAL, "--nthreads", "1", "--no-nanny"]

    Path("hang").touch()
    doomed, client = spawn(*worker, cwd=elsewhere), spawn(*NOVA, *RUN, "--scheduler", address)
    wait_until(lambda: len(calls()) == 3)
    for name in ("plugin.py", "beside.py"):  # the next worker can only have them from the client
        Path(name).unlink()
    doomed.kill()
    doomed.wait()
    Path("hang").unlink()
    spawn(*worker, cwd=elsewhere)
    errors = client.communicate(timeout=120)[1]
    assert client.returncode == 0, errors
    assert tables("r") == tables(undisturbed)


@pytest.mark.parametrize("edit", ["0,0,NOVA,", "0,0.7,nova,"])
def test_an_edited_row_does_not_pass_for_a_stored_trial(nova, undisturbed, edit):
    shutil.copytree(undisturbed, "r")
    table = Path("r/trials.csv")
    table.write_text(table.read_text().replace("\n0,0,nova,", f"\n{edit}"))
    assert "trials.csv:2: manifest.json lists no trial" in nova(*RUN, status=2)
