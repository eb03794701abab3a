from dataclasses import replace

import numpy as np
import pytest

from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.solvers.relaxation import certificates
from tests import truth
from tests.support import MISO, aiming_at, instance, solved

OVERLOADED = {"cells": 1, "users_per_cell": 4, "tx_antennas": 3, "rx_antennas": 1}
WEIGHTS = [1, 2, 1, 3]


def converged(problem):
    result = solved(problem, "optimum")
    assert result.status == "converged", result.message
    assert (np.linalg.matrix_rank(result.answer, hermitian=True, rtol=1e-12) <= 1).all()
    return result.columns["objective"]


@pytest.mark.parametrize(
    ("network", "snr_db", "per_antenna"), [(MISO, 0, 0.2), (MISO, 30, None), (OVERLOADED, 15, None)]
)
def test_max_min_matches_cone_programming(network, snr_db, per_antenna):
    limits = {"per_antenna": per_antenna} if per_antenna else {}
    problem = instance(network=network, snr_db=snr_db, weights=WEIGHTS, constraints=limits)
    data = problem.H, problem.power, problem.serving_bs, problem.weights
    best = converged(problem)
    assert best == pytest.approx(truth.miso_max_min(*data, per_antenna), rel=3e-4)
    for name in ("nova", "active_set"):
        assert solved(problem, name).columns["objective"] <= best * (1 + 1e-6)


@pytest.mark.parametrize("network", [MISO, OVERLOADED])
@pytest.mark.parametrize("snr_db", [12, 60])
@pytest.mark.parametrize("first", [0, 1])
def test_least_power_matches_cone_programming(network, snr_db, first):
    keys = {"weights": WEIGHTS, "constraints": {"min_rate": [first, 2, 0.5, 1]}}
    problem = instance(network=network, objective="min_power", snr_db=snr_db, **keys)
    budgets = np.minimum(problem.power, 1e3)  # larger ones are idle, and spoil the conic solver
    data = problem.H, budgets, problem.serving_bs, problem.targets, problem.weights
    assert converged(problem) == pytest.approx(truth.miso_least_power(*data), rel=1e-5)


@pytest.mark.parametrize("network", [MISO, OVERLOADED])
@pytest.mark.parametrize("spread_db", [-40, 40])
def test_at_40_db_the_best_rates_are_the_edge_of_what_least_power_reaches(network, spread_db):
    problem = instance(network=network, snr_db=40, weights=WEIGHTS)
    problem = replace(problem, H=problem.H * np.logspace(0, spread_db / 20, 4)[:, None, None, None])
    rates = converged(problem) * problem.weights
    assert converged(aiming_at("min_power", problem, targets=0.999 * rates)) > 0
    beyond = solved(aiming_at("min_power", problem, targets=1.001 * rates), "optimum")
    assert (beyond.status, beyond.message[:9]) == ("infeasible", "certified")
    assert beyond.columns["violation"] == pytest.approx(1e-3, rel=0.01)


def test_one_budget_needs_no_newton_step():
    problem = instance(network=OVERLOADED | {"users_per_cell": 16, "tx_antennas": 16}, snr_db=40)
    result = solved(problem, "optimum")
    assert (result.status, result.columns["inner_iterations"]) == ("converged", 0)


def test_budgets_over_parts_of_one_sender_are_limits_on_its_antennas():
    problem = instance(network=OVERLOADED, weights=WEIGHTS)
    limits = replace(problem.limits, antenna_caps=4 * np.eye(3)[:, None], budget_count=3)
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights, 0.25)
    split = replace(problem, network=replace(problem.network, limits=limits))
    assert converged(split) == pytest.approx(best, rel=3e-4)


def test_shared_budgets_pay_for_any_indefiniteness():
    rng = np.random.default_rng(0)
    for _ in range(50):
        caps = rng.uniform(0.2, 3, (4, 3, 2)) * (
            rng.integers(4, size=(3, 2)) == np.arange(4)[:, None, None]
        )
        caps = caps[caps.any(axis=(1, 2))]
        limits, needed = Limits(caps, len(caps), np.tile(np.eye(2), (3, 1, 1))), rng.normal(size=3)
        paid = np.tensordot(certificates.budget_prices(limits, needed), caps, 1)
        assert (paid >= needed[:, None] - 1e-12).all()
        assert (certificates.most_power(limits) >= (1 / caps.sum(axis=0)).max(axis=1)).all()


def test_users_with_several_antennas_are_refused_with_the_cure(nova, scenario):
    path = scenario(network={"rx_antennas": 2}, methods=["optimum"])
    assert "network.rx_antennas: 1" in nova("run", path, status=2)


@pytest.mark.parametrize("snr_db", [90, 100])
def test_it_meets_zero_forcing_at_an_extreme_snr(snr_db):
    problem = instance(network=MISO, snr_db=snr_db)
    forced = solved(problem, "zf", nulling="all", power="optimal").columns["objective"]
    assert converged(problem) == pytest.approx(forced, rel=1e-3)
