"""How methods, columns and sweep keys are named for readers."""

from collections.abc import Callable
from typing import Any

from nova_cli.methods.method import Method
from nova_cli.model.objectives import OBJECTIVES
from nova_cli.store.reading import Run

_AXIS_NAMES = {
    "snr_db": "SNR (dB)",
    "power_dbm": "Power budget (dBm)",
    "noise_dbm": "Noise power (dBm)",
    "network.cells": "Cells",
    "network.users_per_cell": "Users per cell",
    "network.groups_per_cell": "Groups per cell",
    "network.users_per_group": "Users per group, I",
    "network.tx_antennas": "Transmit antennas",
    "network.rx_antennas": "Receive antennas",
    "constraints.min_rate": "Rate target (bit/s/Hz)",
    "constraints.min_sinr_db": "SINR target (dB)",
    "constraints.per_antenna": "Per-antenna limit (share of the budget)",
    "channel.correlation": "Antenna correlation",
    "weights": "Weights",
    "starts": "Random starts",
    "power": "Transmit power / noise power",
    "seconds": "Solver time (s)",
    "iterations": "Outer iterations",
    "inner_iterations": "Inner iterations",
    "scalars_sent": "Real numbers sent",
    "stationarity": "Stationarity residual",
}


def method_name(run: Run, label: str) -> str:
    """The title of a built-in method; a user's own label is kept."""
    look = run.manifest.family.looks.get(label)
    return look.title if look else label


def entries_of(run: Run, wanted: Callable[[Method[Any, Any]], bool]) -> list[str]:
    """The labels of the run's built-in methods of some kind."""
    known, entries = run.manifest.family.methods, run.manifest.scenario["methods"]
    return [m["label"] for m in entries if m["name"] in known and wanted(known[m["name"]])]


def axis_name(run: Run, key: str) -> str:
    """A column or sweep key, with its unit."""
    scenario, family = run.manifest.scenario, run.manifest.family
    objective = OBJECTIVES.get(scenario.get("objective", ""))
    if key != "objective" or "objective" in scenario["sweep"] or not objective:
        return family.columns.get(key) or _AXIS_NAMES.get(key, key.removeprefix("sweep."))
    weighted = "weights" in scenario["sweep"] or set(scenario.get("weights") or [1]) != {1}
    name, unit = objective.label(family.quality, weighted), objective.unit(family.quality)
    return capitalised(f"{name} ({unit})" if unit else name)


def capitalised(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def point_name(run: Run, point: int, without: int | None = None) -> str:
    """A sweep point's values, such as 'SNR = 10 dB', leaving out the key at one position."""
    short = {"snr_db": "SNR = {} dB", "network.users_per_group": "I = {}"}
    pairs = zip(run.manifest.scenario["sweep"], run.manifest.points[point].values, strict=True)
    return ", ".join(
        short[key].format(value) if key in short else f"{key.rpartition('.')[2]} = {value}"
        for position, (key, value) in enumerate(pairs)
        if position != without
    )


def sample_note(run: Run, sizes: list[int], what: str = "") -> str:
    """The sample size, and a warning if the run lacks trials."""
    low, high = min(sizes, default=0), max(sizes, default=0)
    count = f"{low}" if low == high else f"{low} to {high}"
    note = f"{count} channel realisation{'s' * (high != 1)}" + (f"; {what}" if what else "")
    if run.rows < run.manifest.trials:
        note += f"\nPartial run: {run.rows} of {run.manifest.trials} trials"
    if run.problems:
        note += f"\n{len(run.problems)} failed or infeasible trials are left out"
    return note
