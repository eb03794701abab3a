"""Channels of 3GPP TR 38.901, drawn by Sionna. It needs NOVA's extra `sionna`."""

from typing import Any

import numpy as np

try:
    from sionna.phy import config
    from sionna.phy.channel.tr38901 import PanelArray, UMa, UMi
    from sionna.sys import gen_tr38901_multicell_topology
except ImportError:
    raise ImportError("this needs Sionna; in NOVA's folder, run: make sionna") from None

RINGS = {21: 1, 57: 2}  # of three-sector sites around the central one, by the number of sectors


def panel(antennas: int, rows: int, pattern: str, carrier_hz: float) -> Any:
    """Cross-polarised pairs at ±45° in that many rows, or one vertical element."""
    if antennas == 1:
        return PanelArray(1, 1, "single", "V", pattern, carrier_hz)
    if antennas % (2 * rows):
        raise ValueError(f"{antennas} antennas do not fill {rows} rows of cross-polarised pairs")
    return PanelArray(rows, antennas // (2 * rows), "dual", "cross", pattern, carrier_hz)


def draw(
    rng: np.random.Generator,
    network: Any,
    drop_rng: np.random.Generator,
    scenario: str = "uma",
    carrier_ghz: float = 3.5,
    rows: int = 2,
    indoor_probability: float = 0.8,
) -> np.ndarray:
    """The downlink at the carrier, with path loss, shadowing, antenna patterns and wrap-around.

    A drop fixes the positions and the large-scale parameters; each realisation has its own rays.
    """
    if scenario not in ("uma", "umi"):
        raise ValueError(f"scenario is {scenario!r}; use uma or umi")
    if network.cells not in RINGS or network.users != network.cells * network.users_per_cell:
        raise ValueError("set network.cells to 21 or 57 sectors, with equally many users in each")
    carrier_hz = carrier_ghz * 1e9
    config.seed = int(drop_rng.integers(2**63))  # Sionna's seed is global
    at_user = panel(network.rx_antennas, 1, "omni", carrier_hz)
    at_station = panel(network.tx_antennas, rows, "38.901", carrier_hz)
    model = (UMa if scenario == "uma" else UMi)(carrier_hz, "low", at_user, at_station, "downlink")
    drop = {"num_rings": RINGS[network.cells], "indoor_probability": indoor_probability}
    model.set_topology(
        *gen_tr38901_multicell_topology(scenario, 1, network.users_per_cell, carrier_hz, **drop)
    )
    config.seed = int(rng.integers(2**63))
    paths, _ = model(1, 1.0)  # [batch, user, rx, bs, tx, path, time]
    return paths[0].sum(dim=(-2, -1)).permute(0, 2, 1, 3).cpu().numpy()
