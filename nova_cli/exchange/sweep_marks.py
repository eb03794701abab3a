"""The variables that say which sweep point each slice of a file is, such as `sweep_snr_db`.

Exports write them, and methods that read answers from files match them. Slices are found by value,
never by position, so a sweep can be cut or reordered without pairing answers with the wrong point.
"""

import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.exchange.names import identifier
from nova_cli.validation import as_number, canonical

PREFIX = "sweep_"
_CODE = "_code"  # only numeric arrays are read back, so other values also get a checksum
_EXACT_INTEGERS = 2**53  # a double holds all up to this
_ROUNDING = 1e-6  # relative; lets a fraction pass through single precision


def mark_names(keys: Iterable[str]) -> dict[str, tuple[str, str]]:
    """For each dotted key, the names of the variables for its values and for their checksums."""
    names: dict[str, tuple[str, str]] = {}
    taken: set[str] = set()
    for key in keys:
        stem = PREFIX + re.sub(r"\W+", "_", canonical(key), flags=re.ASCII)
        name = identifier(stem, taken)
        names[key] = name, identifier(stem + _CODE, taken | {name})
        taken.update(names[key])
    return names


def _word(text: str) -> float | str:
    part = as_number(text)
    if isinstance(part, str):
        return canonical(part)
    return part if abs(part) > _EXACT_INTEGERS else float(part)


def _words(value: Any) -> list[float | str]:
    """A value's parts, the same whether it comes from a scenario or from a table's cell."""
    return list(map(_word, re.findall(r"[^\s,\[\]']+", str(value))))


def _number(value: Any) -> float:
    """The value as a double; NaN for anything but one number."""
    words = _words(value)
    return float(words[0]) if len(words) == 1 and not isinstance(words[0], str) else np.nan


def _code(value: Any) -> float:
    return float(zlib.crc32(repr(_words(value)).encode()))


def marks_of(values: Sequence[Any]) -> tuple[Array, Array | None]:
    """A key's values [point] as numbers or text, and checksums unless the numbers are exact."""
    numbers = np.array(list(map(_number, values)))
    codes = None if (abs(numbers) < _EXACT_INTEGERS).all() else np.array(list(map(_code, values)))
    return np.array(list(map(str, values))) if np.isnan(numbers).any() else numbers, codes


def _equal(stored: Array, number: float) -> Array:
    """Which entries are the number, as far as their own precision can tell."""
    with np.errstate(over="ignore"):
        return np.asarray(
            stored == (stored.dtype.type(number) if stored.dtype.kind == "f" else number)
        )


def has_value(stored: Array, value: Any) -> Array:
    """Which stored numbers [point] are the value, or else differ from it by rounding alone.

    Whole numbers that differ, such as neighbouring seeds, are never taken for each other.
    """
    if (equal := _equal(stored, number := _number(value))).any():
        return equal
    both_whole = (stored % 1 == 0) & number.is_integer()
    return np.isclose(stored, number, rtol=_ROUNDING, atol=0) & ~both_whole


def has_code(stored: Array, value: Any) -> Array:
    """Which stored checksums [point] are that of the value."""
    return _equal(stored, _code(value))
