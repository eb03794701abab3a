"""Warnings about a channel or precoder array whose axes `axes` could name in several ways."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice

from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity, describe_shape
from nova_cli.files.reading import Variable

_ANTENNAS = ("rx", "tx")
_MOST_READINGS = 1000


def _readings(shape: tuple[int, ...], axes: Sequence[str], spare: int) -> Iterator[list[str]]:
    """`axes` with `skip` for each choice of `spare` axes of length 1, the last ones first."""
    ones = [position for position in reversed(range(len(shape))) if shape[position] == 1]
    for skipped in islice(combinations(ones, spare), _MOST_READINGS):
        names = list(axes)
        for position in sorted(skipped):
            names.insert(position, "skip")
        yield names


def _meaning(shape: tuple[int, ...], names: Sequence[str]) -> str:
    sizes = [f"{size} {name}" for size, name in zip(shape, names, strict=False) if size > 1]
    return " × ".join(sizes)


def _choice(shape: tuple[int, ...], readings: Sequence[Sequence[str]]) -> Ambiguity:
    taken, *others = (_meaning(shape, names) for names in readings)
    return Ambiguity(
        f"the array is {describe_shape(shape)}, which `axes` makes {taken}, but it could be "
        + " or ".join(others),
        "say which with " + " or ".join(f"`axes: [{', '.join(names)}]`" for names in readings),
    )


def ambiguities_of_axes(
    variable: Variable, axes: Sequence[str], confirmed: Collection[str], strict: bool
) -> list[Ambiguity]:
    """Warnings that `axes` could fit the array in another way. With `strict`, they are errors.

    `confirmed` names the antenna axes, rx or tx, whose sizes the scenario states.
    """
    shape, spare = variable.shape, max(len(variable.shape) - len(axes), 0)
    by_meaning: dict[str, list[str]] = {}
    for names in _readings(shape, axes, spare):
        by_meaning.setdefault(_meaning(shape, names), names)
    taken, *others = by_meaning.values()

    # Cells seldom run over antennas. If they seem to, a level such as DeepMIMO's stations is
    # probably unnamed, even where a dropped trailing axis makes the count of names come out right.
    cells = [axis for axis in variable.cell_axes if shape[axis] > 1]
    if any(taken[axis] in _ANTENNAS and taken[axis] not in confirmed for axis in cells):
        antenna = next(taken[axis] for axis in cells if taken[axis] in _ANTENNAS)
        outer = "skip" if shape[0] == 1 or "bs" in axes else "bs"
        shifted = [outer, *axes, *["skip"] * (len(shape) - len(axes) - 1)]
        ambiguity = Ambiguity(
            f"the array is {describe_shape(shape)}, which `axes` makes {_meaning(shape, taken)}, "
            f"with a cell for each antenna, but it could be {_meaning(shape, shifted)}",
            f"name the outer cells too, as in `axes: [{', '.join(shifted)}]`, or confirm the "
            f"antennas with `network.{antenna}_antennas`",
        )
        if strict or (shape[0] == 1 and taken[0] == "user"):
            raise InputError(str(ambiguity))
        return [ambiguity]

    sizes = dict(zip(axes, shape, strict=False))
    maybe_squeezed = "tx" in axes[len(shape) :] and "tx" not in sizes and sizes.get("rx", 1) > 1
    if maybe_squeezed and not confirmed:
        taken, others = list(axes[: len(shape)]), [[name for name in axes if name != "rx"]]
    if others and strict:
        raise InputError(str(_choice(shape, [taken, *others])))
    return [_choice(shape, [taken, *others])] if others else []
