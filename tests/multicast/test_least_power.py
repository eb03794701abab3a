"""`sdp_bound` and `sdr_g` under `min_power`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from nova_cli.precoding.solvers.relaxation.least_power import least_powers
from tests import truth
from tests.support import ONE_CELL, THREE_CELLS, aiming_at, instance, solved


@pytest.mark.parametrize("per_antenna", [None, 0.1])
@pytest.mark.parametrize("network", [ONE_CELL, THREE_CELLS])
def test_the_bound_is_the_relaxations_least_power_and_no_design_needs_less(network, per_antenna):
    limits = {"per_antenna": per_antenna} if per_antenna else {}
    problem = instance("multicast", network=network, constraints=limits)
    targets = np.full(len(problem.stream), 0.8 * solved(problem, "sdp_bound").columns["objective"])
    targets[3] = 0  # in THREE_CELLS that is a whole group
    weights = np.linspace(1, 3, len(problem.stream_bs))
    problem = aiming_at("min_power", problem, weights=weights, targets=targets)
    data = problem.H, problem.power, problem.serving_bs, problem.stream
    bound = solved(problem, "sdp_bound")
    least = truth.relaxation_least_power(*data, targets, weights, per_antenna)
    assert (bound.status, bound.columns["objective"]) == ("converged", pytest.approx(least, 1e-5))

    problem = replace(problem, targets=targets / 2)
    bound = solved(problem, "sdp_bound").columns["objective"]
    for name in ("sdr_g", "nova1", "nova2", "active_set"):
        result = solved(problem, name, 3)
        assert result.status == "converged", name
        assert bound <= result.columns["objective"] * (1 + 1e-6) < 3 * bound, name
        sinrs = truth.sinrs(problem.H, result.answer, problem.serving_bs, problem.stream)
        assert (sinrs >= problem.targets * (1 - 1e-6)).all()


@pytest.mark.parametrize("name", ["sdp_bound", "sdr_g"])
def test_unreachable_targets_are_certified(name):
    problem = instance("multicast", network=ONE_CELL)
    most = solved(problem, "sdp_bound").columns["objective"]
    result = solved(
        aiming_at("min_power", problem, weights=np.ones(2), targets=np.full(10, most / 0.99905)),
        name,
    )
    assert result.status == "infeasible"
    assert result.message.startswith("certified") and "99.90%" in result.message


def test_sdr_g_does_not_blame_the_targets_when_only_its_samples_miss_them():
    problem = instance("multicast", network=ONE_CELL | {"users_per_group": 20})
    targets = np.full(40, 0.99 * solved(problem, "sdp_bound").columns["objective"])
    problem = aiming_at("min_power", problem, weights=np.ones(2), targets=targets)
    assert solved(problem, "sdp_bound").status == "converged"
    result = solved(problem, "sdr_g", samples=20)
    assert (result.status, "any of 20 samples" in result.message) == ("infeasible", True)


@given(st.integers(0, 2**32), st.sampled_from([0.03, 0.2, 1]))
def test_least_powers_match_linear_programming(seed, target):
    rng, group = np.random.default_rng(seed), np.array([0, 0, 1, 1, 3])
    gains, targets, own = (
        rng.exponential(1, (5, 4)),
        target * rng.uniform(1, 2, 5),
        np.eye(4)[group],
    )
    best = linprog(np.ones(4), gains * (1 - own - own / targets[:, None]), -np.ones(5))
    powers = least_powers(gains, group, targets)
    assert powers is None if best.status == 2 else powers == pytest.approx(best.x)
