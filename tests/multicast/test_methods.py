from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, linprog

from nova_cli.interface.context import Context
from nova_cli.multicast.methods.active_set import Beamformers
from nova_cli.multicast.methods.sdr_g import power_control
from nova_cli.precoding.solvers.relaxation import method as relaxation
from nova_cli.precoding.solvers.smooth_programme import smooth_programme
from tests import truth
from tests.support import METHODS, ONE_CELL, THREE_CELLS, aiming_at, instance, solved, start_of

DESIGNS = ["nova1", "nova2", "nova_fast", "sdr_g", "active_set"]


@pytest.mark.parametrize("network", [ONE_CELL, THREE_CELLS])
@pytest.mark.parametrize("snr_db", [-10, 20])
def test_the_bound_is_the_relaxations_value(network, snr_db):
    problem = instance("multicast", network=network, snr_db=snr_db)
    problem = replace(problem, weights=np.linspace(1, 2, len(problem.stream)))
    bound = solved(problem, "sdp_bound").columns
    targets = bound["objective"] * problem.weights
    assert solved(problem, "nova1", 5).columns["min_sinr"] <= bound["min_sinr"]
    data = problem.H, problem.power, problem.serving_bs, problem.stream
    assert truth.relaxation_reaches(*data, targets * 0.9995)
    assert not truth.relaxation_reaches(*data, targets * 1.0005)


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(-10, 30), st.sampled_from([ONE_CELL, THREE_CELLS]))
def test_answers_are_feasible_truly_scored_and_below_the_bound(realization, snr_db, network):
    problem = instance("multicast", realization, network=network, snr_db=snr_db)
    bound = solved(problem, "sdp_bound")
    assert bound.status == "converged"
    for name in DESIGNS:
        result = solved(problem, name)
        sinrs = truth.sinrs(problem.H, result.answer, problem.serving_bs, problem.stream)
        assert result.columns["min_sinr"] == pytest.approx(sinrs.min())
        assert sinrs.min() <= bound.columns["min_sinr"]
        spent = np.bincount(problem.stream_bs, np.linalg.norm(result.answer, axis=1) ** 2)
        assert (spent <= problem.power * (1 + 1e-12)).all()


@pytest.mark.parametrize("cells", [1, 2])
@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
def test_with_one_user_per_group_all_methods_meet_the_bound(cells, snr_db):
    network = {"cells": cells, "groups_per_cell": 2, "users_per_group": 1}
    problem = instance("multicast", network=network, snr_db=snr_db)
    bound = solved(problem, "sdp_bound").columns["objective"]
    best_rate = truth.miso_max_min(problem.H, problem.power, problem.serving_bs)
    assert np.log2(1 + bound) == pytest.approx(best_rate, rel=1e-3)
    for name in DESIGNS:
        assert solved(problem, name).columns["objective"] == pytest.approx(bound, rel=5e-3), name


@given(st.integers(0, 2**32), st.integers(-2, 4))
def test_power_control_is_optimal_by_linear_programming(seed, decades):
    rng, group = np.random.default_rng(seed), np.array([0, 0, 1, 1, 2])
    gains, weights = rng.exponential(10.0**decades, (5, 3)), rng.uniform(1, 2, 5)
    loads, own = np.array([[1.0, 2, 0], [0, 0, 1]]), np.eye(3)[group]
    p, level = power_control(gains, group, weights, loads, 0.0)
    assert (loads @ p).max() == pytest.approx(1)
    assert np.min((gains * own) @ p / (1 + (gains * (1 - own)) @ p) / weights) == pytest.approx(
        level
    )
    higher = gains * (1 - own - own / (1.001 * level * weights[:, None]))
    assert linprog(np.zeros(3), np.vstack([higher, loads]), [-1] * 5 + [1, 1]).status == 2


def test_the_relaxation_is_solved_once(monkeypatch):
    calls, relax = [], relaxation.relax
    monkeypatch.setattr(relaxation, "relax", lambda *given: calls.append(1) or relax(*given))
    problem, context = instance("multicast", network=ONE_CELL), Context(1, 0)
    methods = [METHODS["multicast"][name] for name in ("sdr_g", "sdp_bound")]
    with context.clock.running():
        first, second = (method.run(problem, context, method.options()) for method in methods)
    assert first.shared_seconds == 0 < second.shared_seconds
    assert len(calls) == 1


def test_gaussian_samples_improve_on_the_principal_components():
    problem = instance("multicast", network=ONE_CELL | {"users_per_group": 20})
    few, many = (solved(problem, "sdr_g", samples=n).columns["objective"] for n in (0, 300))
    assert many > few


@pytest.mark.parametrize("objective", ["max_min", "sum_rate", "geometric_mean", "min_power"])
def test_slsqp_derivatives_match_finite_differences(objective):
    problem = instance("multicast", network=THREE_CELLS, snr_db=0)
    weights = np.arange(1.0, 9 if objective == "max_min" else 5)
    problem = aiming_at(objective, problem, weights=weights, targets=np.full(8, 0.1))
    programme = smooth_programme(Beamformers(problem))
    x = programme.variables(start_of(problem))
    assert programme.jacobian(x) == pytest.approx(approx_fprime(x, programme.constraints), abs=1e-4)
    slopes = approx_fprime(x, lambda x: programme.cost(x)[0])
    assert programme.cost(x)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)
