"""The channels in the file that a scenario's `channel` section describes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.axes import ambiguities_of_axes
from nova_cli.channels.drops import Drops
from nova_cli.channels.path_loss import MODELS
from nova_cli.channels.stored import AMPLITUDE, StoredChannels, amplitudes
from nova_cli.files.assembly import read_file, read_files
from nova_cli.files.catalogue import Ambiguity, describe_shape, part_of
from nova_cli.files.entries import fitted_shape, parts_joined
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.reading import TableKeys, Variable
from nova_cli.files.selection import Selection
from nova_cli.precoding.instances.blocked import live_realizations
from nova_cli.precoding.keys.channel import MATLAB_ORDER, Channel
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.validation import KeyedError

_DISTANCES = ("site_distance_m", "min_distance_m", "reference_distance_m")
_IDLE_KEYS = {
    "rayleigh": ("conjugate", "carrier_ghz", "shadowing", *_DISTANCES),
    "3gpp_macro": ("conjugate", "carrier_ghz"),
    "3gpp_uma": ("conjugate",),
    "3gpp_umi": ("conjugate",),
    "log_distance": ("conjugate", "carrier_ghz"),
    "file": ("carrier_ghz", "shadowing"),
}


class ChannelFile(NamedTuple):
    """The channels that a scenario needs, and where they came from."""

    channels: StoredChannels
    source: str
    is_complex: bool
    drops: Drops  # of all the selected realisations, even if `channels` has only the first
    reordered: bool  # see `Variable`
    estimates: StoredChannels | None = None
    null_realizations: int = 0  # how many were left out for being all zero

    @property
    def realizations(self) -> int:
        """How many realisations a run can have."""
        return len(self.drops.numbers)


def _reshaped(variable: Variable, shape: list[int], keys: TableKeys, stated: bool) -> Variable:
    """The array split into `shape`, with a warning if it is MATLAB's and no order is `stated`."""
    ambiguities = variable.ambiguities
    if (needed := math.prod(shape)) != variable.array.size:
        problem = f"needs {needed} numbers, but the file holds {variable.array.size}"
        raise KeyedError("channel.shape", ": ".join([problem, *map(str, ambiguities)]))
    before, after = ([size for size in sizes if size > 1] for sizes in (variable.shape, shape))
    if variable.matlab and not stated and before != after:
        readings = (
            f"`shape` makes {describe_shape(variable.shape)} into {describe_shape(shape)} in C "
            "order, with the last axis varying fastest, but MATLAB's reshape varies the first "
            "fastest, which gives other channels"
        )
        ambiguities += (Ambiguity(readings, "say which with `order: c` or `order: matlab`"),)
    array = variable.array.reshape(shape, order=keys.order)
    return replace(variable, array=array, cell_axes=(), ambiguities=ambiguities)


def _variable(
    path: str, channel: Channel, selection: Selection, inputs: Inputs
) -> tuple[Variable, int | None]:
    """The part of the array that is selected, and the number of files if `path` is a pattern."""
    sizes = channel.shape if len(channel.shape or ()) == len(channel.axes or ()) else None
    keys = TableKeys(channel.header, channel.columns, channel.axes or None, sizes)
    keys = replace(keys, order="F") if channel.order == MATLAB_ORDER else keys
    is_mat = path.lower().endswith(".mat")
    picker = None if channel.shape else lambda shape, mat: selection.picks(shape, mat or is_mat)
    with blaming("channel.path"):
        if paths := inputs.matching(path):
            variable = read_files(paths, channel.variable, keys, picker)
        else:
            variable = read_file(inputs.find(path), channel.variable, keys, picker)
    variable = replace(variable, matlab=variable.matlab or is_mat)
    if channel.shape:
        variable = _reshaped(variable, channel.shape, keys, channel.order is not None)
        part = part_of(variable.array, selection.picks(variable.shape, variable.matlab))
        variable = replace(variable, array=part, whole_shape=variable.shape)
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


def _read(
    path: str, channel: Channel, confirmed: list[str], needed: int | None, inputs: Inputs
) -> ChannelFile:
    axes = channel.axes or []
    selection = Selection(axes, channel.select or {}, needed)
    variable, files = _variable(path, channel, selection, inputs)
    # Stored scenarios must go on running, so those that only name an array get just a warning.
    assembles = files or isinstance(channel.variable, list | dict) or "complex" in axes
    strict = bool(assembles or channel.select or channel.values or channel.drop_blocked)
    with blaming("channel.axes"):
        sizes = fitted_shape(variable.shape, axes, variable.matlab)
        ambiguities = [
            *variable.ambiguities,
            *ambiguities_of_axes(variable, axes, confirmed, strict),
        ]
    with blaming("channel.select"):
        array, axes = selection.taken(variable.array, sizes)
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
    drops = Drops(selection.realizations(sizes), selection.realization_sizes(sizes))
    return ChannelFile(channels, source, bool(gains.imag.any()), drops, variable.reordered)


def _warn_of_idle_keys(scenario: PrecodingScenario, inputs: Inputs) -> None:
    """They are not refused, as stored scenarios must go on running."""
    channel = scenario.channel
    if scenario.sweeps("channel.model"):
        return  # another point may use them
    idle = dict.fromkeys(_IDLE_KEYS.get(channel.model, ()), f"with `model: {channel.model}`")
    if scenario.power_dbm is not None:
        idle.setdefault("reference_distance_m", "with `power_dbm`, where gains are absolute")
    else:
        idle["reference_loss_db"] = "with `snr_db`, where gains are relative"
    for key, where in idle.items():
        if getattr(channel, key) != Channel.model_fields[key].default:
            inputs.warn(f"channel.{key} has no effect {where}; remove it")


def _warn_of_carrier(channel: Channel, inputs: Inputs) -> None:
    band = MODELS[channel.model].carriers_ghz if channel.model in MODELS else None
    if band and not band[0] <= channel.carrier_ghz <= band[1]:
        inputs.warn(
            f"channel.carrier_ghz is {channel.carrier_ghz:g}, but {channel.model} holds from "
            f"{band[0]} to {band[1]} GHz, so its path loss is extrapolated; for other bands, "
            "read the channels from a file"
        )


def _read_once(channel: Channel, scenario: PrecodingScenario, inputs: Inputs) -> ChannelFile:
    assert channel.path is not None
    confirmed = [axis for axis in ("rx", "tx") if getattr(scenario.network, f"{axis}_antennas")]
    needed = None if channel.drop_blocked else scenario.realizations  # any can block a user
    read = partial(_read, channel.path, channel, confirmed, needed, inputs)
    return inputs.once((channel.model_dump_json(), needed, *confirmed), read)


def _with_estimates(truth: ChannelFile, scenario: PrecodingScenario, inputs: Inputs) -> ChannelFile:
    try:
        file = _read_once(scenario.channel.of_estimates(), scenario, inputs)
    except KeyedError as error:
        raise KeyedError("channel.estimate", error.problem) from None
    found, wanted = ((each.realizations, *each.channels.shape[1:]) for each in (file, truth))
    if found != wanted:
        raise KeyedError(
            "channel.estimate",
            f"is {describe_shape(found)} (realization, user, bs, rx, tx), but the true "
            f"channels are {describe_shape(wanted)}; store both in the same layout",
        )
    return truth._replace(estimates=file.channels, reordered=truth.reordered or file.reordered)


def _without_nulls(file: ChannelFile, may_drop: bool) -> ChannelFile:
    live = live_realizations(file.channels, file.drops.numbers, may_drop)
    if len(live) == file.channels.realizations:
        return file
    return file._replace(
        channels=file.channels.during(live),
        estimates=file.estimates and file.estimates.during(live),
        drops=file.drops._replace(numbers=np.take(file.drops.numbers, live).tolist()),
        null_realizations=file.realizations - len(live),
    )


def read_channel_file(scenario: PrecodingScenario, inputs: Inputs) -> ChannelFile | None:
    """The scenario's channels, or None if they are in no file. `inputs` gets any warnings."""
    channel = scenario.channel
    _warn_of_idle_keys(scenario, inputs)
    _warn_of_carrier(channel, inputs)
    if channel.path is None:
        return None
    file = _read_once(channel.of_file(), scenario, inputs)
    if file.channels.holds_covariances and scenario.problem_class.multi_antenna_users:
        raise KeyedError("channel.axes", "names tx twice, but only multicast takes covariances")
    if channel.estimate:
        file = _with_estimates(file, scenario, inputs)
    file = _without_nulls(file, bool(channel.drop_blocked))
    for warning in file.drops.warnings(scenario.realizations):
        inputs.warn(f"{channel.path}: {warning}")
    return file
