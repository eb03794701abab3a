"""What the keys that are left out stand for, so that writing a default out changes nothing."""

from typing import Any

from nova_cli.channels.path_loss import LOG_DISTANCE_DEFAULTS, MODELS
from nova_cli.interface.results import RunSettings

_ALWAYS = {
    "snr_db": 10,
    "weights": [1],
    "constraints.min_rate": [0],
    "network.association": "nearest",
    "network.serving_stations": 1,
    "channel.layout": "hexagonal",
    "channel.wrap_around": False,
    "channel.values": "amplitude",
    "channel.order": "c",
    "channel.fadings_per_drop": 1,
    **{f"channel.{key}": value for key, value in LOG_DISTANCE_DEFAULTS.items()},
    "channel.drop_blocked": False,
    "network.groups_per_cell": [1],
}
_SIZES = {  # without a channel file
    "network.cells": 1,
    "network.users_per_cell": [2],
    "network.users_per_group": [4],
    "network.tx_antennas": [4],
    "network.rx_antennas": [1],
}
_ONE_OR_EACH = (*_SIZES, "network.groups_per_cell", "weights", "power_dbm", "noise_dbm")
_ONE_OR_EACH += ("constraints.min_rate", "constraints.min_sinr_db", "constraints.per_antenna")


def _default(run: RunSettings, point: int, key: str, value: Any, same_data: bool) -> Any:
    model = run.nested_setting(point, "channel", "model")
    if model == "file":
        # A file's sizes are checked against any that are stated, and its users are dealt evenly.
        is_size = key == "network.users" or (
            key in _SIZES and (isinstance(value, int) or len(value) == 1)
        )
        is_only_array = key == "channel.variable" and isinstance(value, str)
        return value if same_data and (is_size or is_only_array) else _ALWAYS.get(key)
    cells = run.nested_setting(point, "network", "cells") or 1
    defaults = _ALWAYS | _SIZES | {"network.users": 2 * cells}
    if path_loss := MODELS.get(model):
        defaults["channel.site_distance_m"] = path_loss.site_distance
        defaults["channel.min_distance_m"] = path_loss.min_distance
    return defaults.get(key)


def stated_setting(run: RunSettings, key: str, value: Any, same_data: bool) -> Any:
    """None for a default, and otherwise the value, with a list of equal values cut to one."""
    if key in _ONE_OR_EACH and isinstance(value, list) and len(set(value)) == 1:
        value = value[:1]
    points = range(len(run.points)) if value is not None else ()
    return value if any(value != _default(run, p, key, value, same_data) for p in points) else None
