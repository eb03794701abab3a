"""What the user waits for: whole `nova run` commands on one core, start-up and figures included."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.bench import solvers
from nova_cli.bench.measuring import PAPER_IBC, PAPER_STOP, SEED, Row
from nova_cli.bench.slsqp import NumpySlsqp
from nova_cli.store.reading import Sample, read_run

NOVA = "Command: nova, per subproblem"
FAST = "Command: nova_fast, 30 dB"
SUM_RATE = "Command: sum rate, 30 dB, `seconds`"
NOVA1 = "Command: nova1, per start"
TINY = "Command: one tiny trial"
MANY = "Command: many small trials, start-up aside"

_REPEATS = 3  # of the short commands, whose median counts
_IMPORTS = "import numpy, scipy.linalg, numba, matplotlib.pyplot"
_SLSQP = """
from nova_cli.bench.slsqp import NumpySlsqp

def solve(problem, start, tolerance):
    inner, method = problem._problem, NumpySlsqp()
    outcome = method.solve(inner, inner.from_physical(start), method.options(tolerance=tolerance))
    return inner.to_physical(outcome.point)
"""


class _Timed(NamedTuple):
    seconds: float
    trials: Sample

    def mean(self, column: str) -> float:
        return float(self.trials.columns[column].mean())


@contextmanager
def _one_core() -> Iterator[None]:
    """Child processes inherit it. Where the system cannot pin them, one worker has to do."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _seconds(*arguments: str, folder: str | None = None) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def _run(method: Any, realizations: int, **keys: Any) -> _Timed:
    scenario = {"problem": "ibc", "seed": SEED, "realizations": realizations, "methods": [method]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.yaml").write_text(json.dumps(scenario | keys))
        Path(folder, "slsqp.py").write_text(_SLSQP)
        seconds = _seconds("-m", "nova_cli", "run", "s.yaml", "--jobs", "1", folder=folder)
        (trials,) = read_run(Path(folder, "results/s")).samples.values()
    return _Timed(seconds, trials)


def _paper(method: Any, realizations: int, snr_db: float, **keys: Any) -> _Timed:
    channel = {"model": "3gpp_macro"}
    return _run(method, realizations, network=PAPER_IBC, channel=channel, snr_db=snr_db, **keys)


def _per_unit(channels: int) -> Iterator[Row]:
    """Whole commands against the general solvers' own time, which leaves out all their set-up."""
    nova = _paper({"name": "nova", "tolerance": PAPER_STOP}, channels, 15)
    yield Row(NOVA, "nova", nova.seconds / (channels * nova.mean("iterations")), np.nan, channels)
    yield solvers.subproblem(min(channels, 3))[1]._replace(work=NOVA, quality=np.nan)

    starts, network = 10 * channels, {"groups_per_cell": 2, "users_per_group": 30, "tx_antennas": 8}
    keys = {"problem": "multicast", "network": network, "snr_db": 3, "starts": starts}
    nova1 = _run({"name": "nova1", "tolerance": PAPER_STOP}, channels, **keys)
    yield Row(NOVA1, "nova1", nova1.seconds / (channels * starts), np.nan, channels)
    yield solvers.one_start(min(channels, 6))[1]._replace(work=NOVA1, quality=np.nan)


def _races(channels: int) -> Iterator[Row]:
    slsqp = {"name": "slsqp.py:solve", "tolerance": PAPER_STOP}
    for name, method in (("nova_fast", "nova_fast"), (NumpySlsqp.name, slsqp)):
        timed = _paper(method, channels, 30)
        yield Row(FAST, name, timed.seconds, timed.mean("objective"), channels)
    for name in ("nova_fast", "wmmse"):
        timed = _paper(name, count := (channels + 1) // 2, 30, objective="sum_rate")
        yield Row(SUM_RATE, name, timed.mean("seconds"), timed.mean("objective"), count)


def _overheads(trials: int) -> Iterator[Row]:
    network = {"users_per_cell": 4, "tx_antennas": 4}
    pairs = [
        (_run("wmmse", 1, network=network).seconds, _seconds("-c", _IMPORTS))
        for _ in range(_REPEATS)
    ]
    tiny, imports = np.median(pairs, axis=0).tolist()
    yield Row(TINY, "nova run", tiny, np.nan, _REPEATS)
    yield Row(TINY, "imports", imports, np.nan, _REPEATS)
    runs = [_run("wmmse", trials, network=network) for _ in range(_REPEATS)]
    many = sorted(runs, key=lambda run: (run.seconds - tiny) / run.mean("seconds"))[_REPEATS // 2]
    yield Row(MANY, "nova run", many.seconds - tiny, np.nan, trials)
    yield Row(MANY, "seconds", trials * many.mean("seconds"), np.nan, trials)


def commands(channels: int) -> list[Row]:
    """With that many channels for `nova_fast`, and the other sizes in proportion."""
    with _one_core():
        return [
            *_per_unit(max(3 * channels // 10, 1)),
            *_races(channels),
            *_overheads(20 * channels),
        ]
