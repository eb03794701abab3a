"""How methods, columns and sweep keys are named for readers."""

from nova_cli.store.reading import Run

METHOD_NAMES = {
    "nova": "NOVA",
    "nova1": "NOVA1",
    "nova2": "NOVA2",
    "nova_slack": "NOVA, centralised (slack form)",
    "nova_first_order": "Distributed, first order",
    "nova_second_order": "Distributed, second order",
    "nova_fast": "NOVA-fast (not from the paper)",
    "maxmin_wmmse": "Max-Min WMMSE",
    "wmmse": "WMMSE",
    "sjbr": "SJBR",
    "gsjbr": "GSJBR",
    "active_set": "AS (SLSQP)",
    "active_set_100": "AS, 100 iterations",
    "slsqp_numpy": "SLSQP, NumPy callbacks",
    "sdr_g": "SDR-G",
    "sdp_bound": "SDP bound",
}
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
    "min_rate": "Minimum rate (bit/s/Hz)",
    "sum_rate": "Sum rate (bit/s/Hz)",
    "min_sinr": "Minimum SINR (linear)",
    "power": "Transmit power / noise power",
    "seconds": "Solver time (s)",
    "iterations": "Outer iterations",
    "inner_iterations": "Inner iterations",
    "scalars_sent": "Real numbers sent",
    "stationarity": "Stationarity residual",
}
_OBJECTIVE_NAMES = {
    "sum_rate": "{}sum rate (bit/s/Hz)",
    "geometric_mean": "{}geometric mean rate (bit/s/Hz)",
    "min_power": "{}transmit power / noise power",
}


def method_name(label: str) -> str:
    """The paper's name of a method; a user's own label is kept."""
    return METHOD_NAMES.get(label, label)


def axis_name(run: Run, key: str) -> str:
    """A column or sweep key, with its unit."""
    scenario = run.manifest.scenario
    if key != "objective" or "objective" in scenario["sweep"] or "objective" not in scenario:
        return _AXIS_NAMES.get(key, key.removeprefix("sweep."))
    weighted = "weights" in scenario["sweep"] or set(scenario.get("weights") or [1]) != {1}
    quality = "rate (bit/s/Hz)" if scenario["problem"] == "ibc" else "SINR (linear)"
    name = _OBJECTIVE_NAMES.get(scenario["objective"], "minimum {}" + quality)
    name = name.format("weighted " if weighted else "")
    return name[0].upper() + name[1:]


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
