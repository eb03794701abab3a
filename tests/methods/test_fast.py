from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

import nova_cli
from nova_cli.bench import quality
from nova_cli.bench.random_problems import mild, near_far, random_problem
from nova_cli.bench.slsqp import NumpyFactored
from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.methods.nova_fast import SmoothedIbc
from nova_cli.interface.context import Context
from nova_cli.multicast.methods.nova_fast import SmoothedMulticast
from nova_cli.optim import lbfgs
from nova_cli.precoding.solvers.fast.smoothed import Round
from tests import truth
from tests.support import (
    MACRO,
    METHODS,
    MISO,
    SMALL_IBC,
    THREE_CELLS,
    instance,
    solved,
    start_of,
    untimed,
)

LIMITS = {"per_antenna": 0.1, "interference": {"angles_deg": [10, 40], "limit_db": -10}}
WIDE = {"cells": 2, "users_per_cell": [1, 2], "tx_antennas": 12, "rx_antennas": 2}


@pytest.mark.parametrize("metric", [np.empty((0, 3, 3)), np.diag([1, 5, 0.2])[None]])
def test_lbfgs_finds_rosenbrocks_minimum(metric):
    z = np.array([0.5 + 1j, -1.2 + 1j, 0.5 + 0.5j]).reshape(1, 3, 1)
    search, count = lbfgs.begin(z, metric.astype(complex), 1e-3, 8), 0
    while True:
        lbfgs.tell(search, -rosen(search.x), -rosen_der(search.x), 1e-14)
        if not lbfgs.advance(search, (count := count + 1) == 400):
            break
    assert z.ravel() == pytest.approx(np.full(3, 1 + 1j), abs=1e-5)


def after(smoothed, at, refining, gradients):
    return smoothed.improved(at, Round(3, gradients, preconditioning=0, refining=refining))


def smooth_function(smoothed, at, refining):
    """F, from the merit, which leaves out a part of the constraints' terms."""
    found, users = after(smoothed, at, refining, 1), len(smoothed.problem.stream)
    rho, slopes = 3 * smoothed._constants[-1][users:], found.multipliers[users:]
    miss = (slopes - at.multipliers[users:]) / rho
    return found.merit + (rho / 2 * miss**2 + slopes * np.maximum(-miss, 0)).sum()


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
    start = smoothed.candidate(smoothed.factors(start_of(problem)))
    start = start._replace(y=0.6 * start.y)
    at = after(smoothed, start, refining, 1)
    nats = problem.qualities(problem.from_factors(at.V))
    nats = nats * np.log(2) if kind == "ibc" else np.log1p(nats / smoothed.weights)
    assert at.rates == pytest.approx(nats)

    # Without a metric, the first accepted step is a positive multiple of the gradient.
    steps = (after(smoothed, start, refining, count).y - start.y for count in range(2, 12))
    step, ratios = next(step for step in steps if step.any()), []
    for direction in np.random.default_rng(0).standard_normal((4, *step.shape, 2)) @ [1e-6, 1e-6j]:
        ends = (start._replace(y=start.y + sign * direction) for sign in (1, -1))
        up, down = (smooth_function(smoothed, end, refining) for end in ends)
        ratios.append(2 * np.vdot(step, direction).real / (up - down))
    assert 0 < ratios[0] < 0.2501 and ratios == pytest.approx([ratios[0]] * 4, rel=1e-4)


@pytest.mark.parametrize("layout", [mild, near_far])
@pytest.mark.parametrize("index", range(16))
def test_random_problems_of_every_kind_come_close_to_slsqp(index, layout):
    problem = random_problem(1, index, layout)
    ours, theirs = (
        quality.merit_of(METHODS[problem.kind][name], problem, index)[0]
        for name in ("nova_fast", "active_set")
    )
    assert ours >= 0.98 * theirs > 0


@settings(max_examples=12)
@given(index=st.integers(0, 999))
def test_more_effort_or_more_starts_are_never_worse(index):
    problem = random_problem(3, index, near_far)
    results = [
        [solved(problem, "nova_fast", starts, effort=effort).columns for starts in (1, 2, 5)]
        for effort in ("low", "normal", "high")
    ]
    merits, work = (
        np.array([[result[name] for result in row] for row in results])
        for name in ("objective", "inner_iterations")
    )
    merits = np.log(merits) * problem.objective.sense
    assert (np.diff(merits, axis=0) > -1e-9).all() and (np.diff(merits, axis=1) > -1e-9).all()
    assert (np.diff(work, axis=0) > 0).all()


@pytest.mark.parametrize("realization", range(4))
def test_near_and_far_groups_reach_the_relaxations_bound(realization):
    network = {"cells": 4, "tx_antennas": 4, "users_per_group": 3}
    channel = {"model": "3gpp_umi", "layout": "square", "wrap_around": True}
    problem = instance("multicast", realization, network=network, channel=channel, snr_db=20)
    ours, bound = (
        solved(problem, name).columns["objective"] for name in ("nova_fast", "sdp_bound")
    )
    assert ours == pytest.approx(bound, rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_sum_rate_switches_off_a_station_that_only_disturbs(seed):
    """Two one-antenna links at 60 dB: the optimum is on-off, and both on is a local one too."""
    gains = np.array([[1, 0.3], [0.3, 0.9]]) * np.exp(1j * seed)
    problem = nova_cli.ibc_problem(gains[:, :, None, None], 1e6, objective="sum_rate")
    found = nova_cli.solve(problem, "nova_fast", seed=seed).objective
    assert found == pytest.approx(np.log2(1 + 1e6), rel=1e-5)


@pytest.mark.parametrize(("seed", "index", "best"), [(2016, 184, 5.845), (1, 192, 13.2016)])
def test_the_weakest_user_gets_a_second_beam(seed, index, best):
    """`best` is SLSQP's from a lucky start. Most starts end with one beam, 2 to 4% lower."""
    found = solved(random_problem(seed, index, near_far), "nova_fast").columns["objective"]
    assert found == pytest.approx(best, rel=1e-3)


def test_joint_transmission_with_unequal_budgets_beats_zero_forcing_at_70_db():
    network = {"cells": 2, "users": 4, "tx_antennas": 2, "serving_stations": "all"}
    keys = {"power_dbm": [43, 30], "noise_dbm": -27, "objective": "sum_rate"}
    for realization in range(3):
        problem = instance(realization=realization, network=network, **keys)
        forced = solved(problem, "zf", power="optimal").columns["objective"]
        assert solved(problem, "nova_fast").columns["objective"] >= 0.9999 * forced


def test_candidates_that_agree_are_not_paid_for():
    problem = instance(network={"users": 1, "tx_antennas": 3, "rx_antennas": 3}, snr_db=0)
    one, many = (solved(problem, "nova_fast", starts).columns for starts in (1, 21))
    first_round = SmoothedIbc(problem).schedule.selection_rounds[0].gradients
    assert many["iterations"] == one["iterations"] + 1  # none was refined; the last counts them
    assert many["inner_iterations"] - one["inner_iterations"] < 20 * first_round


@pytest.mark.parametrize("effort", ["low", "normal", "high"])
@pytest.mark.parametrize("objective", ["max_min", "sum_rate"])
def test_the_trace_ends_at_the_answer(effort, objective):
    problem = instance(network=MISO, objective=objective)
    result = solved(problem, "nova_fast", effort=effort, trace=True)
    last, columns = result.trace[-1], result.columns
    assert last[:2] == (columns["iterations"], columns["inner_iterations"])
    assert last.objective == pytest.approx(columns["objective"])


def test_low_effort_honours_a_strict_tolerance():
    problem = instance(network={"users": 8, "tx_antennas": 8}, objective="sum_rate", snr_db=20)
    loose, strict = (
        solved(problem, "nova_fast", effort="low", relative_tolerance=tolerance).columns
        for tolerance in (1e-6, 1e-12)
    )
    assert strict["objective"] > loose["objective"] and strict["stationarity"] < 1e-7


def test_low_effort_sets_out_from_a_named_start():
    """The stronger of two users who hear the same direction would win from RZF."""
    problem = instance(network={"users": 2, "tx_antennas": 1}, objective="sum_rate", snr_db=30)
    weaker = np.abs(problem.H).argmin()
    start = (np.arange(2) == weaker).astype(complex).reshape(2, 1, 1)
    method, context = METHODS["ibc"]["nova_fast"], Context(1, 0, first_start=lambda _: start)
    served = {
        effort: problem.qualities(method.run(problem, context, method.options(effort=effort)).point)
        for effort in ("low", "normal")
    }
    assert served["low"].argmax() == weaker != served["normal"].argmax()


def test_it_finds_the_least_power_and_knows_when_there_is_none():
    keys = {"network": MISO, "objective": "min_power", "snr_db": 20}
    problem = instance(**keys, constraints={"min_rate": [1, 2, 0.5, 3]})
    best = truth.miso_least_power(problem.H, problem.power, problem.serving_bs, problem.targets)
    assert solved(problem, "nova_fast").columns["objective"] == pytest.approx(best, rel=1e-3)
    result = solved(instance(**keys, constraints={"min_rate": 12}), "nova_fast")
    share = truth.miso_max_min(problem.H, problem.power, problem.serving_bs) / 12
    assert result.status == "infeasible" and "of the targets" in result.message
    assert result.vectors["values"].min() / 12 == pytest.approx(share, rel=2e-3)


@pytest.mark.parametrize(("kind", "network"), [("ibc", SMALL_IBC), ("multicast", THREE_CELLS)])
def test_finishing_steps_continue_the_trace(kind, network):
    problem = instance(kind, network=network)
    plain, finished = (
        solved(problem, "nova_fast", trace=True, finishing_steps=steps) for steps in (None, 3)
    )
    first, whole = untimed(plain.trace), untimed(finished.trace)
    assert whole[: len(first)] == first != whole
    assert [at.iteration for at in finished.trace] == list(range(len(finished.trace)))
    assert finished.columns["objective"] >= plain.columns["objective"]


@pytest.mark.parametrize("snr_db", [0, 30, 70])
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
