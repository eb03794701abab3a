"""Hashing the source that a kernel is made from. numba itself would look at one file only."""

import functools
import hashlib
import re
import sys
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

# An import statement at a module's top level. Parsing the modules would slow down every start.
_IMPORT = re.compile(r"\n(?:from (\S+) )?import (\([^)]*|.*)")


def digest(*parts: object) -> str:
    """Sixteen hexadecimal digits that identify the parts by their repr."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Source(NamedTuple):
    hash: str
    imports: set[str]  # the modules that it imports from our package or from its own


@functools.cache
def _scan(name: str) -> _Source:
    module, imported = sys.modules[name], set()
    source = Path(module.__file__).read_text(encoding="utf-8") if module.__file__ else ""
    for origin, names in _IMPORT.findall("\n" + source):
        prefix = origin and resolve_name(origin, module.__package__) + "."
        imported |= {prefix[:-1], *(prefix + word for word in re.findall(r"[\w.]+", names))}
    packages = "nova_cli", name.partition(".")[0]
    followed = {m for m in imported if m in sys.modules and m.partition(".")[0] in packages}
    return _Source(digest(source), followed)


@functools.cache
def source_hash(name: str) -> str:
    """The hash of a module and of all that it imports, directly or not, libraries aside.

    Any of them may define a kernel, a constant or a named tuple that ends up in the compiled code.
    """
    found: set[str] = set()
    pending = {name}
    while pending:
        found |= pending
        pending = {module for known in pending for module in _scan(known).imports} - found
    return digest([_scan(module).hash for module in sorted(found)])
