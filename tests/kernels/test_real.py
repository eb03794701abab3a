"""The vectorised kernels against NumPy, at every remainder of their blocks."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numba import TypingError
from numpy.testing import assert_allclose

from nova_cli.kernels import real

SIZES = [*range(20), 31, 32, 33, 50]
FENCE = 16


def fenced(values):
    """A copy between NaNs, which spoil a result that reads them and show a write."""
    memory = np.full(np.size(values) + 2 * FENCE, np.nan)
    inside = memory[FENCE:-FENCE].reshape(np.shape(values))
    inside[...] = values
    return inside


def drawn(*shape):
    return fenced(np.random.default_rng(shape).standard_normal(shape))


def assert_result(array, expected, part=np.asarray):
    assert_allclose(part(array), part(expected), atol=1e-11, equal_nan=False)
    assert np.isnan(array.base[:FENCE]).all() and np.isnan(array.base[-FENCE:]).all()


def unset(*shape):
    return fenced(np.full(shape, np.nan))


@pytest.mark.parametrize("n", SIZES)
def test_vectors(n):
    x, dx = fenced(np.abs(drawn(2, n)[0])), drawn(n)
    longer = np.append(dx, -np.inf)
    assert real.dot(x, dx) == real.dot(x, longer) == pytest.approx(x @ dx)
    longest = 1 / np.max(-dx / x, initial=1e-300)
    assert real.step_to_boundary(x, dx) == real.step_to_boundary(x, longer) == longest
    expected = x + 0.3 * dx
    real.add_multiple(x, 0.3, dx)
    assert_result(x, expected)


@pytest.mark.parametrize("place", range(9))
def test_a_nan_spoils_a_sum_and_limits_no_step(place):
    x, dx = np.ones(9), np.full(9, -2.0)
    dx[place] = np.nan
    assert np.isnan(real.dot(x, dx))
    assert real.step_to_boundary(x, dx) == 0.5


@pytest.mark.parametrize("rows", SIZES)
def test_products(rows):
    for columns in SIZES:
        A, left, right = drawn(rows, columns), drawn(rows + 1), drawn(columns)
        real.combine_rows(out := unset(columns), left, A)
        assert_result(out, left[:rows] @ A)
        real.dot_rows(out := unset(rows), A, right)
        assert_result(out, A @ right)


@pytest.mark.parametrize("rows", range(1, 10))
def test_blocks_make_up_the_upper_triangle_of_a_product(rows):
    for columns in SIZES:
        A, B = drawn(2, 3 * rows, columns)
        out = unset(3 * rows, 3 * rows)
        for i, j in combinations_with_replacement(range(0, len(A), rows), 2):
            real.upper_block(out, i, j, fenced(A[i : i + rows]), fenced(B[j : j + rows]))
        assert_result(out, A @ B.T, np.triu)


def upper_only(A):
    return fenced(np.where(np.tri(len(A), k=-1, dtype=bool), np.nan, A))


@pytest.mark.parametrize("n", SIZES)
def test_cholesky_needs_the_upper_triangle_alone(n):
    F, b = drawn(n, n + 2), drawn(n)
    A = F @ F.T + np.eye(n)
    expected, solution = np.linalg.cholesky(A).T, np.linalg.solve(A, b)
    np.fill_diagonal(expected, 1 / expected.diagonal())
    real.factorise(R := upper_only(A))
    assert_result(R, expected, np.triu)
    real.substitute(upper_only(R), b)
    assert_result(b, solution)


@pytest.mark.parametrize("n", SIZES)
def test_spare_columns_do_not_change_a_solution(n):
    F, b = drawn(n, n + 2), drawn(n)
    A = F @ F.T + np.eye(n)
    solution = np.linalg.solve(A, b)
    real.factorise(R := fenced(np.hstack([A, np.zeros((n, 5))])))
    real.substitute(R, b)
    assert_result(b, solution)


@pytest.mark.parametrize("lost", range(1, 10))
def test_a_lost_pivot_fixes_its_unknown_at_zero(lost):
    F, b, kept = np.triu(np.ones((10, 10))).T, drawn(10), np.arange(10) != lost
    F[lost] = F[lost - 1]
    A, expected = F @ F.T, np.zeros(10)
    expected[kept] = np.linalg.solve(A[kept][:, kept], b[kept])
    real.factorise(A)
    real.substitute(A, b)
    assert_result(b, expected)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypingError):
        real.dot(np.ones(8)[::2], np.ones(4))
