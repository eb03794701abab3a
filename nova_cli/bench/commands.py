"""What the user waits for: whole `nova run` commands on one core, start-up and figures included."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.bench import solvers
from nova_cli.bench.measuring import (
    PAPER_IBC,
    PAPER_MULTICAST,
    PAPER_STOP,
    SEED,
    Row,
    python_seconds,
)
from nova_cli.bench.slsqp import NumpySlsqp
from nova_cli.store.reading import Sample, read_run

NOVA = "Command: nova, per subproblem"
NOVA_WORST = "Command: nova, worst round"
FAST = "Command: nova_fast, 30 dB"
GROUPS = "Command: multicast, I = 100, 300 starts"
NOVA1 = "Command: nova1, per start"
TINY = "Command: one tiny trial"
MANY = "Command: many small trials, start-up aside"
_SUM_RATE = "Command: sum rate, `seconds`, "
SUM_RATES: dict[str, dict[str, Any]] = {
    _SUM_RATE + "32 users, 128 antennas": {"network": {"users": 32, "tx_antennas": 128}},
    _SUM_RATE + "8 × 8, 20 dB": {"network": {"users": 8, "tx_antennas": 8}, "snr_db": 20},
    _SUM_RATE + "16 × 4 on 64": {"network": {"users": 16, "tx_antennas": 64, "rx_antennas": 4}},
    _SUM_RATE + "the paper's network": {"network": PAPER_IBC, "channel": {"model": "3gpp_macro"}},
}
_SUM_RATE_RIVALS = (
    {"label": "effort: low", "name": "nova_fast", "effort": "low"},
    {"label": "effort: normal", "name": "nova_fast"},
    {"label": "wmmse from RZF", "name": "wmmse", "start": "rzf", "relative_tolerance": 1e-4},
)

_ROUNDS = 3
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
def one_core() -> Iterator[None]:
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


def run_all(methods: Sequence[Any], realizations: int, **keys: Any) -> dict[str, _Timed]:
    """One command's time, with each method's trials, by its label."""
    scenario = {"problem": "ibc", "seed": SEED, "realizations": realizations, "methods": methods}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.yaml").write_text(json.dumps(scenario | keys))
        Path(folder, "slsqp.py").write_text(_SLSQP)
        seconds = python_seconds("-m", "nova_cli", "run", "s.yaml", "--jobs", "1", cwd=folder)
        samples = read_run(Path(folder, "results/s")).samples
    return {label: _Timed(seconds, trials) for (_, label), trials in samples.items()}


def _run(method: Any, realizations: int, **keys: Any) -> _Timed:
    (timed,) = run_all([method], realizations, **keys).values()
    return timed


def _paper(method: Any, realizations: int, snr_db: float, **keys: Any) -> _Timed:
    channel = {"model": "3gpp_macro"}
    return _run(method, realizations, network=PAPER_IBC, channel=channel, snr_db=snr_db, **keys)


def in_turns(*contestants: Callable[[], Row]) -> list[Row]:
    """Each one's median time over several rounds, so that a machine's slow spells hit all alike."""
    rounds = [[measure() for measure in contestants] for _ in range(_ROUNDS)]
    return [
        rows[0]._replace(seconds=float(np.median([row.seconds for row in rows])))
        for rows in zip(*rounds, strict=True)
    ]


def _subproblems(channels: int) -> list[Row]:
    """The median round and our worst. Clarabel is charged its own solve time alone."""
    lengths: list[float] = []  # of the paths

    def ours() -> Row:
        timed = _paper({"name": "nova", "tolerance": PAPER_STOP}, channels, 15)
        lengths.append(timed.mean("iterations"))
        return Row(NOVA, "nova", timed.seconds / (channels * lengths[-1]), nan, channels)

    def theirs() -> Row:
        rows = [row for row in solvers.subproblem(min(channels, 3)) if row.method == "clarabel"]
        # Each sampled subproblem stands for the stretch of the path around it.
        shares = [step / lengths[-1] + share for step, share in solvers.SUBPROBLEMS.values()]
        seconds = float(np.trapezoid([row.seconds for row in rows], shares))
        return Row(NOVA, "clarabel", seconds, nan, sum(row.samples for row in rows))

    rounds = [(ours(), theirs()) for _ in range(_ROUNDS)]
    rounds.sort(key=lambda pair: pair[1].seconds / pair[0].seconds)
    return [*rounds[_ROUNDS // 2], *(row._replace(work=NOVA_WORST) for row in rounds[0])]


def _starts(channels: int) -> list[Row]:
    """cvxpy would take over half an hour, so a sample gives its time for each subproblem."""
    starts = 10 * channels
    keys = {"problem": "multicast", "network": PAPER_MULTICAST, "snr_db": 3, "starts": starts}
    subproblems: list[float] = []

    def ours() -> Row:
        timed = _run({"name": "nova1", "tolerance": PAPER_STOP}, channels, **keys)
        subproblems.append(timed.mean("iterations") / starts)
        return Row(NOVA1, "nova1", timed.seconds / (channels * starts), nan, channels * starts)

    def theirs() -> Row:
        seconds, count = solvers.cvxpy_subproblem(min(channels, 6))
        return Row(NOVA1, "cvxpy", seconds * subproblems[-1], nan, count)

    return in_turns(ours, theirs)


def _max_min(name: str, method: Any, channels: int) -> Row:
    timed = _paper(method, channels, 30)
    return Row(FAST, name, timed.seconds, timed.mean("objective"), channels)


def _sum_rates(channels: int) -> Iterator[Row]:
    """The methods take turns within one command, whose `seconds` leave out WMMSE's start."""
    for work, keys in SUM_RATES.items():
        shared = {"objective": "sum_rate", "snr_db": 10, "stationarity": False}
        for label, timed in run_all(_SUM_RATE_RIVALS, channels, **shared | keys).items():
            yield Row(work, label, timed.mean("seconds"), timed.mean("objective"), channels)


def _groups(name: str, channels: int) -> Row:
    network = PAPER_MULTICAST | {"users_per_group": 100}
    keys = {"problem": "multicast", "network": network, "snr_db": 3, "starts": 10 * channels}
    timed = _run(
        {"name": name, "tolerance": PAPER_STOP} if name == "nova1" else name, channels, **keys
    )
    return Row(GROUPS, name, timed.seconds, timed.mean("objective"), channels)


def _races(channels: int) -> list[Row]:
    slsqp = {"name": "slsqp.py:solve", "tolerance": PAPER_STOP}
    return in_turns(
        partial(_max_min, "nova_fast", "nova_fast", channels),
        partial(_max_min, NumpySlsqp.name, slsqp, channels),
    )


def _overheads(trials: int) -> list[Row]:
    small = partial(_run, "wmmse", network={"users_per_cell": 4, "tx_antennas": 4})
    tiny, imports = in_turns(
        lambda: Row(TINY, "nova run", small(1).seconds, nan, 1),
        lambda: Row(TINY, "imports", python_seconds("-c", _IMPORTS), nan, 1),
    )
    runs = (small(trials) for _ in range(_ROUNDS))
    net = [run._replace(seconds=run.seconds - small(1).seconds) for run in runs]
    run = sorted(net, key=lambda run: run.seconds / run.mean("seconds"))[_ROUNDS // 2]
    own = Row(MANY, "seconds", trials * run.mean("seconds"), nan, trials)
    return [tiny, imports, Row(MANY, "nova run", run.seconds, nan, trials), own]


def commands(channels: int) -> list[Row]:
    """Time every command, with that many channels for `nova_fast` and the others in proportion."""
    with one_core():
        return [
            *_subproblems(few := max(3 * channels // 10, 1)),
            *_starts(few),
            *_races(channels),
            *_sum_rates((channels + 1) // 2),
            *in_turns(*(partial(_groups, name, few) for name in ("nova_fast", "nova1"))),
            *_overheads(20 * channels),
        ]
