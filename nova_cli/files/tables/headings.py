"""What the names of columns, variables and files say about their contents."""

import re
from collections import defaultdict
from collections.abc import Sequence

from nova_cli.validation import plain

_PART_MARKS = (
    *((real, imag) for real in ("real", "re") for imag in ("imaginary", "imag", "im")),
    ("r", "i"),
    ("i", "q"),
)
_COUNTER_WORDS = {"id", "idx", "ind", "index", "no", "nr", "num", "number", "row", "unnamed"}
_POLAR_WORDS = {"phase", "angle", "arg", "ang", "pha", "phi"}
# The axes that a heading may mean, the likeliest first.
_AXES_OF_HEADING = {
    r"user|usr|ue|terminal": ("user",),
    r"reali[sz]ation|sample|snapshot|drop|trial|run|batch|slot|frame": ("realization",),
    r"subcarrier|carrier|sc|tone|symbol": ("realization", "skip"),
    r"(tx|bs|transmit) ?(ant|antenna)": ("tx",),
    r"(rx|ue|user|receive) ?(ant|antenna)": ("rx",),
    r"tx|transmitter": ("tx", "bs"),
    r"rx|receiver": ("rx", "user"),
    r"ant|antenna|element": ("tx", "rx"),
    r"bs|(base ?)?station|ap|site|gnb|enb": ("bs",),
    r"cell": ("cell", "bs"),
}


def _words(name: str) -> list[str]:
    """The words and numbers in a name such as ReH1 or user_id, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", plain(name))]


def stem(name: str) -> tuple[str, ...]:
    """A name's words without its numbers, which H1 and H2 have in common."""
    return tuple(filter(str.isalpha, _words(name)))


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts 2 before 10."""
    pieces = re.split(r"(\d+)", name.lower())
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def names_real_part(name: str) -> bool:
    """Whether a name is that of a real part, such as re1 or Real(H)."""
    return not {"re", "real"}.isdisjoint(_words(name))


def names_imaginary_part(name: str) -> bool:
    """Whether a name is that of an imaginary part, such as im1 or Imag(H)."""
    return not {"im", "imag", "imaginary"}.isdisjoint(_words(name))


def names_phase(name: str) -> bool:
    """Whether a name is that of a phase, such as phase1 or angle(H)."""
    return not _POLAR_WORDS.isdisjoint(_words(name))


def axes_meant(name: str) -> tuple[str, ...]:
    """The axes whose index a column of this name may hold."""
    subject = " ".join(word for word in _words(name) if word not in _COUNTER_WORDS)
    for pattern, axes in _AXES_OF_HEADING.items():
        if re.fullmatch(f"({pattern})s?(id|idx|index)?", subject):
            return axes
    return ()


def names_index(name: str) -> bool:
    """Whether a column of this name labels rows, as `user_id` or pandas' `Unnamed: 0` do."""
    found = _words(name)
    is_counter = bool(found) and (found[-1] in _COUNTER_WORDS or found[0] == "unnamed")
    return name == "#" or is_counter or bool(axes_meant(name))


def paired(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of real and imaginary parts that belong together, in the real parts' order."""
    lowered = [plain(name).lower() for name in names]
    free = defaultdict(list)
    for position, name in reversed(list(enumerate(lowered))):
        free[name].append(position)
    pairs = []
    for position, name in enumerate(lowered):
        partners = (
            name[: mark.start()] + imag + name[mark.end() :]
            for real, imag in _PART_MARKS
            for mark in re.finditer(real, name)
        )
        if position in free[name] and (partner := next(filter(free.get, partners), None)):
            free[name].remove(position)
            pairs.append((position, free[partner].pop()))
    if 2 * len(pairs) == len(names):
        return pairs
    # Parts whose names differ in more than the mark go by their order.
    reals = [position for position, name in enumerate(names) if names_real_part(name)]
    imags = [position for position, name in enumerate(names) if names_imaginary_part(name)]
    if len(pairs) < len(reals) == len(imags) and set(reals).isdisjoint(imags):
        return list(zip(reals, imags, strict=True))
    return pairs
