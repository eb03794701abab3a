"""Correlation between a base station's antennas."""

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors


def correlation_factors(
    rng: np.random.Generator, links: tuple[int, int], tx: int, magnitude: float, rank: int
) -> Array:
    """F [user, bs, rank, tx] whose Fᴴ F is each link's exponential correlation matrix.

    Entry (a, b) is magnitude^|a − b| e^{iθ(a − b)}, with θ uniform per link. Below full rank only
    the strongest directions are kept, and scaled to keep the mean gain per antenna at 1.
    """
    antennas = np.arange(tx)
    root = adjoint(leading_factors(magnitude ** np.abs(antennas[:, None] - antennas), rank))
    root *= np.sqrt(tx) / np.linalg.norm(root)
    return root * np.exp(-1j * rng.uniform(0, 2 * np.pi, (*links, 1, 1)) * antennas)
