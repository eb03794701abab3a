"""Names for an export's variables."""

import re
from collections.abc import Container
from itertools import count

_LONGEST_NAME = 63  # MATLAB's limit


def identifier(text: str, taken: Container[str], longest: int = _LONGEST_NAME) -> str:
    """A name that MATLAB accepts, as close to the text as those already taken allow."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")
    name = name if name[:1].isalpha() else f"x{name}"
    suffixes = (f"_{number}" if number > 1 else "" for number in count(1))
    candidates = (name[: longest - len(suffix)] + suffix for suffix in suffixes)
    return next(candidate for candidate in candidates if candidate not in taken)
