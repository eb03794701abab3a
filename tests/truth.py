"""Answers that owe nothing to the package: textbook formulas and convex special cases.

Everything is in physical units with noise power 1, and rates are in bit/s/Hz.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq


def rates(H, Q, bs):
    """The definition of the rates, term by term."""
    out = []
    for u in range(len(Q)):
        received = [H[u, bs[j]] @ Q[j] @ H[u, bs[j]].conj().T for j in range(len(Q))]
        noise = np.eye(H.shape[2]) + sum(r for j, r in enumerate(received) if j != u)
        out.append(np.linalg.slogdet(noise + received[u])[1] - np.linalg.slogdet(noise)[1])
    return np.array(out) / np.log(2)


def water_filling_capacity(H, power):
    gains = np.linalg.svd(H, compute_uv=False) ** 2
    level = brentq(lambda x: np.maximum(x - 1 / gains, 0).sum() - power, 0, power + 2 / gains[0])
    return np.log2(np.maximum(level * gains, 1)).sum()


def _solve(objective, constraints):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError:  # only at the very edge of feasibility
            return np.inf


def _sinr_cones(H, power, bs, sinrs):
    """Unit-budget beamformers for single-antenna users, and the cones of their SINR targets."""
    users, tx = len(bs), H.shape[3]
    W, cones = cp.Variable((users, tx), complex=True), []
    for u in range(users):
        heard = cp.sum(cp.multiply(H[u, bs, 0] * np.sqrt(power[bs])[:, None], W), axis=1)
        others = cp.hstack([heard[j] for j in range(users) if j != u] + [1.0])
        cones.append(cp.real(heard[u]) >= np.sqrt(sinrs[u]) * cp.norm(others))
    return W, cones


def miso_max_min(H, power, bs, weights=1.0, per_antenna=None):
    """The global max-min of rate / weight: bisection over a second-order cone programme."""
    low, high = 0.0, 16.0
    while high - low > 2e-4 * high:
        middle = (low + high) / 2
        W, cones = _sinr_cones(H, power, bs, 2 ** (middle * weights * np.ones(len(bs))) - 1)
        size = cp.Variable()
        for k in range(len(power)):
            cones.append(cp.norm(W[bs == k], "fro") <= size)
            if per_antenna:
                cones.append(cp.norm(W[bs == k], axis=0) <= size * np.sqrt(per_antenna))
        low, high = (middle, high) if _solve(size, cones) <= 1 else (low, middle)
    return low


def miso_least_power(H, power, bs, targets, weights=1.0):
    """The global least weighted power under rate targets."""
    W, cones = _sinr_cones(H, power, bs, 2 ** (targets * np.ones(len(bs))) - 1)
    cones += [cp.norm(W[bs == k], "fro") <= 1 for k in range(len(power))]
    return _solve(cp.sum_squares(cp.multiply(np.sqrt(weights * power[bs])[:, None], W)), cones)


def broadcast_capacity(H, power, weights):
    """The weighted sum capacity for H [user, rx, tx], through the dual multiple-access channel."""
    order, (_, rx, tx) = np.argsort(weights)[::-1], H.shape
    S = [cp.Variable((rx, rx), hermitian=True) for _ in H]
    received, total = np.eye(tx), 0
    for u, step in zip(order, -np.diff([*weights[order], 0]), strict=True):
        received = received + H[u].conj().T @ S[u] @ H[u]
        total += step * cp.log_det(received) if step else 0
    budget = sum(cp.real(cp.trace(s)) for s in S) <= power
    return -_solve(-total, [budget, *(s >> 0 for s in S)]) / np.log(2)


def sinrs(H, W, bs, group):
    """Multicast SINRs; H [user, bs, rank, tx] holds factors of the link covariances."""
    sender = [bs[list(group).index(g)] for g in range(len(W))]
    powers = np.array(
        [[np.linalg.norm(h[k] @ w) ** 2 for k, w in zip(sender, W, strict=True)] for h in H]
    )
    own = powers[np.arange(len(H)), group]
    return own / (1 + powers.sum(axis=1) - own)


def _relaxation(H, power, bs, group, targets, per_antenna, size):
    """The groups' budgets and covariances, and the constraints with `size` times the budgets."""
    sender, tx = [bs[list(group).index(g)] for g in range(max(group) + 1)], H.shape[3]
    X = [cp.Variable((tx, tx), hermitian=True) for _ in sender]
    constraints = [x >> 0 for x in X]
    for h, g, target in zip(H, group, targets, strict=True):
        heard = [
            power[k] * cp.real(cp.trace(h[k].conj().T @ h[k] @ x))
            for k, x in zip(sender, X, strict=True)
        ]
        constraints.append(heard[g] >= target * (1 + sum(heard[:g] + heard[g + 1 :])))
    for k in range(len(power)):
        spent = cp.real(cp.diag(sum(x for x, s in zip(X, sender, strict=True) if s == k)))
        constraints += [cp.sum(spent) <= size, spent <= size * (per_antenna or 1)]
    return power[sender], X, constraints


def relaxation_least_power(H, power, bs, group, targets, weights, per_antenna=None):
    """The least weighted power at which the semidefinite relaxation meets the SINR targets."""
    budgets, X, constraints = _relaxation(H, power, bs, group, targets, per_antenna, 1)
    return _solve((weights * budgets) @ cp.hstack([cp.real(cp.trace(x)) for x in X]), constraints)


def relaxation_reaches(H, power, bs, group, targets, per_antenna=None):
    """Whether the semidefinite relaxation can give each user its target SINR."""
    size = cp.Variable()
    needed = _solve(size, _relaxation(H, power, bs, group, targets, per_antenna, size)[2])
    assert np.isfinite(needed), "the solver failed, which proves nothing either way"
    return needed <= 1
