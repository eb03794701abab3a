"""The fixed part of Rician fading, between uniform linear arrays of half-wavelength spacing."""

import numpy as np

from nova_cli.arrays import Array


def _steering(angles: Array, antennas: int) -> Array:
    return np.exp(1j * np.pi * np.sin(angles)[..., None] * np.arange(antennas))


def line_of_sight(rng: np.random.Generator, departures: Array, rx: int, tx: int) -> Array:
    """e^{iψ} a(φ) a(θ)ᴴ [user, bs, rx, tx], with a(θ)_n = e^{iπ n sin θ}.

    `departures` θ [user, bs] are in radians from the stations' broadside. Each user's array is
    turned at random, which gives the arrivals φ, and each link has a uniform phase ψ.
    """
    turns = rng.uniform(0, 2 * np.pi, (len(departures), 1))
    phases = np.exp(1j * rng.uniform(0, 2 * np.pi, (*departures.shape, 1)))
    arriving = phases * _steering(departures + turns, rx)
    return arriving[..., None] * _steering(departures, tx).conj()[..., None, :]
