import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nova_cli.arrays import adjoint, complex_normal, gram
from nova_cli.kernels import congruences, dense, real
from nova_cli.kernels.ball import minimise_in_ball
from nova_cli.kernels.packing import pack, pack_into, unpack, unpack_into

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 7)


def hermitian(rng, n):
    A = complex_normal(rng, n, n)
    return A + adjoint(A)


@given(generators, sizes)
def test_packing_keeps_inner_products(rng, n):
    X, Y = hermitian(rng, n), hermitian(rng, n)
    assert_allclose(unpack(pack(X)), X, atol=1e-14)
    assert pack(X) @ pack(Y) == pytest.approx(np.trace(X @ Y).real)


@given(generators, sizes, sizes)
def test_eigh_matches_lapack_at_any_rank(rng, n, rank):
    A = gram(complex_normal(rng, n, rank)) - gram(complex_normal(rng, n, 1))
    values, vectors = dense.eigh(A)
    assert_allclose(np.sort(values), np.linalg.eigvalsh(A), atol=1e-12)
    assert_allclose(vectors * values @ adjoint(vectors), A, atol=1e-12)


@given(generators, sizes)
def test_jacobi_svd_matches_lapack(rng, n):
    A = complex_normal(rng, n, n)
    rotated, V, values = A.copy(), np.eye(n, dtype=complex), np.empty(n)
    dense.orthogonalise(rotated, V, values)
    assert_allclose(np.sort(values)[::-1], np.linalg.svd(A, compute_uv=False), rtol=1e-9)
    assert_allclose(rotated, A @ V, atol=1e-12)


@given(generators, sizes)
def test_cholesky_solves(rng, n):
    A, B = gram(complex_normal(rng, n, n)) + np.eye(n), complex_normal(rng, n, 2)
    L, X = A.copy(), B.copy()
    assert dense.cholesky(L)
    dense.solve_lower(L, X)
    dense.solve_upper(L, X)
    assert_allclose(A @ X, B, atol=1e-11)
    assert not dense.cholesky(-A)
    R, x = A.real.copy(), B[:, 0].real.copy()
    real.factorise(R)
    real.substitute(R, x)
    assert_allclose(A.real @ x, B[:, 0].real, atol=1e-11)


@given(generators, sizes, sizes)
def test_packed_congruences(rng, rx, tx):
    H, A, X = complex_normal(rng, 1, 1, rx, tx), complex_normal(rng, tx, tx), hermitian(rng, tx)
    mapped = pack(X) @ congruences.congruence_matrices(H)[0]
    assert_allclose(mapped, pack(H[0, 0] @ X @ adjoint(H[0, 0])), atol=1e-11)
    out = np.empty((tx * tx, 1))
    congruences.transform_functionals(A, pack(X).reshape(-1, 1), out)
    assert_allclose(out[:, 0], pack(adjoint(A) @ X @ A), atol=1e-11)


@pytest.mark.parametrize("size", [0.05, 5.0])
def test_quadratic_in_a_ball_matches_cvxpy(size):
    rng = np.random.default_rng(0)
    F, B = complex_normal(rng, 4, 6), size * complex_normal(rng, 4, 2)
    V = cp.Variable((4, 2), complex=True)
    cost = cp.sum_squares(adjoint(F) @ V) - 2 * cp.real(cp.trace(adjoint(B) @ V))
    cp.Problem(cp.Minimize(cost), [cp.sum_squares(V) <= 1]).solve(solver=cp.CLARABEL)
    assert_allclose(minimise_in_ball(gram(F), B), V.value, atol=1e-4)


@given(generators, sizes)
def test_kernels_pack_as_numpy_does(rng, n):
    X, packed, unpacked = hermitian(rng, n), np.empty(n * n), np.empty((n, n), complex)
    pack_into(packed, X)
    unpack_into(unpacked, packed)
    assert (packed == pack(X)).all()
    assert_allclose(unpacked, X, atol=1e-14)
