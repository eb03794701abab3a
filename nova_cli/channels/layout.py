"""Hexagonal cells and random user drops. Positions are complex numbers, in metres."""

import numpy as np

from nova_cli.arrays import Array

_NEIGHBOURS = np.exp(1j * np.pi / 3 * np.arange(6))


def hexagonal_sites(cells: int) -> Array:
    """Sites a unit distance apart, spiralling outward anticlockwise from the origin."""
    reach = int(np.sqrt(cells)) + 1
    steps = np.arange(-reach, reach + 1)
    lattice = (steps[:, None] + steps * _NEIGHBOURS[1]).ravel()
    angles = np.round(np.angle(lattice), 9) % (2 * np.pi)
    return lattice[np.lexsort((angles, np.round(np.abs(lattice), 9)))[:cells]]


def drop_users(rng: np.random.Generator, count: int, min_distance: float) -> Array:
    """Offsets from a site, uniform over its hexagon outside `min_distance`, for unit spacing."""
    offsets = np.empty(0, complex)
    while len(offsets) < count:
        drawn = rng.uniform(-1, 1, (count, 2)).view(complex)[:, 0] / np.sqrt(3)
        inside = (drawn[:, None] * _NEIGHBOURS.conj()).real.max(axis=1) <= 0.5
        offsets = np.concatenate([offsets, drawn[inside & (np.abs(drawn) >= min_distance)]])
    return offsets[:count]
