"""The design problems that a scenario can name."""

from typing import Any

from nova_cli.ibc import IBC
from nova_cli.multicast import MULTICAST
from nova_cli.precoding.family import Family

FAMILIES: dict[str, Family[Any]] = {family.name: family for family in (IBC, MULTICAST)}
