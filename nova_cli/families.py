"""The families that a scenario's `problem` can name."""

import functools
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

from nova_cli.interface.family import Family

# By dotted path, as the families build on the runner and it must not import them.
LOCATIONS = {"ibc": "nova_cli.ibc.family:IBC", "multicast": "nova_cli.multicast.family:MULTICAST"}

_imported = functools.cache(pkgutil.resolve_name)


class _Families(Mapping[str, Family[Any]]):
    def __getitem__(self, name: str) -> Family[Any]:
        return _imported(LOCATIONS[name])

    def __iter__(self) -> Iterator[str]:
        return iter(LOCATIONS)

    def __len__(self) -> int:
        return len(LOCATIONS)


FAMILIES = _Families()
