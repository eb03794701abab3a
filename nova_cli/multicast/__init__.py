"""Multigroup multicast beamforming (the paper's Section III)."""

from nova_cli.multicast.family import MULTICAST

__all__ = ["MULTICAST"]
