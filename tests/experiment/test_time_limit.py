"""The time limit bounds the method alone, and leaves nothing running."""

import time
from pathlib import Path

import psutil
import pytest

from nova_cli.experiment.executors import usable_cores
from tests.support import rows

PLUGINS = """
import multiprocessing, os, pathlib, subprocess, sys, time
from nova_cli.ibc.family import Ibc

time.sleep(0.6)  # a slow import

def slowly_scored(problem, start):
    Ibc.stationarity = lambda *_: time.sleep(1) or 0.5
    return start

def fatally_scored(problem, start):
    Ibc.stationarity = lambda *_: os._exit(9)
    return start

def dawdling(problem, start):
    time.sleep(0.1)
    return start

def parent(problem, start, dies=False):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    fork = os.fork() or time.sleep(300) if hasattr(os, "fork") else child.pid
    pathlib.Path("children").write_text(f"{child.pid} {fork}")
    os._exit(9) if dies else time.sleep(300)
"""


@pytest.fixture
def trial(nova, scenario):
    def run(function, status, time_limit=0.2, **options):
        Path("p.py").write_text(PLUGINS)
        methods = [{"name": f"p.py:{function}", **options}]
        nova("run", scenario(methods=methods, realizations=1, time_limit=time_limit), status=status)
        return rows("results/s/trials.csv")[0]

    return run


@pytest.mark.parametrize(("function", "left"), [("slowly_scored", "0.5"), ("fatally_scored", "")])
def test_a_finished_answer_survives_its_scoring(trial, function, left):
    row = trial(function, 0)
    assert (row["status"], row["stationarity"]) == ("converged", left)
    assert float(row["min_rate"]) > 0


def test_the_limit_covers_all_starts_together(trial):
    assert "time limit" in trial("dawdling", 1, starts=100)["message"]


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("dies", "message"), [(False, "time limit"), (True, "died 3 times")])
def test_a_plugins_child_processes_end_with_it(trial, dies, message):
    assert message in trial("parent", 1, time_limit=3, dies=dies)["message"]
    children, deadline = list(map(int, Path("children").read_text().split())), time.monotonic() + 30
    while any(map(alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_slurms_allotment_bounds_the_workers(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert usable_cores() == 4
