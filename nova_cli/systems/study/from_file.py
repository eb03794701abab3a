"""`from_file` for a model: variables that were computed elsewhere, scored like any answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.sweep_marks import PREFIX
from nova_cli.files.catalogue import describe_shape
from nova_cli.files.entries import fitted, in_order
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.reading import Variable, open_arrays
from nova_cli.interface.context import Context
from nova_cli.interface.method import Method, Place
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.file_slices import Marks, slice_for
from nova_cli.precoding.fingerprint import FINGERPRINT, first_difference
from nova_cli.precoding.keys.channel import axis_words
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.study.exports import fingerprint
from nova_cli.validation import KeyedError, Section, canonical, suggestion

_OWN = "variable"  # stands for a variable's own axes
_ORDER = ("point", "realization", _OWN)
_PARTS = ("the data", "the budgets or limits")


def _axis_names(given: Any) -> list[str]:
    names = axis_words(given, _ORDER)
    if _OWN not in names or len(set(names)) < len(names):
        raise ValueError(f"name `{_OWN}` once, and `point` and `realization` at most once")
    return names


class VariableFile(Section):
    """Where a model's variables are, and how they are laid out."""

    path: str
    """The file, relative to the scenario file."""
    axes: Annotated[list[str], BeforeValidator(_axis_names)]
    """Each array's axes, out of point, realization and variable, which stands for its own ones."""
    variables: dict[str, str] = {}  # noqa: RUF012
    """The file's names of those variables that have another name there."""
    points: Marks | None = None
    """For each swept key, the file's variable that has its value in every slice; or a list."""


def _read(file: VariableFile, names: Mapping[str, str], inputs: Inputs) -> dict[str, Variable]:
    """The model's variables by their own names, and the file's marks of sweep points."""
    with open_arrays(inputs.find(file.path)) as opened:
        marks = [name for name in opened.arrays if name.startswith(PREFIX) or name == FINGERPRINT]
        marks += [name for name in (file.points or {}).values() if isinstance(name, str)]
        if "" in opened.arrays and len(names) > 1:
            raise InputError(f"it holds one array, but {' and '.join(names)} are needed; use .npz")
        return {
            own: opened.read(name, 1)
            for own, name in (dict(zip(marks, marks, strict=True)) | dict(names)).items()
        }


def _arranged(stored: Variable, axes: list[str], own_axes: int) -> Array:
    """As [point, realization, *its own axes]."""
    names = [name for name in axes for _ in range(own_axes if name == _OWN else 1)]
    array = fitted(stored.array, names, stored.matlab)
    return in_order(array, names, _ORDER if own_axes else _ORDER[:2])


def _without_padding(array: Array, name: str, shape: tuple[int, ...]) -> Array:
    """An export pads the arrays of smaller sweep points with zeros or NaN."""
    kept = array[(slice(None), *map(slice, shape))]
    if kept.shape[1:] != shape or (np.abs(array) > 0).sum() > (np.abs(kept) > 0).sum():
        found, wanted = describe_shape(array.shape[1:]), describe_shape(shape)
        raise InputError(f"makes each realisation's {name} {found}, but the model's is {wanted}")
    return kept


@dataclass(frozen=True, eq=False)
class FromFile(Method[ModelProblem, VariableFile]):
    """Holds one sweep point's variables after `with_inputs`."""

    name = "from_file"
    summary = "Scores variables that were computed elsewhere"
    options = VariableFile

    file_hash: str = ""
    answers: Mapping[int, dict[str, Array]] = field(default_factory=dict)  # by realisation

    def with_inputs(
        self, problem: ModelProblem, options: VariableFile, place: Place, inputs: Inputs
    ) -> Self:
        sets, path = problem.stated_space.sets, options.path
        names, spelt = {name: name for name in sets}, {canonical(name): name for name in sets}
        for own, name in options.variables.items():
            if canonical(own) not in spelt:
                raise KeyedError(f"variables.{own}", f"is no variable; {suggestion(own, sets)}")
            names[spelt[canonical(own)]] = name
        with blaming("path"):
            stored = inputs.once(
                (self.name, repr(options), *names), lambda: _read(options, names, inputs)
            )
        for ambiguity in (each for name in sets for each in stored[name].ambiguities):
            inputs.warn(f"{path}: {ambiguity.readings}")
        with blaming("axes"):
            arrays = {n: _arranged(stored[n], options.axes, len(sets[n].shape)) for n in sets}
            if len(extents := {array.shape[:2] for array in arrays.values()}) > 1:
                raise InputError("the variables differ in their numbers of points or realisations")
        slices, count = extents.pop()
        marks = {n: stored[n].array.real.ravel() for n in stored.keys() - sets}
        position = slice_for(place, options.points or {}, marks, slices)
        if inputs.once((self.name, repr(options), position), lambda: place.swept) != place.swept:
            cure = "add a `point` axis, and save the export's sweep_* variables or set `points`"
            raise KeyedError(
                "axes", f"{path} has the same variables for several sweep points; {cure}"
            )
        if count < place.realizations:
            found = f"{path} has {count} of the {place.realizations} realisations"
            raise KeyedError("path", f"{found}; check `axes`, or set `realizations: {count}`")
        if count > place.realizations:
            inputs.warn(
                f"{path} holds {count} realisations; only the first {place.realizations} are scored"
            )
        with blaming("axes"):
            arrays = {n: _without_padding(arrays[n][position], n, sets[n].shape) for n in sets}
        if FINGERPRINT in stored:
            _check_fingerprints(np.array(stored[FINGERPRINT].array.real, ndmin=3), position, place)
        answers = {r: {n: arrays[n][r] for n in sets} for r in range(place.realizations)}
        return replace(self, file_hash=inputs.hashes[path], answers=answers)

    def code_version(self, problem: ModelProblem, options: VariableFile) -> str:
        return f"{super().code_version(problem, options)} {self.file_hash}"

    def for_realization(self, realization: int) -> Self:
        return replace(self, answers={realization: self.answers[realization]})

    def run(self, problem: ModelProblem, context: Context, options: VariableFile) -> Outcome:
        point = problem.stated_space.checked_point(self.answers[context.realization])
        # How long they took is unknown, and zero would win every comparison of times.
        return Outcome(point, Status.CONVERGED, shared_seconds=math.nan)


def _check_fingerprints(stored: Array, position: int, place: Place) -> None:
    if stored.ndim > 3 or stored.shape[2] != len(_PARTS):
        raise KeyedError("path", f"its {FINGERPRINT} is not as it was exported; save it unchanged")
    ours = np.array([fingerprint(place.problem(r)) for r in range(place.realizations)])
    if found := first_difference(ours, stored[position % len(stored)], _PARTS):
        raise KeyedError(
            "path",
            f"the variables were computed for another problem: going by the file's {FINGERPRINT}, "
            f"realisation {found[0]} differs in {found[1]}. Export this scenario and compute them "
            f"again, or leave {FINGERPRINT} out of the file to score them regardless",
        )
