"""The rival for Algorithm 1's subproblem: Clarabel, on the sparsest conic form that we found.

`ibc/subproblem/reference.py` is more general, but takes Clarabel longer to solve. Here all
variables are real and packed, and each cell's sum is a variable of its own.
"""

import cvxpy as cp
import numpy as np

from nova_cli.arrays import Complex, adjoint
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.conic import solve_conic

# Refined Newton steps and the default tolerances of 1e-8 cost time, but gain almost no accuracy.
_SETTINGS = {
    "iterative_refinement_enable": False,
    "tol_gap_abs": 1e-7,
    "tol_gap_rel": 1e-7,
    "tol_feas": 1e-7,
    "max_threads": 1,
}


def _semidefinite(basis: Complex, weights: cp.Expression) -> cp.Constraint:
    """Σ_i weights[i] basis[i] ⪰ 0 in real numbers, for Hermitian matrices [any, n, n]."""
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
    return cp.reshape(real.reshape(len(real), -1).T @ weights, real.shape[1:], order="C") >> 0


def _hermitian_basis(n: int) -> Complex:
    """The matrices [n², n, n] whose weights are the packed entries."""
    return unpack(np.eye(n * n))


def _log_det_basis(n: int) -> Complex:
    """The matrices [2n², 2n, 2n] that sum to [[Y, Z], [Zᴴ, diag(Z)]], for Y and then Z, packed.

    Z is the lower triangle of a Hermitian matrix. Where the sum is ⪰ 0, Π_i Z_ii ≤ det Y.
    """
    Y = _hermitian_basis(n)
    Z, zero = np.tril(Y), np.zeros_like(Y)
    first = np.block([[Y, zero], [zero, zero]])
    return np.concatenate([first, np.block([[zero, Z], [adjoint(Z), Z * np.eye(n)]])])


def _formulate(surrogate: Surrogate) -> tuple[cp.Problem, cp.Variable]:
    """Eq. (10) for max-min under caps, and its variable: the packed covariances [user, tx²]."""
    problem, at, H = surrogate.problem, surrogate.linearisation, surrogate.whitened_channels
    users, stations, rx, tx = H.shape
    Q, S, R = cp.Variable((users, tx * tx)), cp.Variable(stations * tx * tx), cp.Variable()
    Y, Z = cp.Variable((users, rx * rx)), cp.Variable((users, rx * rx))
    serves, anchor = np.eye(stations)[:, problem.serving_bs], pack(surrogate.anchor)
    maps = congruence_matrices(H).reshape(S.size, -1)
    log_dets = cp.sum(cp.log(Z[:, :: rx + 1]), axis=1)
    shared = at.prices.reshape(users, -1) @ (S - (serves @ anchor).ravel())
    own = cp.sum(cp.multiply(at.own_stream_gradient, Q - anchor), axis=1)
    constraints = [
        cp.vec(serves @ Q, order="C") == S,
        cp.vec(Y - pack(surrogate.whitened_noise), order="C") == S @ maps,
        S @ problem.limits.packed_caps.reshape(S.size, -1) <= 1,
        surrogate.rates + log_dets - shared + own >= R * problem.epigraph.profile,
        *(_semidefinite(_hermitian_basis(tx), Q[u]) for u in range(users)),
        *(_semidefinite(_log_det_basis(rx), cp.hstack([Y[u], Z[u]])) for u in range(users)),
    ]
    proximal = surrogate.tau_covariance * cp.sum_squares(Q - anchor)
    proximal += surrogate.tau_level / 2 * cp.square(R - surrogate.level)
    return cp.Problem(cp.Maximize(R - proximal), constraints), Q


def solve(surrogate: Surrogate) -> tuple[Complex, float]:
    """The subproblem's maximiser Q [user, tx, tx], and Clarabel's own seconds on one thread."""
    programme, Q = _formulate(surrogate)
    solve_conic(programme, **_SETTINGS)
    return unpack(Q.value), programme.solver_stats.solve_time
