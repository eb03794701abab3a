"""Rate design in the MIMO interference broadcast channel (the paper's Section II)."""

from nova_cli.ibc.family import IBC

__all__ = ["IBC"]
