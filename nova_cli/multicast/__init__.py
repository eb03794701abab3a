"""Multigroup multicast beamforming (the paper's Section III)."""
