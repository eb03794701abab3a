"""Large networks, growth with size, more workers, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.bench.measuring import PAPER_IBC, SEED, Row, instances, race
from nova_cli.experiment.runner import Settings, run_study
from nova_cli.families import FAMILIES
from nova_cli.scenario.study import load_study
from nova_cli.trial.warm_up import warm_up

WORKERS, START_UP = "Workers", "Start-up"
_COMPILE_ALL = "from nova_cli.trial.warm_up import warm_up_family; warm_up_family({kind!r})"
_PAPER_MULTICAST = {"cells": 1, "groups_per_cell": 2, "users_per_group": 30, "tx_antennas": 8}
_ONE_MINUTE, _FIVE_MINUTES = (60, 1024), (300, 4096)  # seconds and megabytes


class Case(NamedTuple):
    """A large network, and what a method may spend on one of its channels."""

    method: str
    allowed: tuple[int, int]
    snr_db: float
    network: dict[str, int]
    kind: str = "ibc"


def _ibc(cells: int, users: int, tx: int, rx: int) -> dict[str, int]:
    return {"cells": cells, "users_per_cell": users, "tx_antennas": tx, "rx_antennas": rx}


LARGE = {
    "256 antennas × 16 users, 30 dB": Case("nova", _ONE_MINUTE, 30, _ibc(1, 16, 256, 1)),
    "256 antennas × 16 four-antenna users": Case("nova_fast", _ONE_MINUTE, 10, _ibc(1, 16, 256, 4)),
    "256 antennas × 32 users": Case("nova_fast", _FIVE_MINUTES, 10, _ibc(1, 32, 256, 1)),
    "128 antennas × 32 four-antenna users": Case(
        "nova_fast", _FIVE_MINUTES, 10, _ibc(1, 32, 128, 4)
    ),
    "19 cells × 10 users × 64 antennas": Case("nova_fast", _FIVE_MINUTES, 10, _ibc(19, 10, 64, 1)),
    "57 cells × 10 users × 16 antennas": Case("nova_fast", _FIVE_MINUTES, 10, _ibc(57, 10, 16, 1)),
    "Multicast, 256 antennas, 4 × 100 users": Case(
        "nova_fast",
        _FIVE_MINUTES,
        10,
        {"groups_per_cell": 4, "users_per_group": 100, "tx_antennas": 256},
        "multicast",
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
    warm_up(FAMILIES[kind], method)
    (row,) = race(work, instances(kind, 1, snr_db, macro, **network), [method], **options)
    return row._replace(megabytes=_peak_megabytes())


def _in_fresh_process(*arguments: Any, **options: Any) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, *arguments, **options).result()


def large(count: int) -> list[Row]:
    """The first `count` of the large networks, with default settings. Cells are macro cells."""
    return [
        _in_fresh_process(
            title, c.method, c.kind, c.snr_db, c.network.get("cells", 1) > 1, c.network
        )
        for title, c in list(LARGE.items())[:count]
    ]


def growth(largest: int) -> list[Row]:
    """One NOVA iteration, with one of the paper's sizes multiplied by up to `largest`."""
    rows = []
    for method, kind, snr_db, macro, base, keys in (
        ("nova", "ibc", 15, True, PAPER_IBC, ("cells", "users_per_cell", "tx_antennas")),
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
