"""The channels in the file that a scenario's `channel` section describes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nova_cli.arrays import Array
from nova_cli.channels.axes import ambiguities_of_axes
from nova_cli.channels.stored import AMPLITUDE, StoredChannels, amplitudes
from nova_cli.files.assembly import read_file, read_files
from nova_cli.files.catalogue import Ambiguity, describe_shape
from nova_cli.files.entries import fitted, parts_joined, selected
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.reading import TableKeys, Variable
from nova_cli.precoding.keys.channel import Channel
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.validation import KeyedError

_DISTANCES = ("site_distance_m", "min_distance_m", "reference_distance_m")
_IDLE_KEYS = {
    "rayleigh": ("conjugate", "carrier_ghz", "shadowing", *_DISTANCES),
    "3gpp_macro": ("conjugate", "carrier_ghz"),
    "3gpp_uma": ("conjugate",),
    "3gpp_umi": ("conjugate",),
    "file": ("carrier_ghz", "shadowing"),
}


class ChannelFile(NamedTuple):
    """Channels, and where they came from."""

    channels: StoredChannels
    source: str
    is_complex: bool


def _variable(path: str, channel: Channel, inputs: Inputs) -> tuple[Variable, int | None]:
    """The array as stored, and the number of files if `path` is a pattern."""
    sizes = channel.shape if len(channel.shape or ()) == len(channel.axes or ()) else None
    keys = TableKeys(channel.header, channel.columns, channel.axes or None, sizes)
    with blaming("channel.path"):
        if paths := inputs.matching(path):
            variable = read_files(paths, channel.variable, keys)
        else:
            variable = read_file(inputs.find(path), channel.variable, keys)
    if channel.shape:
        if (needed := math.prod(channel.shape)) != variable.array.size:
            problem = f"needs {needed} numbers, but the file holds {variable.array.size}"
            raise KeyedError("channel.shape", ": ".join([problem, *map(str, variable.ambiguities)]))
        variable = replace(variable, array=variable.array.reshape(channel.shape), cell_axes=())
    return variable, len(paths) if paths else None


def _ambiguities_of_values(
    entries: Array, channels: StoredChannels, values: str | None
) -> Iterator[Ambiguity]:
    single_antennas = channels.rx == channels.tx == 1
    if values not in (None, AMPLITUDE) and not single_antennas:
        yield Ambiguity(
            "power gains carry no phase, so all antennas are taken to be in phase",
            "beamforming needs complex gains",
        )
    elif values is None and not entries.imag.any():
        in_db = entries.size > 1 and (entries.real < 0).all()
        if in_db or (single_antennas and (entries.real >= 0).all()):
            meaning, key = ("dB", "power_gain_db") if in_db else ("powers |h|²", "power_gain")
            yield Ambiguity(
                f"the entries are taken for amplitudes h, but could be {meaning}",
                f"say which with `values: {AMPLITUDE}` or `values: {key}`",
            )


def _read(path: str, channel: Channel, confirmed: list[str], inputs: Inputs) -> ChannelFile:
    variable, files = _variable(path, channel, inputs)
    axes = channel.axes or []
    # Stored scenarios must go on running, so those that only name an array get just a warning.
    assembles = files or isinstance(channel.variable, list | dict) or "complex" in axes
    strict = bool(assembles or channel.select or channel.values or channel.drop_blocked)
    with blaming("channel.axes"):
        array = fitted(variable.array, axes, variable.matlab or path.lower().endswith(".mat"))
        ambiguities = [
            *variable.ambiguities,
            *ambiguities_of_axes(variable, axes, confirmed, strict),
        ]
    with blaming("channel.select"):
        array, axes = selected(array, axes, channel.select or {})
    with blaming("channel.axes"):
        entries, axes = parts_joined(array, axes)
    with blaming("channel.values"):
        gains = amplitudes(entries, channel.values or AMPLITUDE)
    with blaming("channel.axes"):
        channels = StoredChannels(gains, axes, channel.conjugate)
    for ambiguity in (*ambiguities, *_ambiguities_of_values(entries, channels, channel.values)):
        inputs.warn(f"{path}: {ambiguity}")
    source = f"{variable.name} in {path}" if variable.name.strip(", ") else path
    source += f" ({files} file{'s' * (files > 1)})" if files else ""
    return ChannelFile(channels, source, bool(gains.imag.any()))


def _warn_of_idle_keys(scenario: PrecodingScenario, inputs: Inputs) -> None:
    """They are not refused, as stored scenarios must go on running."""
    channel, sweep = scenario.channel, scenario.sweep
    if "channel.model" in (sweep[0] if isinstance(sweep, list) else sweep):
        return  # another point may use them
    idle = dict.fromkeys(_IDLE_KEYS[channel.model], f"with `model: {channel.model}`")
    if scenario.power_dbm is not None:
        idle.setdefault("reference_distance_m", "with `power_dbm`, where gains are absolute")
    for key, where in idle.items():
        if getattr(channel, key) != Channel.model_fields[key].default:
            inputs.warn(f"channel.{key} has no effect {where}; remove it")


def _read_once(channel: Channel, scenario: PrecodingScenario, inputs: Inputs) -> ChannelFile:
    assert channel.path is not None
    confirmed = [axis for axis in ("rx", "tx") if getattr(scenario.network, f"{axis}_antennas")]
    read = partial(_read, channel.path, channel, confirmed, inputs)
    return inputs.once((channel.model_dump_json(), *confirmed), read)


def read_channel_file(scenario: PrecodingScenario, inputs: Inputs) -> ChannelFile | None:
    """The scenario's channels, or None for a built-in model. `inputs` gets any warnings."""
    _warn_of_idle_keys(scenario, inputs)
    if scenario.channel.path is None:
        return None
    file = _read_once(scenario.channel.of_file(), scenario, inputs)
    if file.channels.holds_covariances and scenario.problem_class.multi_antenna_users:
        raise KeyedError("channel.axes", "names tx twice, but only multicast takes covariances")
    return file


def read_estimates(
    scenario: PrecodingScenario, truth: StoredChannels, inputs: Inputs
) -> StoredChannels | None:
    """The estimates of those channels that `channel.estimate` names, if any."""
    if scenario.channel.estimate is None:
        return None
    try:
        estimates = _read_once(scenario.channel.of_estimates(), scenario, inputs).channels
    except KeyedError as error:
        raise KeyedError("channel.estimate", error.problem) from None
    if estimates.shape != truth.shape:
        raise KeyedError(
            "channel.estimate",
            f"is {describe_shape(estimates.shape)} (realization, user, bs, rx, tx), but the true "
            f"channels are {describe_shape(truth.shape)}; store both in the same layout",
        )
    return estimates
