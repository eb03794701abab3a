"""What a newcomer waits for: whole commands on all cores, with nothing compiled yet."""

import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from math import nan
from pathlib import Path

import numpy as np

from nova_cli.bench.measuring import Row, python_seconds

FIGURES, BASELINES = "First run: make figures", "First run: baselines --quick"
FIRST_FIGURE = "First run: until the first figure"
THIS, OTHER, EMPTY, AGAIN = "this version", "--against", "empty cache", "again with --force"
_PAPER = ("ibc_snr", "ibc_convergence", "multicast_users", "multicast_convergence")


def _seconds(folder: str, arguments: Sequence[str], checkout: Path | None = None) -> float:
    """Of `nova run --quick` in that folder, which also holds its cache."""
    env = os.environ | {"NOVA_CACHE_DIR": str(Path(folder, "cache"))}
    if checkout:
        env["PYTHONPATH"] = str(checkout.absolute())
    return python_seconds("-m", "nova_cli", "run", *arguments, "--quick", cwd=folder, env=env)


def first_runs(rounds: int, against: Path | None = None) -> list[Row]:
    """Median times of the paper's quick figures, also in the checkout `against`, and of a study."""
    versions: dict[str, Path | None] = {THIS: None}
    if against:
        python_seconds("-m", "compileall", "-q", str(against / "nova_cli"))  # as installing does
        versions[OTHER] = against
    times = defaultdict[tuple[str, str], list[float]](list)
    for _ in range(rounds):
        for version, checkout in versions.items():
            with tempfile.TemporaryDirectory() as folder:
                began = time.time()
                times[FIGURES, version].append(_seconds(folder, _PAPER, checkout))
                first = min(file.stat().st_mtime for file in Path(folder).rglob("*.png"))
                times[FIRST_FIGURE, version].append(first - began)
        with tempfile.TemporaryDirectory() as folder:
            for state in (EMPTY, AGAIN):
                times[BASELINES, state].append(_seconds(folder, ["baselines", "--force"]))
    return [Row(*key, float(np.median(own)), nan, rounds) for key, own in times.items()]
