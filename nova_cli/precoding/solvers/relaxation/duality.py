"""A first guess by uplink-downlink duality, where each stream has one single-antenna user.

Replace the caps by their sum, Σ_u w_uᴴ B_u w_u ≤ count. The best level is then that of an uplink
with the noise covariances B_u and powers q that sum to the count. Its MMSE filters and its balanced
powers are found in turn. The filters are the beamformers, and q_u / γ_u the margins' multipliers.
With a single cap, that is the optimum and its certificate.
"""

import numpy as np

from nova_cli.arrays import Array, Complex, Real, adjoint, gram
from nova_cli.kernels.packing import unpack
from nova_cli.precoding.solvers.relaxation.margins import Margins
from nova_cli.precoding.solvers.relaxation.max_min import Scale

_MAX_ROUNDS = 20  # it converges superlinearly, in about five
_PRECISION = 1e-10  # of the level


def _balanced(
    gains: Real, weights: Real, scale: Scale, total: float, powers: Array
) -> tuple[float, Real]:
    """The highest level for `gains` [receiver, sender], and its powers, by bisection.

    It starts from what the given `powers`, which sum to at most `total`, reach.
    """
    direct = gains.diagonal()
    cross = gains - np.diag(direct)
    low = float(np.min(scale.quality(direct * powers / (1 + cross @ powers)) / weights))
    high = float(np.min(scale.quality(direct * total) / weights))
    while high > low * (1 + _PRECISION) > 0:
        middle = np.sqrt(low) * np.sqrt(high)
        try:
            needed = np.linalg.solve(
                np.diag(direct / scale.sinr(middle * weights)) - cross, np.ones(len(direct))
            )
        except np.linalg.LinAlgError:  # at the very level that interference allows
            needed = -direct
        if (needed > 0).all() and needed.sum() <= total:
            low, powers = middle, needed
        else:
            high = middle
    return low, powers


def dual_uplink(margins: Margins, weights: Real, scale: Scale) -> tuple[Complex, Real]:
    """X [stream, tx, tx], which may exceed the caps, and the multipliers of margins and caps."""
    limits, stream, bs = margins.problem.limits, margins.stream, margins.bs[margins.stream]
    H, users = margins.channels[:, bs, 0], np.arange(len(stream))  # [user, sending user, tx]
    B = limits.solver_caps.sum(axis=0)[bs]
    equal = np.full(len(users), limits.count / len(users))
    level, q = 0.0, equal
    for _ in range(_MAX_ROUNDS):
        received = B + unpack(np.tensordot(q, margins.links, 1))[bs]
        W = np.linalg.solve(received, H[users, users, :, None].conj())
        W /= np.sqrt((adjoint(W) @ B @ W).real)
        gains = np.abs(np.einsum("uja,ja->uj", H, W[..., 0])) ** 2
        last, (level, q) = level, _balanced(gains.T, weights, scale, limits.count, q)
        if not level > last * (1 + 10 * _PRECISION):
            break
    X = np.zeros((len(margins.bs), *B.shape[1:]), complex)
    X[stream] = gram(W) * _balanced(gains, weights, scale, limits.count, equal)[1][:, None, None]
    return X, np.concatenate([q / scale.sinr(level * weights), np.ones(limits.count)])
