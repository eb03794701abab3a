"""The multicast rates in nats, r_u = log(1 + signal_u / (weight_u · noise_u)), and their gradients.

Here noise_u includes the interference. With d_u = 2 c_u / (signal_u + weight_u · noise_u), the
gradient of Σ_u c_u r_u in w_g sums d_u H_ugᴴ H_ug w_g over g's members, and −SINR_u times that over
all other users.
"""

import math
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.real import add_multiple
from nova_cli.methods.fast.climb import (
    begin_climb,
    factors_to_try,
    noise_at,
    reading,
    step,
    weigh_rates,
)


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
    amplitudes, signal, noise = z.reshape(groups, -1, users), powers[0], powers[1]
    while True:
        V = factors_to_try(climb)
        v = V.reshape(groups, -1).view(np.float64)
        signal.fill(0.0)
        noise.fill(0.0)
        add_multiple(noise, 1.0, noise_at(climb, V, floor))
        for g in range(groups):
            np.dot(v[g], F[g], z[g])
            for r in range(amplitudes.shape[1]):
                for u in range(users):
                    power = amplitudes[g, r, u] ** 2
                    signal[u] += own[g, u] * power
                    noise[u] += (1.0 - own[g, u]) * power
        for u in range(users):
            rates[u] = math.log1p(signal[u] / (weights[u] * noise[u]))

        slopes, sinrs = weigh_rates(climb, rates), rates  # reusing its memory
        for u in range(users):
            slopes[u] *= 2.0 / (signal[u] + weights[u] * noise[u])
            sinrs[u] = signal[u] / noise[u]
        gradient = np.empty(V.shape, np.complex128)
        real = gradient.reshape(groups, -1).view(np.float64)
        for g in range(groups):
            for r in range(amplitudes.shape[1]):
                for u in range(users):
                    amplitudes[g, r, u] *= slopes[u] * (own[g, u] - (1.0 - own[g, u]) * sinrs[u])
            np.dot(F[g], z[g], real[g])
        for u in range(users):
            slopes[u] *= sinrs[u]
        if not step(climb, V, gradient, slopes):
            return reading(climb), powers
