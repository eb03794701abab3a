"""Correlated fading, with MMSE estimates from uplink pilots that the cells share.

See Björnson, Hoydis and Sanguinetti, "Massive MIMO Networks", 2017, Theorem 3.1.
"""

from typing import Any

import numpy as np


def draw(
    rng: np.random.Generator,
    network: Any,
    drop_rng: np.random.Generator,
    pilots: int = 2,
    pilot_snr_db: float = 10.0,
    cross_gain_db: float = -10.0,
    correlation: float = 0.0,
) -> dict[str, np.ndarray]:
    """Single-antenna users, of whom number u sends the pilot u mod `pilots`.

    A link is h ~ CN(0, R), with R[a, b] = gain · correlation^|a − b| · exp(iθ (a − b)). A drop
    fixes each link's θ. The gain is 1 to a user's own station, and `cross_gain_db` to the others.
    A station hears y = Σ h + noise over the users of a pilot, and estimates ĥ = R Cov(y)⁻¹ y.
    """
    users, cells, antennas = network.users, network.cells, np.arange(network.tx_antennas)
    lags, noise = antennas[:, None] - antennas, 10 ** (-pilot_snr_db / 10)
    gains = np.where(network.serving_bs[:, None] == range(cells), 1, 10 ** (cross_gain_db / 10))
    turns = np.exp(1j * drop_rng.uniform(0, 2 * np.pi, (users, cells, 1, 1)) * antennas[:, None])
    root = np.sqrt(gains)[..., None, None] * turns * np.linalg.cholesky(correlation ** abs(lags))
    R, pilot = root @ root.conj().mT, np.arange(users) % pilots

    def white(count: int) -> np.ndarray:
        return rng.standard_normal((count, cells, len(antennas), 1, 2)) @ [1, 1j] / np.sqrt(2)

    h, shares = root @ white(users), pilot[:, None] == pilot
    heard = np.tensordot(shares, h, 1) + np.sqrt(noise) * white(pilots)[pilot]
    covariance = np.tensordot(shares, R, 1) + noise * np.eye(len(antennas))
    estimator = np.linalg.solve(covariance, R).conj().mT
    errors = np.diagonal(R - estimator @ R, axis1=2, axis2=3).real.mean(axis=2)
    return {"H": h.mT, "H_estimate": (estimator @ heard).mT, "error_variance": errors}
