"""Channel estimates that lack a share e of each link's power."""

import numpy as np

from nova_cli.arrays import Array


def estimated(fading: Array, noise: Array, share: float) -> Array:
    """Ĥ = (1 − e) H + √(e (1 − e)) N, for zero-mean `fading` H and an independent draw N of it.

    H − Ĥ is then uncorrelated with Ĥ and has the share e of H's power, as for an MMSE estimate.
    """
    return (1 - share) * fading + np.sqrt(share * (1 - share)) * noise


def error_variance(estimate_powers: Array, share: float) -> Array:
    """The error's variance per entry, [user, bs]: e / (1 − e) times the estimate's mean power."""
    return share / (1 - share) * estimate_powers


def link_powers(H: Array, rx_antennas: Array, tx_antennas: Array) -> Array:
    """Each link's mean |h|², [user, bs], for H [user, bs, rx, tx] that is padded with zeros."""
    return (np.abs(H) ** 2).sum(axis=(2, 3)) / np.outer(rx_antennas, tx_antennas)
