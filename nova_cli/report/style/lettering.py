"""Text in figures: what is plain, what is mathematics, and which font has the letters."""

import re
import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from nova_cli.validation import KeyedError

_DOLLAR = re.compile(r"(?<!\\)\$")


def verbatim(text: str) -> str:
    """A user's text, safe from being read as mathtext."""
    return text.replace("$", r"\$")


def split_mathematics(text: str) -> list[str]:
    """Plain parts and formulas in turn, starting with a plain one."""
    return _DOLLAR.split(text)


def check_mathematics(text: str, key: str) -> None:
    """Raise a KeyedError unless the text can be typeset."""
    parts = split_mathematics(text)
    if len(parts) % 2 == 0:
        raise KeyedError(key, r"a $ has no partner; close the formula, or write \$ for the sign")
    if re.search("[\x00-\x1f\x85\xa0\u2028\u2029]", "".join(parts[1::2])):
        raise KeyedError(key, r"YAML took a \ for an escape; put the text in 'single quotes'")
    for formula in parts[1::2]:
        try:
            MathTextParser("path").parse(f"${formula}$")
        except (ValueError, RecursionError) as error:
            cause = re.sub(
                r"^\w+Exception: |, found .*|\s*\(at char.*", "", str(error).split("\n")[-1]
            )
            raise KeyedError(
                key, f"cannot typeset ${formula}$: {cause}; write it in matplotlib's mathtext"
            ) from None


@cache
def _characters(font_file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(font_file).get_charmap()))
    except (OSError, RuntimeError):  # listed in matplotlib's cache, but gone or damaged
        return frozenset()


def _family_with(letters: set[str]) -> str | None:
    """The first installed family that has all the letters."""
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_regular = font.style == "normal" and font.weight in (400, "normal", "regular")
        is_placeholder = font.name.startswith("Last Resort")  # it has a box for every letter
        if is_regular and not is_placeholder and letters <= _characters(font.fname):
            return font.name
    return None


def supply_fonts(artist: Artist) -> str:
    """Give each text fonts that have its letters. Returns the letters that no font has."""
    lacking: set[str] = set()
    for text in artist.findobj(Text):
        parts = split_mathematics(text.get_text())
        letters = {c for c in "".join(parts[::2]) if unicodedata.category(c)[0] not in "CZ"}
        missing = letters - _characters(font_manager.findfont(text.get_fontproperties()))
        if missing and len(parts) > 1:  # mathtext sets all plain parts in one font
            family = _family_with(letters)
            text.set_fontfamily(family or text.get_fontfamily())
            lacking |= set() if family else missing
        elif missing:
            whole = _family_with(missing)
            families = {letter: whole or _family_with({letter}) for letter in sorted(missing)}
            spares = dict.fromkeys(filter(None, families.values()))
            text.set_fontfamily([*text.get_fontfamily(), *spares])
            lacking |= {letter for letter, family in families.items() if not family}
    return "".join(sorted(lacking))
