"""Forking, batching and compiling ahead save time, and change nothing else."""

import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from nova_cli.experiment.batches import Batcher
from nova_cli.experiment.compiling import announce, compile_ahead, compile_meanwhile, warm_ups
from nova_cli.experiment.tasks import WarmUp, pending_tasks
from nova_cli.experiment.workers.isolation import Worker
from nova_cli.experiment.workers.pool import Pool
from nova_cli.families import FAMILIES
from nova_cli.optim.result import Status
from nova_cli.scenario.study import load_study
from tests.support import rows, tables

PLUGINS = """
import os, sys, time
import numpy as np

def faulty(problem, start, realization, fault):
    with open("calls", "a") as calls:
        print(realization, file=calls)
    if realization == 3:
        time.sleep({"die": 0, "die late": 1, "hang": 300}[fault])
        os._exit(9)
    return start

def meeting(problem, start):
    open(f"{os.getpid()}.here", "w").close()
    while sum(name.endswith(".here") for name in os.listdir()) < 2:
        time.sleep(0.01)
    forked = "nova_cli.cli" in sys.modules
    heavy = {"scipy.optimize", "scipy.stats", "h5py", "cvxpy", "matplotlib"} & sys.modules.keys()
    with open("seen", "a") as seen:
        print(forked, len(heavy), os.environ["OMP_NUM_THREADS"], np.random.rand(), file=seen)
    return start
"""
LOADED = """
import sys
from nova_cli.cli import main
try:
    main(["run", "s.yaml"])
finally:
    print(*{"scipy.optimize", "scipy.stats", "scipy.io", "h5py", "cvxpy", "pdb"} & set(sys.modules))
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.py").write_text(PLUGINS)


def command(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def tasks_of(path):
    study = load_study(path, False, ())
    keys = [(0, r, m) for r in range(6) for m in range(len(study.points[0].methods))]
    return list(pending_tasks(study, keys, ()))


def test_a_small_run_imports_no_library_that_it_does_not_need(scenario):
    scenario(methods=["wmmse"], realizations=1)
    assert command("-c", LOADED).splitlines()[-1] == ""


def test_a_deferred_import_stops_the_clock():
    script = """
import sys
from nova_cli.interface.clock import Clock
from nova_cli.optim.deferred import scipy_optimize
with Clock(lambda at: print(at is not None, "scipy.optimize" in sys.modules)).running():
    scipy_optimize()
"""
    expected = ["True False", "False False", "True True", "False True"]
    assert command("-c", script).splitlines() == expected


def test_the_commands_workers_are_lean_and_draw_their_own_random_numbers(scenario):
    command("-m", "nova_cli", "run", scenario(methods=["p.py:meeting"]), "-j", "2")
    first, second = map(str.split, Path("seen").read_text().splitlines())
    assert first[:3] == second[:3] == [str(sys.platform == "linux"), "0", "1"]
    assert first[3] != second[3]


def test_batches_and_forks_change_no_number(nova, scenario):
    path = scenario(methods=["wmmse", {"name": "nova", "max_iterations": 2}], realizations=40)
    command("-m", "nova_cli", "run", path, "-j", "2", "--out", "batched")
    nova("run", path, "--debug", "--out", "singly")
    assert len(rows("batched/trials.csv")) == 80 and tables("batched") == tables("singly")


@pytest.mark.parametrize(
    ("fault", "limit", "calls", "message"),
    [
        ("die", None, "(0123)?01233345", "died 3 times"),  # results that were held back are lost
        ("die late", None, "01233345", "died 3 times"),
        ("hang", 2, "012345", "time limit of 2 s"),
    ],
)
def test_a_fault_within_a_batch_costs_one_trial(scenario, fault, limit, calls, message):
    methods = [{"name": "p.py:faulty", "fault": fault}]
    path = scenario(methods=methods, realizations=6, time_limit=limit, stationarity=False)
    worker = Worker()
    try:
        assert worker.warm_up(WarmUp(FAMILIES["ibc"]))
        results = [scored for (scored,) in worker.run(tasks_of(path))]
    finally:
        worker.close()
    assert [scored.status is Status.FAILED for scored in results] == [r == 3 for r in range(6)]
    assert message in results[3].message
    assert re.fullmatch(calls, "".join(Path("calls").read_text().split()))


def test_only_tasks_known_to_be_quick_are_followed_by_others_in_a_batch(scenario):
    tasks, batcher = tasks_of(scenario(methods=["wmmse", "nova"], realizations=6)), Batcher()

    def sizes():
        batches = list(batcher.batches(tasks))
        assert [task.keys for batch in batches for task in batch] == [task.keys for task in tasks]
        return list(map(len, batches))

    assert sizes() == [1] * 12
    batcher.record(tasks[0], 1e-3)
    batcher.record(tasks[1], 1e-3)
    assert sizes() == [12]
    batcher.record(tasks[1], 5)
    batcher.record(tasks[1], 1e-3)
    assert sizes() == [2] * 6


def test_compiling_is_announced_once_and_loading_never(scenario, monkeypatch, tmp_path):
    monkeypatch.setenv("NOVA_CACHE_DIR", str(tmp_path / "cache"))
    run = [sys.executable, "-m", "nova_cli", "run", scenario(methods=["mrt"], stationarity=False)]
    for expected in (1, 0):
        done = subprocess.run([*run, "--force"], capture_output=True, text=True, timeout=300)
        assert (done.returncode, done.stderr.count("happens once")) == (0, expected), done.stderr


def test_only_what_the_scenarios_need_is_compiled_ahead(scenario):
    ibc = load_study(scenario(methods=["wmmse"], stationarity=False), False, ())
    multicast = load_study(scenario(problem="multicast", methods=["nova1"]), False, ())
    assert {*warm_ups(ibc), *warm_ups(multicast)} == {
        WarmUp(FAMILIES["ibc"], "wmmse"),
        WarmUp(FAMILIES["multicast"], "nova1"),
        WarmUp(FAMILIES["multicast"], stationarity=True),
    }


def test_a_later_scenarios_solvers_are_begun_but_not_waited_for(scenario, monkeypatch):
    first = load_study(scenario(methods=["wmmse", "nova_fast"], stationarity=False), False, ())
    later = load_study(scenario(methods=["sjbr"], stationarity=False), False, ())
    pool, begun, may_end, done = Pool(2), threading.Event(), threading.Event(), []

    def warm_up(_, job):
        if job.method == "sjbr":
            begun.set()
            may_end.wait(60)
        done.append(job.method)
        return True

    monkeypatch.setattr(Worker, "warm_up", warm_up)
    compile_meanwhile([later], pool)
    assert begun.wait(60)
    compile_ahead(first, pool, 2, progress=False)
    assert done == ["nova_fast", "wmmse"]
    may_end.set()


def test_a_solver_that_another_process_is_compiling_is_put_off(scenario, monkeypatch, capsys):
    study = load_study(scenario(methods=["nova", "wmmse"], stationarity=False), False, ())
    pool, tried = Pool(1), []

    def warm_up(_, job):
        pool.compiled.set()
        tried.append(job.method)
        return len(tried) > 1

    monkeypatch.setattr(Worker, "warm_up", warm_up)
    announce.cache_clear()  # an earlier test may have had the announcement
    for _ in range(2):
        compile_ahead(study, pool, 1, progress=True)
    said = capsys.readouterr().err
    assert tried == ["nova", "wmmse", "nova", "nova", "wmmse"]
    assert "2 of 2 solvers ready" in said and said.count("happens once") == 1
