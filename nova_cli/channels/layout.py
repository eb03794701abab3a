"""Cells, random drops and wrap-around. Positions are complex numbers, x + iy."""

import numpy as np

from nova_cli.arrays import Array

_NEIGHBOURS = np.exp(1j * np.pi / 3 * np.arange(6))

HEXAGON_AREA = np.sqrt(3) / 2  # for unit spacing
RINGS = {7: 1, 19: 2, 37: 3, 61: 4}  # cells, and the complete rings that they form around the first
NO_COPIES = np.zeros(1, complex)
SQUARE_COPIES = (np.array([0, 1, -1])[:, None] + 1j * np.array([0, 1, -1])).ravel()  # for unit side


def hexagonal_sites(cells: int) -> Array:
    """Complex site positions [bs], a unit apart, spiralling anticlockwise from the origin."""
    reach = int(np.sqrt(cells)) + 1
    steps = np.arange(-reach, reach + 1)
    lattice = (steps[:, None] + steps * _NEIGHBOURS[1]).ravel()
    angles = np.round(np.angle(lattice), 9) % (2 * np.pi)
    return lattice[np.lexsort((angles, np.round(np.abs(lattice), 9)))[:cells]]


def drop_users(rng: np.random.Generator, count: int, min_distance: float) -> Array:
    """Complex offsets [count], uniform in a unit-spaced site's hexagon beyond `min_distance`."""
    offsets = np.empty(0, complex)
    while len(offsets) < count:
        drawn = rng.uniform(-1, 1, (count, 2)).view(complex)[:, 0] / np.sqrt(3)
        inside = (drawn[:, None] * _NEIGHBOURS.conj()).real.max(axis=1) <= 0.5
        offsets = np.concatenate([offsets, drawn[inside & (np.abs(drawn) >= min_distance)]])
    return offsets[:count]


def drop_in_square(rng: np.random.Generator, count: int) -> Array:
    """Complex positions [count], uniform over the unit square around the origin."""
    return rng.uniform(-0.5, 0.5, (count, 2)).view(complex)[:, 0]


def hexagonal_copies(cells: int) -> Array:
    """Zero and the six complex shifts by which complete `RINGS` tile the plane at unit spacing."""
    rings = RINGS[cells]
    return np.append(0, (rings + 1 + rings * _NEIGHBOURS[1]) * _NEIGHBOURS)


def shortest_offsets(users: Array, sites: Array, copies: Array) -> Array:
    """The complex offset to each user from the nearest shifted copy of each site, [user, bs]."""
    direct = shortest = users[:, None] - sites
    for shift in copies:
        shortest = np.where(np.abs(direct - shift) < np.abs(shortest), direct - shift, shortest)
    return shortest
