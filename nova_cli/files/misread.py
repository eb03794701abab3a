"""Files that NOVA 0.1 could misread. Its run folders do not record what was read."""

import re
from itertools import islice
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.files.reading import FORMATS, TABLE
from nova_cli.files.tables.rows import read_rows
from nova_cli.text import read_lines

_LINES_SAMPLED = 200
_PLAIN_HEADING = re.compile(r"(re|im|real|imag)[ _]?\d*|(h|ant|tx|bs)[ _]?\d+", re.IGNORECASE)
_BRACKETED_PAIR = re.compile(r"\([^()]*,[^()]*\)")


def _plain_table(path: Path) -> bool:
    lines = list(islice(read_lines(path), _LINES_SAMPLED))
    try:
        headings = read_rows(lines, None).headings
    except InputError:
        return False
    names = [cell for heading in headings for cell in heading.cells]
    return (
        len(headings) <= 1
        and all(map(_PLAIN_HEADING.fullmatch, names))
        and not any(map(_BRACKETED_PAIR.search, lines))
    )


def could_be_misread(path: Path) -> bool:
    """Whether a file is Octave's HDF5, or a table with more than numbers and a plain header."""
    if (name := FORMATS.get(path.suffix.lower())) == "hdf5":
        from nova_cli.files.formats.hdf5 import open_file, written_by_octave

        with open_file(path)[0] as file:
            return written_by_octave(file)
    return name == TABLE and not _plain_table(path)
