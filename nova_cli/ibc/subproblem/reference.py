"""The subproblem of eqs. (10) and (11) in cvxpy. It is the test oracle of `native`."""

import cvxpy as cp
import numpy as np

from nova_cli.arrays import Array, Complex, adjoint, gram, leading_factors
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.conic import solve_conic


def _inner(A: Array, X: cp.Expression) -> cp.Expression:
    return cp.real(cp.sum(cp.multiply(A.conj(), X)))


def formulate(surrogate: Surrogate) -> tuple[cp.Problem, list[cp.Expression]]:
    """The subproblem, and the expressions for its covariances.

    Two changes of variable keep it within the conic solver's accuracy at high SNR: each user's
    received covariance is whitened to the identity at Q₀, and Q_j = B_j X_j B_jᴴ, where B_j
    shrinks the directions in which a little power would cost other users much.
    """
    problem, anchor, H = surrogate.problem, surrogate.anchor, surrogate.whitened_channels
    users, stations, rx, tx = H.shape
    bs, form = problem.serving_bs, problem.epigraph
    by_station = unpack(surrogate.linearisation.prices)
    own_stream_gradient = unpack(surrogate.linearisation.own_stream_gradient)
    leakage = by_station.sum(axis=0)[bs] - own_stream_gradient
    # Where power costs, both it and the objective may be far from 1.
    unit = surrogate.scale if form.power_costs.any() else 1.0
    size = unit / (form.power_costs.max() or 1.0)
    B = leading_factors(anchor + np.linalg.inv(np.eye(tx) / size + leakage / users), tx)
    X = [cp.Variable((tx, tx), hermitian=True) for _ in range(users)]
    Q = [B[j] @ X[j] @ adjoint(B[j]) for j in range(users)]
    constraints = [x >> 0 for x in X]

    S = [sum(Q[j] for j in np.flatnonzero(bs == k)) for k in range(stations)]
    for cap in problem.limits.solver_caps:
        constraints.append(sum(_inner(A, S[k]) for k, A in enumerate(cap) if A.any()) <= 1)
    for peak in problem.limits.peaks:
        G = problem.limits.projectors[bs] @ peak.at(bs)
        concerned = np.flatnonzero(np.isin(bs, peak.bs))
        constraints.append(sum(cp.lambda_max(adjoint(G[j]) @ Q[j] @ G[j]) for j in concerned) <= 1)

    noise = surrogate.whitened_noise
    proximal = surrogate.tau_covariance * sum(
        cp.sum_squares(Q[j] - anchor[j]) for j in range(users)
    )
    moves = (
        cp.hstack([cp.vec(cp.real(q) + cp.imag(q), order="C") for q in Q]) - pack(anchor).ravel()
    )
    prices = pack(by_station[:, bs])
    prices[np.arange(users), np.arange(users)] -= pack(own_stream_gradient)
    costs = cp.Variable(users)
    constraints.append(costs == prices.reshape(users, -1) @ moves)
    bounds = []
    for u in range(users):
        Y = noise[u] + sum(H[u, k] @ S[k] @ adjoint(H[u, k]) for k in range(stations))
        if problem.error_gains.size:
            Y += noise[u] * sum(
                _inner(np.diag(E), S[k]) for k, E in enumerate(problem.error_gains[u])
            )
        log_det = cp.log_det(cp.hermitian_wrap(Y)) if rx > 1 else cp.log(cp.real(Y[0, 0]))
        bounds.append(surrogate.rates[u] + log_det - costs[u])
        if surrogate.min_rates[u] > 0:
            constraints.append(bounds[u] / surrogate.min_rates[u] >= 1)
        if surrogate.tau_received:
            proximal += surrogate.tau_received * cp.sum_squares(Y - np.eye(rx))

    objective = sum(a * bounds[u] for u, a in enumerate(form.linear) if a)
    objective += sum(m * cp.log(bounds[u]) for u, m in enumerate(form.logarithmic) if m)
    objective -= sum(c * cp.real(cp.trace(Q[u])) for u, c in enumerate(form.power_costs) if c)
    if form.profile.any():
        R = cp.Variable(nonneg=True)
        constraints += [bounds[u] >= alpha * R for u, alpha in enumerate(form.profile) if alpha]
        objective += R - surrogate.tau_level / 2 * cp.square(R - surrogate.level)
    return cp.Problem(cp.Maximize((objective - proximal) / unit), constraints), Q


def solve_reference(surrogate: Surrogate) -> tuple[Complex, int]:
    """The subproblem's maximiser Q [user, tx, tx], and Clarabel's iterations."""
    programme, Q = formulate(surrogate)
    iterations = solve_conic(programme)
    values = np.array([q.value for q in Q], dtype=complex)
    return gram(leading_factors(values, values.shape[1])), iterations
