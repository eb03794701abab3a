"""Unconstrained variables x for the streams' factors V [stream, tx, rank]:

    y_j = y₀_j + B_j x_j,        v = 2y / (1 + ‖y‖²)  over the entries of each budget.

B_j preconditions stream j, and leaves out its forbidden directions. Any y meets the budgets, and
one is spent in full at ‖y‖ = 1, where the map is still smooth. Throughout, a gradient in a complex
z is ∂/∂Re z + i ∂/∂Im z.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.precoding.model.problem import Problem

_BLAS_FROM = 10  # antennas


class Budgets(NamedTuple):
    """For each stream and antenna, the budget that it draws on, and its weight in ‖·‖²."""

    which: Integer  # [stream, tx]
    weight: Real  # [stream, tx]
    total: int  # the number of budgets

    @classmethod
    def of(cls, problem: Problem) -> "Budgets":
        """From a problem's limits."""
        shares = problem.limits.antenna_caps[: problem.limits.budget_count]
        bs = problem.stream_bs
        return cls(shares.argmax(axis=0)[bs], shares.max(axis=0)[bs], len(shares))


@lean_kernel
def times_real(z: complex, factor: float) -> complex:
    """z · factor in two real products. numba would make the factor complex, and take four."""
    return complex(z.real * factor, z.imag * factor)


@lean_kernel
def _small_products(out: Complex, A: Complex, X: Complex) -> None:
    for j in range(len(X)):
        for a in range(A.shape[1]):
            for r in range(X.shape[2]):
                total = 0j
                for b in range(A.shape[2]):
                    total += A[j, a, b] * X[j, b, r]
                out[j, a, r] = total


@kernel
def products(A: Complex, X: Complex) -> Complex:
    """A_j X_j for every j, from A [j, m, n] and X [j, n, any]."""
    out = np.empty((len(X), A.shape[1], X.shape[2]), np.complex128)
    if A.shape[2] < _BLAS_FROM:
        _small_products(out, A, X)
    else:
        for j in range(len(X)):
            np.dot(A[j], X[j], out[j])
    return out


@kernel
def _by_budget(budgets: Budgets, weight: Real, A: Complex, B: Complex) -> Real:
    """Σ weight · Re(conj(a) b) over each budget's entries."""
    sums = np.zeros(budgets.total)
    for j in range(len(A)):
        for a in range(A.shape[1]):
            total = 0.0
            for r in range(A.shape[2]):
                total += A[j, a, r].real * B[j, a, r].real + A[j, a, r].imag * B[j, a, r].imag
            sums[budgets.which[j, a]] += total * weight[j, a] if len(weight) else total
    return sums


@kernel
def spent(budgets: Budgets, V: Complex) -> Real:
    """The share ‖v‖² of each budget that V spends, [budget]."""
    return _by_budget(budgets, budgets.weight, V, V)


@kernel
def into_budgets(budgets: Budgets, y: Complex) -> tuple[Complex, Real]:
    """V [stream, tx, rank] at y, and each budget's factor 2 / (1 + ‖y‖²)."""
    factors, V = spent(budgets, y), np.empty(y.shape, np.complex128)
    for k in range(len(factors)):
        factors[k] = 2.0 / (1.0 + factors[k])
    for j in range(len(y)):
        for a in range(y.shape[1]):
            for r in range(y.shape[2]):
                V[j, a, r] = times_real(y[j, a, r], factors[budgets.which[j, a]])
    return V, factors


@kernel
def pull_back(budgets: Budgets, gradient: Complex, V: Complex, factors: Real) -> Real:
    """Turn a gradient in V into the one in y, in place. Returns each budget's ⟨gradient, v⟩."""
    radial = _by_budget(budgets, budgets.weight[:0], gradient, V)
    for j in range(len(V)):
        for a in range(V.shape[1]):
            k = budgets.which[j, a]
            along = radial[k] * budgets.weight[j, a]
            for r in range(V.shape[2]):
                scaled = times_real(gradient[j, a, r], factors[k])
                gradient[j, a, r] = scaled - times_real(V[j, a, r], along)
    return radial


@kernel
def moved(origin: Complex, bases: Complex, x: Real) -> Complex:
    """y = y₀ + B x [stream, tx, rank], for a real and flat x. Empty `bases` stand for B = I."""
    X = x.view(np.complex128).reshape(origin.shape)
    y = products(bases, X) if len(bases) else X.copy()
    for j in range(len(y)):
        for a in range(y.shape[1]):
            for r in range(y.shape[2]):
                y[j, a, r] += origin[j, a, r]
    return y


@kernel
def gradient_in_x(adjoint_bases: Complex, gradient: Complex) -> Real:
    """The gradient in x, real and flat: Bᴴ times the gradient in y."""
    mapped = products(adjoint_bases, gradient) if len(adjoint_bases) else gradient
    return mapped.ravel().view(np.float64)
