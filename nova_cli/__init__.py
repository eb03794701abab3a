"""NOVA: an experiment runner for max-min MIMO broadcast and multigroup multicast beamforming."""

__version__ = "0.1.0"
