"""The multicast rates in nats, r_u = log(1 + signal_u / (weight_u · noise_u)), and their gradients.

Here noise_u includes the interference. With d_u = 2 c_u / (signal_u + weight_u · noise_u), the
gradient of Σ_u c_u r_u in w_g sums d_u H_ugᴴ H_ug w_g over g's members, and −SINR_u times that over
all other users.
"""

import math
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import combine_rows, dot_rows
from nova_cli.precoding.solvers.fast.climb import (
    begin_climb,
    factors_to_try,
    noise_at,
    reading,
    step,
    weigh_rates,
)


@lean_kernel
def _receive(z: Array, signal: Array, noise: Array, v: Array, F: Array, own: Array) -> None:
    """Set the amplitudes z = Fᵀ v and the signal, and add the interference to the noise."""
    groups, users = own.shape
    signal.fill(0.0)
    for g in range(groups):
        combine_rows(z[g], v[g], F[g])
        for start in range(0, z.shape[1], users):
            part = z[g, start:]
            for u in range(users):
                power = part[u] * part[u]
                signal[u] += own[g, u] * power
                noise[u] += (1.0 - own[g, u]) * power


@lean_kernel
def _gradient(out: Array, z: Array, gains: Array, sinrs: Array, F: Array, own: Array) -> None:
    """The real gradient, where d_u are the `gains`. This spoils z."""
    groups, users = own.shape
    for g in range(groups):
        for start in range(0, z.shape[1], users):
            part = z[g, start:]
            for u in range(users):
                part[u] *= gains[u] * (own[g, u] - (1.0 - own[g, u]) * sinrs[u])
        dot_rows(out[g], F[g], z[g])


@kernel
def climb_rates(
    task: tuple[Any, ...], arrays: tuple[Array, ...], floor: float
) -> tuple[Any, Array]:
    """Returns the last reading, and the users' signal and noise there, at the noise power `floor`.

    The arrays are `real_channels` as [group, 2 tx, 2 rank · user], the membership [group, user] and
    the weights.
    """
    climb, (F, own, weights) = begin_climb(task), arrays
    groups, users = own.shape
    z, powers, rates = np.empty((groups, F.shape[2])), np.empty((2, users)), np.empty(users)
    signal, noise = powers[0], powers[1]
    while True:
        V = factors_to_try(climb)
        floors = noise_at(climb, V, floor)
        for u in range(users):
            noise[u] = floors[u]
        _receive(z, signal, noise, V.reshape(groups, -1).view(np.float64), F, own)
        for u in range(users):
            rates[u] = math.log1p(signal[u] / (weights[u] * noise[u]))

        slopes, sinrs = weigh_rates(climb, rates), rates  # reusing its memory
        for u in range(users):
            slopes[u] *= 2.0 / (signal[u] + weights[u] * noise[u])
            sinrs[u] = signal[u] / noise[u]
        gradient = np.empty(V.shape, np.complex128)
        _gradient(gradient.reshape(groups, -1).view(np.float64), z, slopes, sinrs, F, own)
        for u in range(users):
            slopes[u] *= sinrs[u]
        if not step(climb, V, gradient, slopes):
            return reading(climb), powers
