from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from nova_cli.bench import quality
from nova_cli.bench.slsqp import NumpyFactored
from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.methods.nova_fast import SmoothedIbc
from nova_cli.multicast.methods.nova_fast import SmoothedMulticast
from nova_cli.optim import lbfgs
from nova_cli.precoding.solvers.fast.inner import VALUE
from nova_cli.precoding.solvers.fast.smoothed import Round
from tests import truth
from tests.support import MACRO, METHODS, MISO, SMALL_IBC, THREE_CELLS, instance, solved, start_of

LIMITS = {"per_antenna": 0.1, "interference": {"angles_deg": [10, 40], "limit_db": -10}}
WIDE = {"cells": 2, "users_per_cell": [1, 2], "tx_antennas": 12, "rx_antennas": 2}


def test_lbfgs_finds_rosenbrocks_minimum():
    x = np.array([-1.2, 1, -1.2, 1, 0.5, 0.5])
    search, count = lbfgs.begin(x, 1e-3, 8), 1
    while lbfgs.tell(search, -rosen(x), -rosen_der(x), 1e-14, count == 300):
        count += 1
    assert x == pytest.approx(np.ones(6), abs=1e-5)


def read(smoothed, y, refining, limit=0):
    """With these bases, L-BFGS's first step is 1e-8 · gradient / (1 + sharpness)."""
    bases = np.tile(1e-4 * np.eye(y.shape[1], dtype=complex), (len(y), 1, 1))
    plan, multipliers = Round(3, limit, refining=refining), smoothed.first_multipliers.copy()
    return smoothed.run(smoothed.coefficients, y, multipliers, bases, plan)[0]


@pytest.mark.parametrize("refining", [False, True])
@pytest.mark.parametrize("objective", ["max_min", "sum_rate", "geometric_mean", "min_power"])
@pytest.mark.parametrize(
    ("kind", "network"), [("ibc", SMALL_IBC), ("ibc", WIDE), ("multicast", THREE_CELLS)]
)
def test_the_gradient_matches_finite_differences(kind, network, objective, refining):
    limits = LIMITS | ({"min_rate": 2} if kind == "ibc" else {"min_sinr_db": 0})
    problem = instance(kind, network=network, objective=objective, constraints=limits)
    errors = np.random.default_rng(1).uniform(0, 0.2, problem.H.shape[:2])[:, :, None]
    problem = replace(
        problem,
        weights=np.linspace(1, 2, len(problem.weights)),
        errors=errors.repeat(problem.H.shape[3], axis=2),
        robust=refining,
    )
    smoothed = (SmoothedIbc if kind == "ibc" else SmoothedMulticast)(problem)
    y = 1.5 * smoothed.candidate(smoothed.factors(start_of(problem))).y
    at = read(smoothed, y, refining)
    nats = problem.qualities(problem.from_factors(at.V))
    nats = nats * np.log(2) if kind == "ibc" else np.log1p(nats / smoothed.weights)
    assert at.rates == pytest.approx(nats)

    gradient = 4e8 * (read(smoothed, y, refining, limit=2).y - y)
    for direction in np.random.default_rng(0).standard_normal((3, *y.shape, 2)) @ [1e-6, 1e-6j]:
        up, down = (read(smoothed, y + s * direction, refining).scalars[VALUE] for s in (1, -1))
        assert np.vdot(gradient, direction).real == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.parametrize("index", range(16))
def test_random_problems_of_every_kind_come_close_to_slsqp(index):
    problem = quality.random_problem(1, index)
    ours, theirs = (
        quality.merit_of(METHODS[problem.kind][name], problem, index)[0]
        for name in ("nova_fast", "active_set")
    )
    assert ours >= 0.98 * theirs > 0


def test_it_finds_the_least_power_and_knows_when_there_is_none():
    keys = {"network": MISO, "objective": "min_power", "snr_db": 20}
    problem = instance(**keys, constraints={"min_rate": [1, 2, 0.5, 3]})
    best = truth.miso_least_power(problem.H, problem.power, problem.serving_bs, problem.targets)
    assert solved(problem, "nova_fast").columns["objective"] == pytest.approx(best, rel=1e-3)
    result = solved(instance(**keys, constraints={"min_rate": 12}), "nova_fast")
    share = truth.miso_max_min(problem.H, problem.power, problem.serving_bs) / 12
    assert result.status == "infeasible" and "of the targets" in result.message
    assert result.vector.min() / 12 == pytest.approx(share, rel=2e-3)


@pytest.mark.parametrize(("kind", "network"), [("ibc", SMALL_IBC), ("multicast", THREE_CELLS)])
def test_finishing_steps_continue_the_trace(kind, network):
    problem = instance(kind, network=network)
    plain, finished = (
        solved(problem, "nova_fast", trace=True, finishing_steps=steps) for steps in (None, 3)
    )
    assert finished.trace[: len(plain.trace)] == plain.trace != finished.trace
    assert [at.iteration for at in finished.trace] == list(range(len(finished.trace)))
    assert finished.columns["objective"] >= plain.columns["objective"]


@pytest.mark.parametrize("snr_db", [0, 30])
def test_single_antenna_users_reach_the_global_optimum(snr_db):
    problem = instance(network=MISO, channel=MACRO, snr_db=snr_db, weights=[1, 2, 1, 1.5])
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights)
    result = solved(problem, "nova_fast")
    assert (result.status, result.columns["objective"]) == (
        "converged",
        pytest.approx(best, rel=5e-3),
    )


def test_the_search_finds_better_basins_for_large_groups():
    problem = instance(
        "multicast",
        snr_db=3,
        network={"groups_per_cell": 2, "users_per_group": 100, "tx_antennas": 8},
    )
    fast, plain = (solved(problem, name, 20).columns for name in ("nova_fast", "nova1"))
    assert fast["objective"] > plain["objective"] and fast["stationarity"] < 1e-5


def test_the_benchmarks_peer_computes_what_active_set_does():
    problem = instance(network=SMALL_IBC)
    ours, peer = CholeskyFactored(problem), NumpyFactored(problem)
    V = ours.factorise(start_of(problem))
    assert peer.rates(V) == pytest.approx(ours.rates(V))
    assert peer.jacobian(V) == pytest.approx(ours.jacobian(V))
