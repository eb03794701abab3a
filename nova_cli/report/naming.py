"""How methods, columns and sweep keys are named for readers."""

from collections.abc import Callable, Collection
from itertools import permutations
from typing import Any

from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.scenario.choices import offered_methods
from nova_cli.scenario.presentation import user_metric
from nova_cli.store.columns import OUTAGE, TOTAL_POWER_DBM
from nova_cli.store.reading import Run
from nova_cli.validation import canonical

_KEY_NAMES = {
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
    "channel.csi_error": "Estimation error (share of the power)",
    "channel.k_factor_db": "Rician K-factor (dB)",
    "channel.side_m": "Side of the square (m)",
    "network.users": "Users",
    "network.serving_stations": "Stations per user",
    "weights": "Weights",
    "starts": "Random starts",
    "start": "First start",
}
_COSTS = {  # the columns in which lower is better
    "power": "Transmit power / noise power",
    TOTAL_POWER_DBM: "Transmit power (dBm)",
    OUTAGE: "Share of the targets missed",
    "seconds": "Solver time (s)",
    "iterations": "Outer iterations",
    "inner_iterations": "Inner iterations",
    "scalars_sent": "Real numbers sent",
    "stationarity": "Stationarity residual",
}


def entries_of(run: Run, wanted: Callable[[PrecodingMethod[Any, Any]], bool]) -> list[str]:
    """The labels of the run's built-in methods of some kind."""
    known, entries = offered_methods(run.manifest.family.name), run.manifest.scenario["methods"]
    return [m["label"] for m in entries if m["name"] in known and wanted(known[m["name"]])]


def bounds_of(run: Run) -> set[str]:
    """The labels that give a bound and no design. A plug-in's shows by its lack of a power."""
    stored = [(label, s) for (_, label), s in run.samples.items() if s.usable.any()]
    designs = {label for label, sample in stored if sample.has("power").any()}
    plugins = {label for label, _ in stored} - set(entries_of(run, lambda _: True))
    return {*entries_of(run, lambda method: method.gives_bound), *(plugins - designs)}


def has_plugin(run: Run) -> bool:
    """Whether a user's own code runs, whose metrics and traces cannot be known in advance."""
    return len(entries_of(run, lambda _: True)) < len(run.manifest.labels)


def key_name(key: str) -> str:
    """A sweep key, with its unit."""
    return _KEY_NAMES.get(key, key)


def axis_name(run: Run, column: str) -> str:
    """A metric, with its unit."""
    scenario, family = run.manifest.scenario, run.manifest.family
    objective = OBJECTIVES.get(scenario.get("objective", ""))
    if column == user_metric(family):
        return "User {} ({})".format(*family.quality)
    if column != "objective" or "objective" in scenario["sweep"] or not objective:
        return family.columns.get(column) or _COSTS.get(column, column)
    weighted = "weights" in scenario["sweep"] or set(scenario.get("weights") or [1]) != {1}
    name, unit = objective.label(family.quality, weighted), objective.unit(family.quality)
    return capitalised(f"{name} ({unit})" if unit else name)


def name_and_unit(label: str) -> tuple[str, str]:
    """The two parts of an axis name. The unit may be empty."""
    name, bracket, unit = label.rpartition(" (")
    return (name, unit[:-1]) if bracket and label.endswith(")") else (label, "")


def sense_at(run: Run, point: int) -> int:
    """+1 if a higher objective is better at that sweep point, and −1 if a lower one is."""
    objective = OBJECTIVES.get(canonical(str(run.manifest.setting(point, "objective", ""))))
    return objective.sense if objective else 1


def direction(run: Run, column: str) -> str:
    """Words for a column in which lower is better; empty for any other."""
    if column != "objective":
        return "lower is better" if column in _COSTS else ""
    points = range(len(run.manifest.points))
    lower = {run.manifest.setting(p, "objective") for p in points if sense_at(run, p) < 0}
    if "objective" in run.manifest.scenario["sweep"] and lower:
        return f"lower is better for {', '.join(sorted(lower))}"
    return "lower is better" if lower else ""


def reversal_warning(run: Run, column: str) -> str:
    """Names two methods whose means, over different channels, rank them the wrong way round."""
    for point in sorted({point for point, *_ in run.problems}):
        shared = {k: v.mean() for k, v in run.shared_values(point, column).items() if len(v)}
        own = {label: run.samples[point, label].values(column).mean() for label in shared}
        for a, b in permutations(shared, 2):
            if own[a] > own[b] and shared[a] < shared[b] - 1e-3 * abs(shared[b]):
                where = f" at {name}" if (name := point_name(run, point)) else ""
                return f"Misleading{where}: on shared channels {a} is below {b}"
    return ""


def capitalised(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def setting_name(key: str, value: str) -> str:
    """A sweep key at one value."""
    short = {"snr_db": "SNR = {} dB", "network.users_per_group": "I = {}"}
    short["network.serving_stations"] = "Stations per user: {}"
    return short[key].format(value) if key in short else f"{key.rpartition('.')[2]} = {value}"


def point_name(run: Run, point: int, without: Collection[int] = ()) -> str:
    """A sweep point's values, such as 'SNR = 10 dB', leaving out the keys at some positions."""
    pairs = zip(run.manifest.scenario["sweep"], run.manifest.points[point].values, strict=True)
    return ", ".join(
        setting_name(key, value)
        for position, (key, value) in enumerate(pairs)
        if position not in without
    )
