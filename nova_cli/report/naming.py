"""How methods, columns and sweep keys are named for readers."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

from nova_cli.methods.method import Method
from nova_cli.model.objectives import OBJECTIVES
from nova_cli.spelling import canonical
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


def sense_at(run: Run, point: int) -> int:
    """+1 if a higher objective is better at that sweep point, and −1 if a lower one is."""
    objective = OBJECTIVES.get(canonical(str(run.manifest.setting(point, "objective", ""))))
    return objective.sense if objective else 1


def direction(run: Run, column: str) -> str:
    """Words for a column in which lower is better; empty for any other."""
    if column != "objective":
        return "" if column in run.manifest.family.columns else "lower is better"
    lower = {run.manifest.setting(p, "objective") for p, _ in run.samples if sense_at(run, p) < 0}
    if "objective" in run.manifest.scenario["sweep"] and lower:
        return f"lower is better for {', '.join(sorted(lower))}"
    return "lower is better" if lower else ""


def reversal_warning(run: Run, column: str) -> str:
    """Names two methods whose means, over different channels, rank them the wrong way round."""
    for point in sorted({point for point, *_ in run.problems}):
        shared = {k: v.mean() for k, v in run.shared_values(point, column).items() if len(v)}
        own = {label: run.samples[point, label].values(column).mean() for label in shared}
        for a, b in permutations(shared, 2):
            if own[a] > own[b] and shared[a] < 0.999 * shared[b]:
                where = f" at {name}" if (name := point_name(run, point)) else ""
                return f"Misleading{where}: on shared channels {a} is below {b}"
    return ""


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


def sample_note(run: Run, sizes: list[int], *remarks: str) -> str:
    """The sample size, and a warning if the run lacks trials."""
    low, high = min(sizes, default=0), max(sizes, default=0)
    count = f"{low}" if low == high else f"{low} to {high}"
    note = "; ".join(
        filter(None, [f"{count} channel realisation{'s' * (high != 1)}", *remarks])
    ).replace("; \n", "\n")
    if run.rows < run.manifest.trials:
        note += f"\nPartial run: {run.rows} of {run.manifest.trials} trials"
    if run.problems:
        note += f"\n{len(run.problems)} trials failed or were infeasible"
    return note
