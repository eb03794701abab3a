"""The methods for system models: median `seconds` on one core, so without their compilation."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.bench.commands import in_turns, one_core, run_all
from nova_cli.bench.measuring import Row
from nova_cli.scenario.bundled import bundled_folder

SPLITTING = "Model: max-min rate splitting, 8 × 8, 20 dB"
HYBRID = "Model: hybrid, 64 antennas, 4 users, 8 chains"
SURFACE = "Model: surface, 4 × 4"
PLAIN = "Model: plain sum rate, 8 × 8, 20 dB"

_MODELS = Path(__file__).with_name("system_models.py")
_EIGHT = {"network": {"users": 8, "tx_antennas": 8}, "snr_db": 20}


def _rows(work: str, methods: list[Any], channels: int, **keys: Any) -> list[Row]:
    """The methods take turns within one command. A failed trial makes the quality NaN."""
    timed = run_all(methods, channels, stationarity=False, **keys)
    return [
        Row(
            work,
            label,
            float(np.median(own.trials.columns["seconds"])),
            own.mean("objective"),
            channels,
        )
        for label, own in timed.items()
    ]


def systems(channels: int) -> list[Row]:
    """Each model against its rival, on the same channels."""
    if not find_spec("jax"):
        print("Skipped. It needs NOVA's extra `systems`.", file=sys.stderr)
        return []
    splitting = bundled_folder() / "studies" / "rate_splitting.py"
    sca = {"name": f"{splitting}:sca", "label": "SCA in cvxpy"}
    sizes = [
        {"name": "nova_fast", "label": f"{count} elements", "parameters": {"elements": count}}
        for count in (100, 1000)
    ]
    races = (
        (SPLITTING, f"{splitting}:RateSplitting", ["nova_fast", "nova", "active_set", sca], _EIGHT),
        (
            HYBRID,
            f"{_MODELS}:Hybrid",
            ["nova_fast", "nova", "active_set"],
            {"network": {"users": 4, "tx_antennas": 64}},
        ),
        (SURFACE, f"{_MODELS}:Surface", sizes, {"network": {"users": 4, "tx_antennas": 4}}),
    )

    def plain(label: str, **keys: Any) -> Row:
        return _rows(PLAIN, [{"name": "nova_fast", "label": label}], channels, **_EIGHT | keys)[0]

    with one_core():
        rows = in_turns(
            lambda: plain("as a model", problem=f"{_MODELS}:SumRate"),
            lambda: plain("native", objective="sum_rate"),
        )
        for work, model, methods, keys in races:
            rows += _rows(work, methods, channels, problem=model, **keys)
    return rows
