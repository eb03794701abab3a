"""Millimetre-wave channels of a few clusters of rays (El Ayach et al., IEEE TWC 13(3), 2014)."""

from typing import Any

import numpy as np


def steering(angles: np.ndarray, antennas: int) -> np.ndarray:
    """Of a uniform linear array with half-wavelength spacing, [..., antenna]."""
    return np.exp(1j * np.pi * np.sin(angles)[..., None] * np.arange(antennas))


def draw(
    rng: np.random.Generator,
    network: Any,
    drop_rng: np.random.Generator,
    clusters: int = 3,
    rays: int = 8,
    spread_deg: float = 10.0,
) -> np.ndarray:
    """H = Σ α a(arrival) a(departure)ᴴ over all rays, with a mean gain of 1 in each entry.

    A drop fixes the clusters' directions, which are uniform within ±60° of broadside. Each ray has
    a Gaussian gain α, and Laplacian offsets with the standard deviation `spread_deg`.
    """
    shape = (network.users, network.cells, clusters, rays)
    centres = drop_rng.uniform(-60, 60, (2, *shape[:3], 1))
    arrivals, departures = np.radians(centres + spread_deg / 2**0.5 * rng.laplace(size=(2, *shape)))
    gains = rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2 * clusters * rays)
    heard, sent = steering(arrivals, network.rx_antennas), steering(departures, network.tx_antennas)
    return np.einsum("ubcp,ubcpr,ubcpt->ubrt", gains, heard, sent.conj())
