"""`active_set`: SLSQP on eq. (21) in the beamformers, with the exact Jacobian.

SLSQP is given log₂(1 + SINR / weight). On the SINR itself it stops far short above 20 dB.
"""

import math

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.multicast.problem import MulticastProblem, received_powers, signal_and_noise
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.active_set import ActiveSet
from nova_cli.precoding.solvers.smooth_programme import Factored


@kernel
def _rates(V: Complex, H: Complex, group_bs: Integer, group: Integer, weights: Real) -> Real:
    signal, noise = signal_and_noise(received_powers(H, V.reshape(V.shape[:2]), group_bs), group)
    for u in range(len(group)):
        signal[u] = math.log1p(signal[u] / (weights[u] * noise[u])) / NATS_PER_BIT
    return signal


@kernel
def _jacobian(V: Complex, H: Complex, group_bs: Integer, group: Integer, weights: Real) -> Complex:
    """2 Hᴴ H w_g / (signal + weight · noise) for the own group; −SINR times that for others."""
    users, _, rank, tx = H.shape
    signal, noise = signal_and_noise(received_powers(H, V.reshape(V.shape[:2]), group_bs), group)
    out = np.zeros((users, len(V), tx, 1), np.complex128)
    for u in range(users):
        for g in range(len(V)):
            weight = 1.0 if g == group[u] else -signal[u] / noise[u]
            weight *= 2.0 / NATS_PER_BIT / (signal[u] + weights[u] * noise[u])
            for r in range(rank):
                amplitude = 0j
                for a in range(tx):
                    amplitude += H[u, group_bs[g], r, a] * V[g, a, 0]
                amplitude *= weight
                for a in range(tx):
                    out[u, g, a, 0] += H[u, group_bs[g], r, a].conjugate() * amplitude
    return out


class Beamformers(Factored[MulticastProblem]):
    """The rates log₂(1 + SINR / weight) in the beamformers, which are their own factors."""

    def __init__(self, problem: MulticastProblem) -> None:
        ones = np.ones(len(problem.stream))
        weights = problem.weights if problem.objective.weighs_users else ones
        super().__init__(problem, ones, np.log1p(problem.targets / weights) / NATS_PER_BIT)
        self.data = problem.channels, problem.stream_bs, problem.stream, weights

    def factorise(self, point: Complex) -> Complex:
        return np.ascontiguousarray(point)[:, :, None]

    def rates(self, V: Complex) -> Real:
        return _rates(V, *self.data)

    def jacobian(self, V: Complex) -> Complex:
        return _jacobian(V, *self.data)


class MulticastActiveSet(ActiveSet[MulticastProblem]):
    """SLSQP on the beamformers."""

    factored = Beamformers
