import cvxpy as cp
import numpy as np
import pytest

from nova_cli.arrays import adjoint, complex_normal, gram
from nova_cli.ibc.distributed.closed_forms import (
    best_covariances,
    best_level,
    best_slacks,
    water_level,
)
from nova_cli.kernels.packing import pack, unpack


def maximise(objective, constraints):
    return cp.Problem(cp.Maximize(objective), constraints).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("price", [0.5, 1.2, 9.0])
def test_level(price):
    R = cp.Variable(nonneg=True)
    maximise(R - 0.35 * cp.square(R - 2) - price * R, [])
    assert best_level(2, price, 0.7) == pytest.approx(R.value, abs=1e-5)


@pytest.mark.parametrize("shift", [-2.5, 2.0])  # the budget is slack, then binds
def test_covariances(shift):
    rng, tau = np.random.default_rng(0), np.array([2.0, 5.0])
    anchor, A = gram(complex_normal(rng, 2, 3, 2)) / 15, complex_normal(rng, 2, 3, 3)
    slopes = A + adjoint(A) + shift * np.eye(3)
    Q = [cp.Variable((3, 3), hermitian=True) for _ in tau]
    gains = [
        cp.real(cp.trace(slopes[j] @ Q[j])) - tau[j] * cp.sum_squares(Q[j] - anchor[j])
        for j in (0, 1)
    ]
    maximise(sum(gains), [Q[0] >> 0, Q[1] >> 0, cp.real(cp.trace(Q[0] + Q[1])) <= 1])
    move, _, _, level, _ = best_covariances(pack(anchor), pack(slopes), tau)
    assert (level > 0) == (shift > 0)
    assert np.abs(anchor + unpack(move) - [q.value for q in Q]).max() < 2e-4


def test_water_level_with_one_wet_entry():
    """The case that Algorithm 4, as printed, leaves with a stale level."""
    assert water_level(np.array([[10.0, 1.0, -3.0]]), np.array([0.5])) == pytest.approx(9)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_slacks(noise):
    rng = np.random.default_rng(1)
    anchor, prices = gram(complex_normal(rng, 2, 3, 3))
    Y = cp.Variable((3, 3), hermitian=True)
    cost = cp.real(cp.trace(prices @ (Y - anchor))) + 0.2 * cp.sum_squares(Y - anchor)
    best = maximise(0.6 * cp.log_det(noise * np.eye(3) + Y) - cost, [Y >> 0])
    out, _, _, value = best_slacks(
        pack(anchor[None]), np.array([0.6]), pack(prices[None]), np.array([0.2]), noise
    )
    assert value == pytest.approx(best, rel=1e-6)
    assert np.abs(anchor - unpack(out[0, 1:]) - Y.value).max() < 1e-3
