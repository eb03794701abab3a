"""What every benchmark needs: instances, timed runs, and the row that it reports."""

import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.problem import Problem
from nova_cli.trial.scoring import run_scored
from nova_cli.validation import validated

SEED = 2016  # no setting was tuned on these channels
PAPER_STOP = 1e-3
PAPER_IBC = {"cells": 4, "users_per_cell": 3, "tx_antennas": 4, "rx_antennas": 4}
PAPER_MULTICAST = {"cells": 1, "groups_per_cell": 2, "users_per_group": 30, "tx_antennas": 8}


class Row(NamedTuple):
    """One measurement. Times are means per channel; `work` groups rows that compete."""

    work: str
    method: str
    seconds: float
    quality: float  # the objective reached, or NaN
    samples: int  # the number of measurements behind the means
    megabytes: float = np.nan  # peak memory
    status: str = ""


def python_seconds(*arguments: str, **settings: Any) -> float:
    """The wall time of a new Python process. The settings are those of `subprocess.run`."""
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **settings)
    return time.perf_counter() - began


def instances(
    kind: str, count: int, snr_db: float, macro: bool = False, **network: int
) -> list[Problem]:
    """The first `count` realisations of a network, on Rayleigh or else 3GPP macro channels."""
    channel = {"model": "3gpp_macro" if macro else "rayleigh"}
    raw = {"problem": kind, "methods": ["active_set"], "seed": SEED, "snr_db": snr_db}
    built = Instances(
        validated(PrecodingScenario, raw | {"network": network, "channel": channel}), Inputs(Path())
    )
    return [built.instance(realization).known for realization in range(count)]


def paper_ibc(count: int, snr_db: float) -> list[Problem]:
    """Instances of the paper's IBC network."""
    return instances("ibc", count, snr_db, True, **PAPER_IBC)


def paper_multicast(count: int, users: int) -> list[Problem]:
    """Instances of the paper's multicast cell at 3 dB, with that many users in each group."""
    return instances("multicast", count, 3, False, **PAPER_MULTICAST | {"users_per_group": users})


def race(
    work: str,
    problems: Sequence[Problem],
    methods: Sequence[str | PrecodingMethod[Any, Any]],
    starts: int = 1,
    **options: Any,
) -> list[Row]:
    """Run the methods in turn on each channel, so that a drift in the machine's speed hits all."""
    family = FAMILIES[problems[0].kind]
    entries = [family.methods[m] if isinstance(m, str) else m for m in methods]
    results = [
        [
            run_scored(
                family,
                m,
                m.options(**options),
                Instance.exact(problem),
                Context(SEED, realization, starts),
            )
            for m in entries
        ]
        for realization, problem in enumerate(problems)
    ]
    rows = []
    for method, own in zip(entries, zip(*results, strict=True), strict=True):
        seconds, quality = (
            float(np.mean([r.columns[c] for r in own])) for c in ("seconds", "objective")
        )
        statuses = " ".join(sorted({result.status.value for result in own}))
        rows.append(Row(work, method.name, seconds, quality, len(own), status=statuses))
    return rows
