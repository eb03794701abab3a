"""Real and complex numbers as programs and people write them in text files."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

import numpy as np

from nova_cli.arrays import Array
from nova_cli.files.catalogue import Ambiguity
from nova_cli.validation import plain

_LONGEST_NUMBER = 1000
_ORDINARY = b"0123456789.eE+-j()\n"
_REAL = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf)"
_PAIR = re.compile(rf"(?<![^\s,;|\"])\( *({_REAL}) *[,;] *({_REAL}) *\)", re.IGNORECASE)
_BARE_NUMBER = re.compile(r'(?<![^\s;|"])[-+]?\d[-+\d,eEij]*(?![^\s;|"])')
_DECIMAL_IN_BRACKETS = re.compile(r"\(\d+,\d+\)")
_MISSING = re.compile(
    r"n[./]?a\.?|na[-+]na[ij]|<na>|null|none|<?missing>?|[-–—?.]|#(n/?[avd]|[\w/¡¿]+[!?]|#+)",
    re.IGNORECASE,
)


def is_missing(text: str) -> bool:
    """Whether a cell stands for a missing number, as NA, a dash or a spreadsheet's #N/A do."""
    return bool(_MISSING.fullmatch(text))


def as_complex(text: str) -> complex | None:
    """The number spelt like 1.5, 1,5, 1-2i, (1+2j), 1 + 2*i or 1+j2; None for anything else."""
    if len(text) > _LONGEST_NUMBER:
        return None
    text = plain(text).lower().lstrip("'")
    if re.fullmatch(r"\([\d.,]+\)", text):  # a spreadsheet's negative; Python brackets only a + bj
        text = f"-{text[1:-1]}"
    text = text.strip("()")
    text = re.sub(r"\s*([-+*])\s*", r"\1", text).replace("*", "").replace(",", ".")
    text = re.sub(r"i(?!nf)", "j", text).replace("+-", "-")
    text = re.sub(r"(?<![\d.])j([\d.]+(e[+-]?\d+)?)$", r"\1j", text)
    try:
        return complex(text) if re.search(r"\d|nan|inf", text) else None
    except ValueError:
        return None


def as_numbers(cells: Sequence[str]) -> Array | None:
    """The cells as a complex array, or None if one is no number. Usual forms are read in bulk."""
    text = "\n" + "\n".join(cells)
    for old, new in (("i", "j"), (",", "."), (" + ", "+"), (" - ", "-"), ("+-", "-")):
        text = text.replace(old, new)
    # Python's `complex` would also take a lone j, and (2) for +2.
    if (
        not text.encode().translate(None, _ORDINARY)
        and not any(f"{before}j" in text for before in "\n+-(")
        and text.count("(") == text.count("j)")
        and text.count("\n") == len(cells)
    ):
        with suppress(ValueError):
            return np.array(list(map(complex, text[1:].split("\n"))))
    numbers = list(takewhile(lambda number: number is not None, map(as_complex, cells)))
    return np.array(numbers, complex) if len(numbers) == len(cells) else None


def without_pairs(lines: list[str]) -> tuple[list[str], list[Ambiguity]]:
    """The lines with each (re,im), as C++, Fortran and Octave write it, spelt re+imj.

    Spreadsheets with decimal commas write (0,25) for −0.25, so other numbers decide which it is.
    """
    with_pairs = {
        position: line
        for position, line in enumerate(lines)
        if "(" in line and line.lstrip()[0] not in "#%" and _PAIR.search(line)
    }
    text, ambiguities = "".join(with_pairs.values()), []
    if not text:
        return lines, []
    if "),(" not in text and not _PAIR.search(_DECIMAL_IN_BRACKETS.sub("", text)):
        rest = _DECIMAL_IN_BRACKETS.sub("", "".join(s for s in lines if s[:1] not in "#%"))
        bare = _BARE_NUMBER.findall(rest)
        if any("," in number for number in bare):
            return lines, []
        real, imag = _PAIR.findall(text)[0]
        readings = [f"{real}+{imag}i", f"−{real}.{imag}"]
        taken, other = readings[::-1] if bare else readings
        hint = "write a decimal point in a pair, or use minus signs"
        ambiguities.append(Ambiguity(f"({real},{imag}) is read as {taken}, not as {other}", hint))
        if bare:
            return lines, ambiguities
    edited = {at: _PAIR.sub(r"\1+\2j", line).replace("++", "+") for at, line in with_pairs.items()}
    return [edited.get(position, line) for position, line in enumerate(lines)], ambiguities
