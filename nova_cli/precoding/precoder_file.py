"""The precoders in the file that a `from_file` entry describes, checked against the problem."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from nova_cli.arrays import Array, traces
from nova_cli.channels.axes import ambiguities_of_axes
from nova_cli.errors import InputError
from nova_cli.files.assembly import read_file, read_files
from nova_cli.files.entries import fitted, parts_joined, selected
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.reading import TableKeys
from nova_cli.interface.method import Place
from nova_cli.precoding.keys.channel import Variables, axis_words
from nova_cli.precoding.model.limits import station_sums
from nova_cli.precoding.model.problem import Problem
from nova_cli.scenario.sweep_marks import read_marks, slice_for
from nova_cli.validation import KeyedError, Section

_ORDER = ("point", "realization", "user", "tx", "stream")
_AXES = (*_ORDER, "group", "complex", "skip")
_UNIT_POWER = 1e-3  # how close to 1 a normalised power is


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

    @property
    def holds_covariances(self) -> bool:
        """Whether the array holds the covariances Q, rather than precoders."""
        return self.axes.count("tx") == 2


def _read(file: PrecoderFile, inputs: Inputs) -> tuple[Array, dict[str, Array]]:
    """The array with the axes of `_ORDER`, and the file's sweep marks."""
    keys = TableKeys(axes=file.axes)
    with blaming("path"):
        if paths := inputs.matching(file.path):
            variable = read_files(paths, file.variable, keys)
            each = list(map(read_marks, paths if file.axes[:1] == ["point"] else paths[:1]))
        else:
            variable = read_file(inputs.find(file.path), file.variable, keys)
            each = [read_marks(inputs.find(file.path))]
    common = [name for name in each[0] if all(name in marks for marks in each)]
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
    absent = [name for name in _ORDER if name not in names]
    array = array[(..., *[None] * len(absent))].transpose(list(map((names + absent).index, _ORDER)))
    marks = {name: np.concatenate([marks[name] for marks in each]) for name in common}
    return array.conj() if file.conjugate else array, marks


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


def _check_same_problem(first: Problem, problem: Problem, file: PrecoderFile) -> None:
    """Precoders suit one set of channels and budgets, so other sweep points cannot share them."""
    ours, theirs = ((p.H, p.stations.power, p.stations.serving) for p in (first, problem))
    if not all(map(np.array_equal, ours, theirs)):
        raise KeyedError(
            "axes",
            f"the sweep changes the channels or the budgets, or who serves whom, but {file.path} "
            "has the same precoders for all of them. "
            "Give the array a `point` axis and save the export's "
            "sweep_* variables beside it, or run one point with --set",
        )


def _warn_of_units(first: Array, file: PrecoderFile, problem: Problem, inputs: Inputs) -> None:
    powers = traces(first) if file.holds_covariances else (np.abs(first) ** 2).sum(axis=(1, 2))
    spent = station_sums(powers, problem.stream_bs, len(problem.power))
    if abs(spent.max() - 1) < _UNIT_POWER < abs(problem.power[spent.argmax()] - 1):
        inputs.warn(
            f"{file.path}: the precoders spend a power of 1, which is not the budget. They are "
            "scored as they stand; if they are normalised, multiply them by sqrt(power)"
        )


def read_precoders(file: PrecoderFile, problem: Problem, place: Place, inputs: Inputs) -> Array:
    """A sweep point's precoders [realization, user, tx, stream], or covariances.

    `problem` is its first realisation. Errors are under the entry's keys.
    """
    reading = ("precoders", file.model_dump_json())
    array, marks = inputs.once(reading, lambda: _read(file, inputs))
    with blaming("path"):
        position = slice_for(place, marks, len(array))
    _check_same_problem(inputs.once((*reading, position), lambda: problem), problem, file)
    with blaming("axes"):
        precoders = _sized(array[position], file, problem)
    _check_count(len(precoders), file, place.realizations, inputs)
    _warn_of_units(precoders[0], file, problem, inputs)
    return precoders
