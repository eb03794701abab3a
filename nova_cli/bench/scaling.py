"""Large networks, growth with size, more workers, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.bench.measuring import SEED, Row, instances, race
from nova_cli.experiment.runner import Settings, run_study
from nova_cli.families import FAMILIES
from nova_cli.scenario.study import load_study
from nova_cli.trial.warm_up import warm_up

WORKERS, START_UP = "Workers", "Start-up"
_COMPILE_ALL = "from nova_cli.trial.warm_up import warm_up_family; warm_up_family({kind!r})"
_PAPER_IBC = {"cells": 4, "users_per_cell": 3, "tx_antennas": 4, "rx_antennas": 4}
_PAPER_MULTICAST = {"cells": 1, "groups_per_cell": 2, "users_per_group": 30, "tx_antennas": 8}
# By title: the method, then the arguments of `instances`.
LARGE: dict[str, tuple[str, str, float, bool, dict[str, int]]] = {
    "16 antennas × 16 users, 30 dB": (
        "nova",
        "ibc",
        30,
        False,
        {"users_per_cell": 16, "tx_antennas": 16},
    ),
    "19 cells × 6 users, 8×2, 15 dB": (
        "nova_fast",
        "ibc",
        15,
        True,
        {"cells": 19, "users_per_cell": 6, "tx_antennas": 8, "rx_antennas": 2},
    ),
    "64 antennas × 16 users, 30 dB": (
        "nova_fast",
        "ibc",
        30,
        False,
        {"users_per_cell": 16, "tx_antennas": 64},
    ),
    "Multicast, 64 antennas × 1000 users": (
        "nova_fast",
        "multicast",
        3,
        False,
        {"groups_per_cell": 2, "users_per_group": 500, "tx_antennas": 64},
    ),
}


def _peak_megabytes() -> float:
    """This process's own peak. On Linux, getrusage would count the parent's at the fork too."""
    if sys.platform != "linux":
        return np.nan
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _measure(
    work: str,
    method: str,
    kind: str,
    snr_db: float,
    macro: bool,
    network: dict[str, int],
    **options: Any,
) -> Row:
    warm_up(kind, method)
    (row,) = race(work, instances(kind, 1, snr_db, macro, **network), [method], **options)
    return row._replace(megabytes=_peak_megabytes())


def _in_fresh_process(*arguments: Any, **options: Any) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, *arguments, **options).result()


def large(count: int) -> list[Row]:
    """The first `count` of the large networks, with default settings."""
    return [_in_fresh_process(title, *case) for title, case in list(LARGE.items())[:count]]


def growth(largest: int) -> list[Row]:
    """One NOVA iteration, with one of the paper's sizes multiplied by up to `largest`."""
    rows = []
    for method, kind, snr_db, macro, base, keys in (
        ("nova", "ibc", 15, True, _PAPER_IBC, ("cells", "users_per_cell", "tx_antennas")),
        (
            "nova1",
            "multicast",
            3,
            False,
            _PAPER_MULTICAST,
            ("cells", "users_per_group", "tx_antennas"),
        ),
    ):
        networks = {"paper size": base} | {
            f"{key} × {factor}": base | {key: base[key] * factor}
            for key in keys
            for factor in (3, 10)
            if factor <= largest
        }
        for title, network in networks.items():
            work = f"One iteration, {title}"
            rows.append(
                _in_fresh_process(
                    work, method, kind, snr_db, macro, network, max_iterations=1
                )._replace(status="")
            )
    return rows


def workers(realizations: int) -> list[Row]:
    """The wall time of a whole `ibc_snr` run, worker start-up included."""
    study, rows = (
        load_study("ibc_snr", settings=[("realizations", realizations), ("seed", SEED)]),
        [],
    )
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
            began, env = time.perf_counter(), os.environ | {"NOVA_CACHE_DIR": cache}
            subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
            rows.append(Row(START_UP, name, time.perf_counter() - began, np.nan, 1))
    return rows
