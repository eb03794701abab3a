"""Sets, rates, the curvature and the subproblem, against their definitions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nova_cli import InputError
from nova_cli.arrays import complex_normal
from nova_cli.systems import Ball, Box, Free, Phases, Simplex, rates, sinrs
from nova_cli.systems.solvers.curvature import Curvature
from nova_cli.systems.solvers.subproblem import solve_subproblem
from tests import truth

SEEDS = st.integers(0, 2**32)
SLACK = 1 + 1e-12
SETS = {
    "ball": (Ball((2, 3), 5), lambda x: (abs(x) ** 2).sum() <= 5 * SLACK),
    "per antenna": (
        Ball((2, 3), [1, 2, 3], per=1),
        lambda x: ((abs(x) ** 2).sum(axis=0) <= np.array([1, 2, 3]) * SLACK).all(),
    ),
    "phases": (Phases((2, 2)), lambda x: np.allclose(abs(x), 1)),
    "box": (Box(2, [-1, 2], 3), lambda x: (x >= [-1, 2]).all() and (x <= 3).all()),
    "number": (Box((), 0, 1), lambda x: 0 <= x <= 1),
    "above": (Box(3, 1, np.inf), lambda x: (x >= 1).all()),
    "below": (Box(3, -np.inf, -1), lambda x: (x <= -1).all()),
    "simplex": (Simplex((2, 3)), lambda x: (x >= 0).all() and np.allclose(x.sum(axis=1), 1)),
    "free": (Free(3), lambda x: np.isfinite(x).all()),
}


@pytest.mark.parametrize("name", SETS)
@given(SEEDS, st.floats(0.01, 30))
def test_all_coordinates_lie_in_the_set_and_lead_back(name, seed, length):
    (each, holds), rng = SETS[name], np.random.default_rng(seed)
    for x in (each.random(rng), each.at(length * rng.standard_normal(each.size), *each.numbers)):
        assert x.shape == each.shape and holds(x) and each.violation(x) < 1e-12
        assert each.at(each.coordinates(x), *each.numbers) == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in SETS if name not in ("free", "simplex")])
def test_a_point_outside_is_noticed_and_brought_in(name):
    each, holds = SETS[name]
    outside = np.full(each.shape, 9.0 * (-1 if name == "above" else 1))
    assert not holds(outside) and each.violation(outside) > 0.5
    assert holds(each.nearest(outside))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Ball(2.5, 1), "whole numbers"),
        (lambda: Ball(2, -1), "not negative"),
        (lambda: Ball(2, [1, 2]), "need `per`"),
        (lambda: Ball((2, 3), 1, per=2), "no axis"),
        (lambda: Box(2, 1, 0), "no number lies between"),
        (lambda: Phases(10**9), "limit is 200,000"),
    ],
)
def test_a_set_that_makes_no_sense_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


@given(SEEDS, st.integers(1, 3), st.integers(1, 3), st.integers(1, 2))
def test_rates_are_those_of_their_definition(seed, users, rx, streams):
    rng = np.random.default_rng(seed)
    H, W = complex_normal(rng, users, rx, 4), complex_normal(rng, users, 4, streams)
    bs = np.zeros(users, int)
    assert rates(H, W) == pytest.approx(truth.rates(H[:, None], W @ W.conj().mT, bs))
    h, w = H[:, 0], complex_normal(rng, users + 1, 4)
    powers = abs(h @ w.T) ** 2
    expected = powers.diagonal() / (1 + powers.sum(axis=1) - powers.diagonal())
    assert sinrs(h, w) == pytest.approx(expected)
    assert rates(h, w) == pytest.approx(np.log2(1 + expected))


@given(SEEDS, st.integers(1, 7))
def test_the_limited_memory_metric_is_bfgs_over_its_last_pairs(seed, pairs):
    rng = np.random.default_rng(seed)
    root, moves = rng.standard_normal((6, 6)), rng.standard_normal((pairs, 6))
    changes, curvature = moves @ (root @ root.T + np.eye(6)), Curvature.initial(np.ones(6), 3)
    for count, pair in enumerate(zip(moves, changes, strict=True)):
        curvature = curvature.updated(count, *pair, True)
    inverse = np.diag(curvature.diagonal)
    for s, w in zip(moves[-3:], changes[-3:], strict=True):
        V = np.eye(6) - np.outer(s, w) / (s @ w)
        inverse = V @ inverse @ V.T + np.outer(s, s) / (s @ w)
    assert curvature.solve(np.eye(6)) == pytest.approx(inverse, abs=1e-9)


@given(SEEDS, st.integers(1, 4), st.integers(0, 4))
def test_the_subproblem_has_cvxpys_optimum(seed, count, constraints):
    rng, rows = np.random.default_rng(seed), count + constraints
    J, kappa, levels = rng.standard_normal((rows, 5)), rng.uniform(0.1, 3, rows), rng.random(rows)
    levels[0], raised = 0, np.arange(rows) < count
    d, gain = cp.Variable(5), cp.Variable()
    limits = [levels + J @ d - kappa * cp.sum_squares(d) / 2 >= gain * raised]
    best = cp.Problem(cp.Maximize(gain), limits).solve("CLARABEL")
    solved = solve_subproblem(J @ J.T, levels, kappa, count, np.zeros(rows))
    step = solved.weights @ J
    assert solved.gain == pytest.approx(best, rel=2e-3)
    assert (levels + J @ step - kappa * (step @ step) / 2 >= (raised - 5e-3) * best).all()
