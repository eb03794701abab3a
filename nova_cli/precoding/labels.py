"""The columns that both design problems have, and the labels of their scenario keys."""

import math
from collections.abc import Callable, Mapping

from nova_cli.interface.results import Metric, RunSettings, VectorMetric

GENERATED = "generated"  # in a sweep point's entry of manifest.json, a generator's arrays
KEY_LABELS = {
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
    "channel.exponent": "Path loss exponent",
    "channel.shadowing_db": "Shadowing (dB)",
    "channel.side_m": "Side of the square (m)",
    "network.users": "Users",
    "network.serving_stations": "Stations per user",
    "weights": "Weights",
}
VALUE_LABELS = {
    "snr_db": "SNR = {} dB",
    "network.users_per_group": "I = {}",
    "network.serving_stations": "Stations per user: {}",
}


def decibels(linear: float) -> float:
    """10 log₁₀ of a power ratio; NaN unless it is positive."""
    return 10 * math.log10(linear) if linear > 0 else math.nan


def per_user(name: str, unit: str, in_db: bool = False) -> dict[str, VectorMetric]:
    """A family's one vector metric, such as user_rate."""
    return {f"user_{name.lower()}": VectorMetric("user", name, f"User {name}", unit, in_db)}


def is_generated(run: RunSettings, point: int, array: str) -> bool:
    """Whether a generator returned an array of that name at a sweep point."""
    return array in getattr(run.points[point], GENERATED, ())


def has_estimates(run: RunSettings) -> bool:
    """Whether methods saw estimates instead of the true channels."""
    generated = any(is_generated(run, point, "H_estimate") for point in range(len(run.points)))
    return generated or run.sets("channel", "csi_error") or run.sets("channel", "estimate")


def estimates_differ(run: RunSettings, point: int) -> bool:
    """Whether the channels that methods saw at a sweep point are other than the true ones."""
    stated = (run.nested_setting(point, "channel", key) for key in ("csi_error", "estimate"))
    return any(stated) or is_generated(run, point, "H_estimate")


def _total_power_dbm(run: RunSettings, point: int, number: Callable[[str], float]) -> float:
    if (noise := run.setting(point, "noise_dbm")) is None:
        return math.nan
    levels = noise if isinstance(noise, list) else str(noise).split()
    return decibels(number("power")) + min(map(float, levels))


def with_common_metrics(own: Mapping[str, Metric], target_key: str) -> dict[str, Metric]:
    """A problem's own columns among the transmit power and the `outage`, in their stored order."""

    def why_no_dbm(run: RunSettings) -> str:
        why = "total_power_dbm needs a scenario in dBm; use `metric: power` and `db: true`"
        return why if run.scenario.get("noise_dbm") is None else ""

    def why_no_outage(run: RunSettings) -> str:
        needs = f"channel.csi_error and constraints.{target_key}"
        possible = has_estimates(run) and run.sets("constraints", target_key)
        return "" if possible else f"the column outage needs {needs}; or use `kind: outage`"

    power = Metric("Transmit power / noise power", lower_is_better=True, summarised=False)
    in_dbm = power._replace(label="Transmit power (dBm)", appended=True, derive=_total_power_dbm)
    outage = Metric("Share of the targets missed", lower_is_better=True, appended=True)
    return {
        "power": power,
        **own,
        "total_power_dbm": in_dbm._replace(why_absent=why_no_dbm),
        "outage": outage._replace(why_absent=why_no_outage),
    }
