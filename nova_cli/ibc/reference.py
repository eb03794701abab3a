"""The IBC subproblem in cvxpy: the readable twin of `native`, and its test oracle."""

import cvxpy as cp
import numpy as np

from nova_cli.arrays import Array, adjoint, gram, leading_factors, pack
from nova_cli.ibc.surrogate import Surrogate
from nova_cli.sca.conic import solve_conic


def _inner(A: Array, X: cp.Expression) -> cp.Expression:
    return cp.real(cp.sum(cp.multiply(A.conj(), X)))


def formulate(surrogate: Surrogate) -> tuple[cp.Problem, list[cp.Expression]]:
    """The subproblem, and the expressions for its covariances.

    Two changes of variable keep it within the conic solver's accuracy at high SNR: each user's
    received covariance is whitened to the identity at Q₀, and Q_j = B_j X_j B_jᴴ, where B_j
    shrinks the directions in which a little power would cost other users much.
    """
    problem, anchor, H = surrogate.problem, surrogate.anchor, surrogate.whitened
    users, stations, rx, tx = H.shape
    bs, weights = problem.serving_bs, problem.weights
    dearness = surrogate.prices.sum(axis=0)[bs] - surrogate.prices[np.arange(users), bs]
    size = surrogate.scale / problem.power_costs.max() if problem.objective == "min_power" else 1
    B = leading_factors(anchor + np.linalg.inv(np.eye(tx) / size + dearness / users), tx)
    X = [cp.Variable((tx, tx), hermitian=True) for _ in range(users)]
    Q = [B[j] @ X[j] @ adjoint(B[j]) for j in range(users)]
    constraints = [x >> 0 for x in X]

    S = [sum(Q[j] for j in np.flatnonzero(bs == k)) for k in range(stations)]
    for cap in problem.limits.solver_caps:
        constraints.append(sum(_inner(A, S[k]) for k, A in enumerate(cap) if A.any()) <= 1)
    for k, G in problem.limits.peaks:
        G = problem.limits.projectors[k] @ G
        peaks = [cp.lambda_max(adjoint(G) @ Q[j] @ G) for j in np.flatnonzero(bs == k)]
        constraints.append(sum(peaks) <= 1)

    noise = gram(np.linalg.inv(surrogate.received_factors))
    proximal = surrogate.tau_covariance * sum(
        cp.sum_squares(Q[j] - anchor[j]) for j in range(users)
    )
    moves = (
        cp.hstack([cp.vec(cp.real(q) + cp.imag(q), order="C") for q in Q]) - pack(anchor).ravel()
    )
    prices = pack(surrogate.prices[:, bs]) * (1 - np.eye(users))[:, :, None]
    charges = cp.Variable(users)
    constraints.append(charges == prices.reshape(users, -1) @ moves)
    bounds = []
    for u in range(users):
        Y = noise[u] + sum(H[u, k] @ S[k] @ adjoint(H[u, k]) for k in range(stations))
        log_det = cp.log_det(cp.hermitian_wrap(Y)) if rx > 1 else cp.log(cp.real(Y[0, 0]))
        bounds.append(surrogate.rates[u] + log_det - charges[u])
        if surrogate.floors[u] > 0:
            constraints.append(bounds[u] / surrogate.floors[u] >= 1)
        if surrogate.tau_received:
            proximal += surrogate.tau_received * cp.sum_squares(Y - np.eye(rx))

    match problem.objective:
        case "max_min":
            R = cp.Variable(nonneg=True)
            constraints += [bounds[u] >= weights[u] * R for u in range(users)]
            goal = R - surrogate.tau_level / 2 * cp.square(R - surrogate.level)
        case "sum_rate":
            goal = sum(weights[u] * bounds[u] for u in range(users))
        case "geometric_mean":
            goal = sum(weights[u] * cp.log(bounds[u]) for u in range(users))
        case "min_power":
            goal = -sum(
                cost * cp.real(cp.trace(q)) for cost, q in zip(problem.power_costs, Q, strict=True)
            )
    unit = surrogate.scale if problem.objective == "min_power" else 1.0
    return cp.Problem(cp.Maximize((goal - proximal) / unit), constraints), Q


def solve_reference(surrogate: Surrogate) -> tuple[Array, int]:
    """The subproblem's maximiser Q, and Clarabel's iterations."""
    programme, Q = formulate(surrogate)
    iterations = solve_conic(programme)
    values = np.array([q.value for q in Q], dtype=complex)
    return gram(leading_factors(values, values.shape[1])), iterations
