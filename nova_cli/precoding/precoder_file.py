"""The precoders in the file that a `from_file` entry describes, checked against the problem."""

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, SerializerFunctionWrapHandler, model_serializer

from nova_cli.arrays import Array, traces
from nova_cli.channels.axes import ambiguities_of_axes
from nova_cli.errors import InputError
from nova_cli.exchange.sweep_marks import PREFIX
from nova_cli.files.assembly import read_file, read_files
from nova_cli.files.entries import fitted, in_order, parts_joined, selected
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.reading import TableKeys, open_arrays
from nova_cli.interface.method import Place
from nova_cli.precoding.file_checks import (
    check_fingerprints,
    check_shared,
    joined_fingerprints,
    unit_doubts,
)
from nova_cli.precoding.file_slices import Marks, slice_for
from nova_cli.precoding.fingerprint import FINGERPRINT
from nova_cli.precoding.keys.channel import Variables, axis_words
from nova_cli.precoding.model.problem import Problem
from nova_cli.validation import KeyedError, Section

_ORDER = ("point", "realization", "user", "tx", "stream")
_AXES = (*_ORDER, "group", "complex", "skip")


def _axis_names(given: Any) -> list[str]:
    names = axis_words(given, _AXES)
    for name in set(names) - {"skip"}:
        if names.count(name) > (2 if name == "tx" and "stream" not in names else 1):
            raise ValueError(f"the axis '{name}' is named too often")
    if "user" in names and "group" in names:
        raise ValueError("name either `user` or `group`: each has one precoder")
    return names


class PrecoderFile(Section):
    """Where precoders are, and how they are laid out."""

    path: str
    """The file, relative to the scenario file; V_*.mat stacks several."""
    variable: Variables | None = None
    """The array; a list to stack; or {real, imag}. Optional if one fits."""
    axes: Annotated[list[str], BeforeValidator(_axis_names)]
    """Its axes, out of point, realization, user or group, tx and stream; tx twice for Q."""
    conjugate: bool = False
    """True if the precoders were designed for the conjugates of the exported channels."""
    units: Literal["noise", "watts"] = "noise"
    """What a squared norm is measured in: the noise power, as in exports, or watts."""
    points: Marks | None = None
    """For each swept key, the file's variable that has its value in every slice; or a list."""

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Without the newer options at their defaults, as all that is stored is a cache key."""
        idle = {"units": self.units == "noise", "points": not self.points}
        return {key: value for key, value in dump(self).items() if not idle.get(key)}

    @property
    def holds_covariances(self) -> bool:
        """Whether the array holds the covariances Q, rather than precoders."""
        return self.axes.count("tx") == 2


class _Contents(NamedTuple):
    """What the file, or the stack of files, holds."""

    array: Array  # with the axes of `_ORDER`
    marks: dict[str, Array]  # the variables [point] that say which slice is which sweep point
    fingerprints: Array | None  # [point, realization, part]


def _side_variables(path: Path, own: list[str]) -> dict[str, Array]:
    """A file's variables from an export, and the user's `own` that `points` names."""
    with open_arrays(path) as file:
        if own and "" in file.arrays:
            raise InputError(
                f"it has no variables such as {own[0]}; list the values under `points` instead"
            )
        names = [name for name in file.arrays if name.startswith(PREFIX) or name == FINGERPRINT]
        return {name: file.read(name, 1).array.real for name in (*names, *own)}


def _read(file: PrecoderFile, inputs: Inputs) -> _Contents:
    own = [name for name in (file.points or {}).values() if isinstance(name, str)]
    keys = TableKeys(axes=file.axes, others=(FINGERPRINT, *own))
    with blaming("path"):
        if paths := inputs.matching(file.path):
            variable, along = read_files(paths, file.variable, keys), "".join(file.axes[:1])
        else:
            paths, along = [inputs.find(file.path)], ""  # the axis that the files run over
            variable = read_file(paths[0], file.variable, keys)
        is_split = along in ("point", "realization")  # or else each file covers all the trials
        sides = [_side_variables(p, own if is_split or p is paths[0] else []) for p in paths]
        whole = {
            p.name: side[FINGERPRINT]
            for p, side in zip(paths, sides, strict=True)
            if FINGERPRINT in side
        }
        for (first, ours), (other, theirs) in pairwise(() if is_split else whole.items()):
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, 0, equal_nan=True):
                raise InputError(
                    f"{first} and {other} were computed for different problems, going by "
                    f"{FINGERPRINT}; compute both from one export"
                )
        sides = sides if is_split else sides[:1]
        prints = [side.pop(FINGERPRINT) for side in sides if FINGERPRINT in side]
        fingerprints = joined_fingerprints(prints, along) if len(prints) == len(sides) else None
    if prints and fingerprints is None:
        inputs.warn(f"{file.path}: only some of the files hold {FINGERPRINT}, so none is checked")
    sides = sides if along == "point" else sides[:1]
    marks = {
        name: np.concatenate([side[name].ravel() for side in sides])
        for name in sides[0]
        if all(name in side for side in sides)
    }
    with blaming("axes"):
        array = fitted(variable.array, file.axes, variable.matlab)
        for ambiguity in (
            *variable.ambiguities,
            *ambiguities_of_axes(variable, file.axes, ["tx"], True),
        ):
            inputs.warn(f"{file.path}: {ambiguity.readings}")
        for name, size in zip(file.axes, array.shape, strict=True):
            if name == "skip" and size > 1:
                raise InputError(f"a `skip` axis needs length 1, not {size}; say what it runs over")
        array, names = parts_joined(*selected(array, file.axes, {}))
    names = ["user" if name == "group" else name for name in names]
    if file.holds_covariances:
        names[names.index("tx", names.index("tx") + 1)] = "stream"
    array = in_order(array, names, _ORDER)
    return _Contents(array.conj() if file.conjugate else array, marks, fingerprints)


def _sized(array: Array, file: PrecoderFile, problem: Problem) -> Array:
    """One point's [realization, user, tx, stream], without an export's padding of zeros."""
    senders, tx = problem.point_shape[:2]
    owner, columns = problem.stream_owner, tx if file.holds_covariances else array.shape[3]
    if not problem.multi_antenna_users and (columns > 1 or file.holds_covariances):
        raise InputError(f"each {owner} has one beamformer, so no `stream` axis and one `tx`")
    kept = array[:, :senders, :tx, :columns]
    padded = "point" in file.axes and (np.abs(array) > 0).sum() == (np.abs(kept) > 0).sum()
    if (kept if padded else array).shape[1:] != (senders, tx, columns):
        found = " × ".join(map(str, array.shape[1 : 3 + file.holds_covariances]))
        raise InputError(
            f"makes each realisation {found} ({owner} × tx{' × tx' * file.holds_covariances}), but "
            f"the scenario has {senders} {owner}s and {tx} transmit antennas; list the axes in the "
            "array's order, or compute the precoders for this network"
        )
    return kept


def _check_count(stored: int, file: PrecoderFile, wanted: int, inputs: Inputs) -> None:
    if stored < wanted:
        cure = "compute the others" if "realization" in file.axes else "name a `realization` axis"
        raise KeyedError(
            "path",
            f"{file.path} has precoders for {stored} of the {wanted} realisations; {cure}, or set "
            f"`realizations: {stored}`",
        )
    if stored > wanted:
        inputs.warn(f"{file.path} holds {stored} realisations; only the first {wanted} are scored")


def _unit(file: PrecoderFile, place: Place) -> float:
    """The file's unit of power over the noise power, which is the least of the users'."""
    if file.units == "noise":
        return 1.0
    if not (noise_dbm := place.settings.get("noise_dbm")):
        raise KeyedError(
            "units",
            "watts need a scenario with power_dbm and noise_dbm; give those in place of snr_db, "
            "or remove `units` and scale the precoders to a noise power of 1",
        )
    return float(10 ** ((30 - min(noise_dbm)) / 10))


def read_precoders(file: PrecoderFile, problem: Problem, place: Place, inputs: Inputs) -> Array:
    """A sweep point's precoders [realization, user, tx, stream], or covariances, for noise power 1.

    `problem` is its first realisation. Errors are under the entry's keys.
    """
    reading, unit = ("precoders", file.model_dump_json()), _unit(file, place)
    array, marks, fingerprints = inputs.once(reading, lambda: _read(file, inputs))
    position = slice_for(place, file.points or {}, marks, len(array))
    with blaming("axes"):
        check_shared(inputs.once((*reading, position), lambda: place), place, file.path, inputs)
        precoders = _sized(array[position], file, problem)
    _check_count(len(precoders), file, place.realizations, inputs)
    if fingerprints is not None:
        with blaming("path"):
            check_fingerprints(fingerprints, position, len(array), place, inputs)
    precoders = precoders[: place.realizations]
    if unit != 1:
        precoders = precoders.astype(complex) * (unit if file.holds_covariances else np.sqrt(unit))
    powers = traces(precoders) if file.holds_covariances else (abs(precoders) ** 2).sum(axis=(2, 3))
    could_be_watts = file.units != "watts" and bool(place.settings.get("noise_dbm"))
    for kind, doubt in unit_doubts(powers, problem, unit, could_be_watts).items():
        inputs.once((*reading, kind), partial(inputs.warn, f"{file.path}: {doubt}"))
    return precoders
