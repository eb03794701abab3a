"""Large networks, growth with size, more workers, and start-up."""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.bench.measuring import (
    PAPER_IBC,
    PAPER_MULTICAST,
    SEED,
    Row,
    instances,
    python_seconds,
    race,
)
from nova_cli.experiment.runner import Settings, run_study
from nova_cli.families import FAMILIES
from nova_cli.scenario.study import load_study
from nova_cli.trial.warm_up import warm_up

WORKERS, START_UP = "Workers", "Start-up"
_COMPILE_ALL = "from nova_cli.trial.warm_up import warm_up_family; warm_up_family({kind!r})"


class Case(NamedTuple):
    """A method on one channel of a network, and the seconds and memory that it may spend."""

    method: str
    network: dict[str, int]
    snr_db: float = 10
    kind: str = "ibc"
    seconds: int = 300
    megabytes: int = 4096
    macro: bool = False  # whether its channels have path loss


def _ibc(cells: int, users: int, tx: int, rx: int) -> dict[str, int]:
    return {"cells": cells, "users_per_cell": users, "tx_antennas": tx, "rx_antennas": rx}


_TIGHT: dict[str, Any] = {"seconds": 60, "megabytes": 1024}
_GROUPS = {"cells": 1, "groups_per_cell": 4, "users_per_group": 100, "tx_antennas": 256}
LARGE = {
    "256 antennas × 16 users, 30 dB": Case("nova", _ibc(1, 16, 256, 1), 30, **_TIGHT),
    "256 antennas × 16 four-antenna users": Case("nova_fast", _ibc(1, 16, 256, 4), **_TIGHT),
    "256 antennas × 32 users": Case("nova_fast", _ibc(1, 32, 256, 1)),
    "128 antennas × 32 four-antenna users": Case("nova_fast", _ibc(1, 32, 128, 4)),
    "19 cells × 10 users × 64 antennas": Case("nova_fast", _ibc(19, 10, 64, 1), macro=True),
    "57 cells × 10 users × 16 antennas": Case("nova_fast", _ibc(57, 10, 16, 1), macro=True),
    "Multicast, 256 antennas, 4 × 100 users": Case("nova_fast", _GROUPS, kind="multicast"),
}


def _peak_megabytes() -> float:
    """This process's own peak. On Linux, getrusage would count the parent's at the fork too."""
    if sys.platform != "linux":
        return np.nan
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _measure(work: str, case: Case, **options: Any) -> Row:
    """Measure a case in this process, with its peak memory."""
    warm_up(FAMILIES[case.kind], case.method)
    problems = instances(case.kind, 1, case.snr_db, case.macro, **case.network)
    (row,) = race(work, problems, [case.method], **options)
    return row._replace(megabytes=_peak_megabytes())


def _in_fresh_process(work: str, case: Case, **options: Any) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, work, case, **options).result()


def large(count: int) -> list[Row]:
    """The time and memory of the first `count` large networks, with default settings."""
    return [_in_fresh_process(title, case) for title, case in list(LARGE.items())[:count]]


def growth(largest: int) -> list[Row]:
    """One NOVA iteration, with one of the paper's sizes multiplied by up to `largest`."""
    rows = []
    for case, users in (
        (Case("nova", PAPER_IBC, 15, macro=True), "users_per_cell"),
        (Case("nova1", PAPER_MULTICAST, 3, "multicast"), "users_per_group"),
    ):
        networks = {"paper size": case.network} | {
            f"{key} × {factor}": case.network | {key: case.network[key] * factor}
            for key in ("cells", users, "tx_antennas")
            for factor in (3, 10)
            if factor <= largest
        }
        for title, network in networks.items():
            work, grown = f"One iteration, {title}", case._replace(network=network)
            rows.append(_in_fresh_process(work, grown, max_iterations=1)._replace(status=""))
    return rows


def workers(realizations: int) -> list[Row]:
    """The wall time of a whole `ibc_snr` run, worker start-up included."""
    study = load_study("ibc_snr", settings=[("realizations", realizations), ("seed", SEED)])
    rows = []
    for jobs in (2, 1):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            run = run_study(study, Path(folder), Settings(jobs=jobs, progress=False))
            seconds = time.perf_counter() - began
        quality = float(np.mean([sample.values("objective") for sample in run.samples.values()]))
        rows.append(Row(WORKERS, f"jobs={jobs}", seconds, quality, study.trials))
    return rows


def start_up(families: int) -> list[Row]:
    """`nova --help`, then compiling all the methods of a problem into an empty cache."""
    commands = {"--help": ["-m", "nova_cli", "--help"]} | {
        f"compile {kind}": ["-c", _COMPILE_ALL.format(kind=kind)]
        for kind in list(FAMILIES)[:families]
    }
    rows = []
    for name, arguments in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            seconds = python_seconds(*arguments, env=os.environ | {"NOVA_CACHE_DIR": cache})
        rows.append(Row(START_UP, name, seconds, np.nan, 1))
    return rows
