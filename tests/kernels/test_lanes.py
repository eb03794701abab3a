"""Kernels on stacks must give each matrix what NumPy gives it."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nova_cli.arrays import adjoint, complex_normal, gram
from nova_cli.compilation.jit import kernel
from nova_cli.kernels import dense, lapack
from nova_cli.kernels.lanes import complex_lanes, where
from nova_cli.kernels.stacks import complex_stack, real_stack, stacked, unstacked

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes, counts = st.integers(1, 6), st.integers(1, 9)


@kernel
def arithmetic(A, B):
    left, right = complex_lanes(stacked(A)), complex_lanes(stacked(B))
    for g in range(len(left)):
        a, b = left[g, 0, 0], right[g, 0, 0]
        root = math.copysign(math.sqrt(dense.abs2(b)), a.imag)
        choice = where(a.real > b.real, root, 2.0)
        left[g, 0, 0] = a * b.conjugate() - (1 + 2j) * -a + (3 - b) * choice + (a.real / root - 1j)
    return unstacked(left, len(A))


@given(generators, counts)
def test_arithmetic(rng, count):
    a, b = complex_normal(rng, 2, count, 1, 1)
    root = np.copysign(abs(b), a.imag)
    choice = np.where(a.real > b.real, root, 2)
    expected = a * b.conj() + (1 + 2j) * a + (3 - b) * choice + a.real / root - 1j
    assert_allclose(arithmetic(a.copy(), b.copy()), expected, rtol=1e-12)


@kernel
def factorised(A):
    L, columns, n = complex_lanes(stacked(A)), complex_lanes(stacked(A)), A.shape[1]
    V, norms, definite = complex_stack(len(L), n, n), real_stack(len(L), n), True
    for g in range(len(L)):
        definite &= dense.cholesky(L[g])
        dense.assign_identity(V[g])
        dense.orthogonalise(columns[g], V[g], norms[g])
    return definite, unstacked(L, len(A)), unstacked(columns, len(A)), unstacked(V, len(A))


@given(generators, counts, sizes)
def test_factorisations(rng, count, n):
    A = gram(complex_normal(rng, count, n, n)) + 0.1 * np.eye(n)
    A[0] = np.eye(n)  # whose lane needs no rotation
    definite, L, columns, V = factorised(A)
    assert definite
    assert_allclose(L, np.linalg.cholesky(A), atol=1e-11)
    assert_allclose(columns @ adjoint(V), A, atol=1e-11)
    assert_allclose(np.sort(np.linalg.norm(columns, axis=1)), np.linalg.eigvalsh(A), rtol=1e-10)
    for spoiled in (-1.0, np.nan):
        A[-1, -1, -1] = spoiled
        assert not factorised(A)[0]


@given(generators, sizes, sizes)
def test_library_calls(rng, rows, columns):
    A, x, y = rng.normal(size=(rows, columns + 1)), rng.normal(size=columns), rng.normal(size=rows)
    assert_allclose(lapack.lower_gram(A, False), np.tril(A @ A.T), atol=1e-12)
    matrix, solved = lapack.lower_gram(A, True) + np.eye(columns + 1), x.copy()
    assert not lapack.factorise_lower(-matrix, columns) and lapack.factorise_lower(matrix, columns)
    lapack.solve_factorised(matrix, solved)
    part, by_rows, by_columns, square = A[:, :-1], y.copy(), x.copy(), np.empty((rows, rows))
    assert_allclose(part.T @ part @ solved + solved, x, atol=1e-11)
    lapack.add_times_vector(by_rows, A, x)
    lapack.add_vector_times(by_columns, y, A)
    lapack.product_into(square, A, A.T.copy())
    assert_allclose(by_rows, y + part @ x, atol=1e-12)
    assert_allclose(by_columns, x + y @ part, atol=1e-12)
    assert_allclose(square, A @ A.T, atol=1e-12)
