"""Whether the precoders in a file were meant for the scenario's problems, and are in its units."""

from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Array, Real
from nova_cli.errors import InputError
from nova_cli.files.catalogue import describe_shape
from nova_cli.files.inputs import Inputs
from nova_cli.interface.method import Place
from nova_cli.precoding.fingerprint import FINGERPRINT, PARTS, fingerprint_of, first_difference
from nova_cli.precoding.model.limits import station_sums
from nova_cli.precoding.model.problem import Problem

_UNIT_POWER = 1e-3  # how close to 1 a normalised power is
_TINY_SHARE = 1e-2  # of a budget


def _fingerprints(place: Place, inputs: Inputs) -> Real:
    """Those of a sweep point's problems, [realization, part]."""
    problems = map(place.problem, range(place.realizations))
    return inputs.once(
        (FINGERPRINT, repr(place.swept)), lambda: np.array(list(map(fingerprint_of, problems)))
    )


def joined_fingerprints(by_file: Sequence[Array], along: str) -> Real:
    """Files' fingerprints as one [point, realization, part]. The files run over that axis."""
    for each in by_file:
        if each.ndim > 3 or each.shape[-1:] != (len(PARTS),):
            raise InputError(
                f"{FINGERPRINT} is {describe_shape(each.shape)}; save it as it was exported, "
                f"[point, realization, {len(PARTS)}] or [realization, {len(PARTS)}]"
            )
    arrays = [np.array(each, float, ndmin=3) for each in by_file]
    if len({each.shape for each in arrays}) > 1:
        raise InputError(f"the files' {FINGERPRINT} differ in shape; save it alike in all")
    if along != "realization":
        return np.concatenate(arrays)
    if arrays[0].shape[1] > 1:  # each file has those of all realisations, and vouches for its own
        arrays = [each[:, position : position + 1] for position, each in enumerate(arrays)]
    return np.concatenate(arrays, axis=1)


def check_fingerprints(
    stored: Real, position: int, slices: int, place: Place, inputs: Inputs
) -> None:
    """Refuse a slice that was computed for other problems than the sweep point's.

    `stored` is the file's [point, realization, part]. With one point, it holds for all slices.
    """
    if len(stored) not in (1, slices) or stored.shape[1] < place.realizations:
        raise InputError(
            f"the file's {FINGERPRINT} covers {len(stored)} sweep points and {stored.shape[1]} "
            f"realisations, but its precoders need {slices} and {place.realizations}; save the "
            "part of it that they were computed for"
        )
    if found := first_difference(_fingerprints(place, inputs), stored[position % len(stored)]):
        where = "".join(f", {key}={value}" for key, value in place.swept.items())
        raise InputError(
            f"the precoders were computed for another problem: going by the file's {FINGERPRINT}, "
            f"realisation {found[0]}{where} differs in {found[1]}. Export this scenario and "
            f"compute them again, or leave {FINGERPRINT} out of the file to score them regardless"
        )


def check_shared(first: Place, place: Place, path: str, inputs: Inputs) -> None:
    """Refuse two sweep points that take the same slice, unless they pose the same problems."""
    if first is not place and (
        found := first_difference(_fingerprints(first, inputs), _fingerprints(place, inputs))
    ):
        raise InputError(
            f"the sweep changes {found[1]} in realisation {found[0]}, but {path} has the same "
            "precoders for those sweep points. Give the array a `point` axis, and save the "
            "export's sweep_* variables beside it or set `points`; or run one point with --set"
        )


def unit_doubts(
    powers: Real, problem: Problem, unit: float, could_be_watts: bool
) -> dict[str, str]:
    """Warnings, by kind, of a mistake of units in the streams' powers [realization, stream].

    `problem` is the first realisation, and `unit` the file's unit of power over the noise power.
    """
    doubts, stations = {}, len(problem.power)
    first = station_sums(powers[0], problem.stream_bs, stations) / unit
    if abs(first.max() - 1) < _UNIT_POWER < abs(problem.power[first.argmax()] / unit - 1):
        doubts["normalised"] = (
            "the precoders spend a power of 1, which is not the budget. They are scored as they "
            "stand; if they are normalised, multiply them by the square root of the budget, which "
            + ("is sqrt(power) of the export" if unit == 1 else "is in watts here")
        )
    if not len(finite := powers[np.isfinite(powers).all(axis=1)]):
        return doubts
    spent = station_sums(finite.T, problem.stream_bs, stations).max(axis=1)
    share = (spent / problem.power).max()
    # To spend little is the aim of min_power, unless even this bound on the SNRs is far too low.
    snrs = (np.abs(problem.H) ** 2).sum(axis=(2, 3)) @ spent
    frugal = problem.objective.needs_targets and (2 * snrs >= problem.targets).all()
    if share < _TINY_SHARE and not frugal:
        cure = "if they are in watts, set `units: watts`"
        doubts["tiny"] = (
            f"from_file spends {share:.2g} of the budget at most. The precoders are scored as "
            f"they stand; {cure if could_be_watts else 'check their scale against the budget'}"
        )
    return doubts
