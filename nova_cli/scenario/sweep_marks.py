"""The variables that say which sweep point each slice of a file is, such as `sweep_snr_db`.

Exports write them and `from_file` reads them. Slices are found by value, never by position, so a
sweep can be cut or reordered without pairing precoders with the wrong point.
"""

import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.reading import open_arrays
from nova_cli.interface.method import Place
from nova_cli.validation import as_number, canonical

_PREFIX = "sweep_"
_CODE = "_code"  # only numeric arrays are read back, so other values also get a checksum
_SAME = 1e-6  # relative; lets a value pass through single precision


def _name(key: str) -> str:
    return _PREFIX + re.sub(r"\W+", "_", canonical(key), flags=re.ASCII)


def _words(value: Any) -> list[float | str]:
    """A value's parts, the same whether it comes from a scenario or from a table's cell."""
    parts = map(as_number, re.findall(r"[^\s,\[\]']+", str(value)))
    return [canonical(part) if isinstance(part, str) else float(part) for part in parts]


def _number(value: Any) -> float:
    """NaN for anything but one number."""
    words = _words(value)
    return words[0] if len(words) == 1 and isinstance(words[0], float) else np.nan


def _code(value: Any) -> float:
    return float(zlib.crc32(repr(_words(value)).encode()))


def marks_of(key: str, values: Sequence[str]) -> dict[str, Array]:
    """The variables [point] for a sweep key with these values."""
    numbers = np.array([_number(value) for value in values])
    if not np.isnan(numbers).any():
        return {_name(key): numbers}
    return {_name(key): np.array(values), _name(key) + _CODE: np.array(list(map(_code, values)))}


def read_marks(path: Path) -> dict[str, Array]:
    """Those that a file holds."""
    with open_arrays(path) as file:
        names = [name for name in file.arrays if name.startswith(_PREFIX)]
        return {name: file.read(name, 1).array.real.ravel() for name in names}


def slice_for(place: Place, marks: Mapping[str, Array], slices: int) -> int:
    """Which of a file's slices is that of the sweep point."""
    agrees, wanted = np.ones(slices, bool), []
    for key, value in {**place.settings, **place.swept}.items():
        for name in marks.keys() & {_name(key), _name(key) + _CODE}:
            if len(marks[name]) != slices:
                raise InputError(
                    f"{name} lists {len(marks[name])} sweep points, but the array holds {slices}; "
                    "`axes` needs a `point` axis with one slice for each"
                )
            if name == _name(key):
                agrees &= np.isclose(marks[name], _number(value), rtol=_SAME, atol=0)
            else:
                agrees &= marks[name] == _code(value)
            wanted.append(f"{key}={' '.join(map(str, _words(value)))}".removesuffix(".0"))
    if not agrees.any():
        raise InputError(
            f"the file has no precoders for {', '.join(wanted)}, going by its {_PREFIX}* "
            "variables; compute them, or set the scenario to values that it has"
        )
    if agrees.sum() > 1:
        needed = ", ".join(_name(key) for key in place.swept if _name(key) not in marks)
        raise InputError(
            f"the file does not say which of its {slices} slices is which sweep point; save the "
            f"export's {_PREFIX}* variables{f' ({needed})' if needed else ''} beside the "
            "precoders, and give each of their keys a value in this scenario"
        )
    return int(agrees.argmax())
