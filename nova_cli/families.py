"""The families that a scenario's `problem` can name."""

import functools
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

from nova_cli.interface.family import Family
from nova_cli.validation import names_code

# By dotted path, as the families build on the runner and it must not import them.
LOCATIONS = {"ibc": "nova_cli.ibc.family:IBC", "multicast": "nova_cli.multicast.family:MULTICAST"}

_SYSTEM_MODELS = "nova_cli.systems.study.family:SYSTEMS"

_imported = functools.cache(pkgutil.resolve_name)


class _Families(Mapping[str, Family[Any]]):
    """It lists the families with fixed names. That of system models is imported only if needed."""

    def __getitem__(self, name: str) -> Family[Any]:
        return _imported(_SYSTEM_MODELS if names_code(name) else LOCATIONS[name])

    def __iter__(self) -> Iterator[str]:
        return iter(LOCATIONS)

    def __len__(self) -> int:
        return len(LOCATIONS)


FAMILIES = _Families()


def every_family() -> list[Family[Any]]:
    """Those with fixed names, and that of system models."""
    return [*FAMILIES.values(), _imported(_SYSTEM_MODELS)]
