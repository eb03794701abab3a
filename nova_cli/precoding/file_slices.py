"""Which slice of a file of precoders belongs to a sweep point."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from nova_cli.arrays import Array
from nova_cli.exchange.sweep_marks import PREFIX, has_code, has_value, mark_names, marks_of
from nova_cli.interface.method import Place
from nova_cli.scenario.overrides import flattened
from nova_cli.validation import KeyedError, canonical, suggestion

Points = Mapping[str, str | Sequence[Any]]  # by key, a variable's name or each slice's value


def _by_dotted_key(given: Any) -> dict[str, Any]:
    points = dict(flattened(given)) if isinstance(given, dict) else {"": None}
    if not all(value and isinstance(value, str | list) for value in points.values()):
        raise ValueError(
            "gives each key a variable or a list, as in {snr_db: snr_list} or {snr_db: [0, 10]}"
        )
    return {canonical(key): value for key, value in points.items()}


Marks = Annotated[dict[str, Any], BeforeValidator(_by_dotted_key)]  # `Points` in a scenario


def _matches(
    value: Any, names: tuple[str, str], own: str | Sequence[Any] | None, marks: Mapping[str, Array]
) -> dict[str, Array]:
    """For each record of one key's values, which slices [point] it gives this value."""
    tests = [*zip(names, (has_value, has_code), strict=True), (own, has_value)]
    found = {n: test(marks[n], value) for n, test in tests if isinstance(n, str) and n in marks}
    if own is not None and not isinstance(own, str):
        numbers, codes = marks_of(own)
        found["`points`"] = has_value(numbers, value) if codes is None else has_code(codes, value)
    return found


def slice_for(place: Place, points: Points, marks: Mapping[str, Array], slices: int) -> int:
    """The position of the sweep point's slice, by the file's variables `marks` and by `points`."""
    values = {**place.settings, **place.swept}
    for key in points:
        if key not in values:
            raise KeyedError(f"points.{key}", f"is no scenario key; {suggestion(key, values)}")
    names = mark_names({**place.swept, **values})  # as in an export, swept keys choose first
    agrees, known, records = np.ones(slices, bool), [], []
    for key, value in values.items():
        for record, matches in _matches(value, names[key], points.get(key), marks).items():
            if len(matches) != slices:
                raise KeyedError(
                    "axes",
                    f"{record} lists {len(matches)} sweep points, but the array holds {slices}; "
                    "`axes` needs a `point` axis with one slice for each",
                )
            agrees &= matches
            known.append(key)
            records.append(record)
    if agrees.sum() == 1:
        return int(agrees.argmax())
    wanted = ", ".join(
        f"{key} left unset" if values[key] is None else f"{key}={values[key]}".removesuffix(".0")
        for key in dict.fromkeys(known)
    )
    if not agrees.any():
        problem = (
            f"the file has no precoders for {wanted}, going by {', '.join(records)}; compute "
            "them, or set the scenario to values that it has"
        )
    else:
        needed = ", ".join(names[key][0] for key in place.swept if key not in known)
        problem = (
            f"the file does not say which of its {slices} slices is which sweep point; save the "
            f"export's {PREFIX}* variables{f' ({needed})' if needed else ''} beside the precoders, "
            "or name your own as in `points: {snr_db: snr_list}`, and give each of their keys a "
            "value in this scenario"
        )
        if known and not needed:
            problem += f". {agrees.sum()} slices have {wanted}; close values need double precision"
    raise KeyedError("path", problem)
