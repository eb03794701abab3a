"""Channel estimates that lack a share e of each link's power."""

import numpy as np

from nova_cli.arrays import Array


def estimated(fading: Array, twin: Array, share: float) -> Array:
    """Ĥ = (1 − e) H + √(e (1 − e)) N, for zero-mean `fading` H and an independent `twin` N like it.

    H − Ĥ is then uncorrelated with Ĥ and has the share e of H's power, as for an MMSE estimate.
    """
    return (1 - share) * fading + np.sqrt(share * (1 - share)) * twin


def error_variance(estimate_powers: Array, share: float) -> Array:
    """The power of such an estimate's error, going by the estimate's own: e / (1 − e) of it."""
    return share / (1 - share) * estimate_powers


def link_powers(H: Array, rx_antennas: Array, tx_antennas: Array) -> Array:
    """The mean of |H|² over each link's pairs of antennas, [user, bs]. Absent ones are zero."""
    return (np.abs(H) ** 2).sum(axis=(2, 3)) / np.outer(rx_antennas, tx_antennas)
