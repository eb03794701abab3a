import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from nova_cli.arrays import leading_factors
from nova_cli.ibc.factored import CholeskyFactored
from nova_cli.ibc.methods import maxmin_wmmse
from nova_cli.ibc.methods.nova import NovaOptions, RateApproximation
from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.optim.loop import run_nova
from nova_cli.precoding.solvers.smooth_programme import smooth_programme
from tests import truth
from tests.support import MACRO, MISO, SMALL_IBC, aiming_at, instance, solved, start_of

METHODS = ["nova", "nova_fast", "maxmin_wmmse", "wmmse", "sjbr", "gsjbr", "active_set"]


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("snr_db", [-5, 20])
def test_a_single_user_gets_water_filling_capacity(name, snr_db):
    problem = instance(network={"users_per_cell": 1, "rx_antennas": 3}, snr_db=snr_db)
    capacity = truth.water_filling_capacity(problem.H[0, 0], problem.power[0])
    assert solved(problem, name).columns["min_rate"] == pytest.approx(capacity, rel=2e-4)


@pytest.mark.parametrize("snr_db", [0, 15, 30])
@pytest.mark.parametrize("weights", [1, [1, 2, 1, 0.5]])
def test_single_antenna_users_reach_the_global_optimum(snr_db, weights):
    problem = instance(network=MISO, snr_db=snr_db, weights=weights)
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights)
    for name in ("nova", "maxmin_wmmse", "active_set"):
        assert solved(problem, name).columns["objective"] == pytest.approx(best, rel=5e-3), name


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(-10, 40))
def test_novas_iterates_are_feasible_and_its_objective_never_falls(realization, snr_db):
    problem = instance(realization=realization, network=SMALL_IBC, channel=MACRO, snr_db=snr_db)
    seen = []

    class Watched(RateApproximation):
        def value(self, point):  # sees every candidate, before the loop could reject it
            seen.append(problem.to_physical(point))
            return super().value(point)

    options = NovaOptions(max_iterations=25)
    watched = Watched(problem, options.proximal(), NativeSolver().solve)
    run_nova(watched, start_of(problem), options, options.step_decay)
    values = np.array([truth.rates(problem.H, Q, problem.serving_bs).min() for Q in seen])
    assert len(values) > 1 and (np.diff(values) >= -1e-7 * values[1:]).all()
    for Q in seen:
        assert np.linalg.eigvalsh(Q).min() > -1e-12 * problem.power[0]
        spent = np.bincount(problem.serving_bs, np.einsum("uii->u", Q).real)
        assert (spent <= problem.power * (1 + 1e-12)).all()


def test_both_backends_take_the_same_steps():
    problem = instance(network=SMALL_IBC)
    native, reference = (
        [
            p.objective
            for p in solved(problem, "nova", backend=b, max_iterations=2, trace=True).trace
        ]
        for b in ("native", "cvxpy")
    )
    assert native == pytest.approx(reference, rel=1e-4)
    assert native != reference and native[0] < native[1] < native[2]


@pytest.mark.parametrize("name", METHODS)
def test_scores_are_those_of_the_answer(name):
    problem = instance(network=SMALL_IBC | {"tx_antennas": [3, 2], "rx_antennas": [1, 2, 2, 1]})
    result = solved(problem, name)
    rates = truth.rates(problem.H, result.answer, problem.serving_bs)
    assert result.columns["min_rate"] == pytest.approx(rates.min(), abs=1e-9)
    assert result.columns["sum_rate"] == pytest.approx(rates.sum())
    assert np.abs(result.answer[2:, 2]).max() < 1e-9  # the second station has two antennas


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("wmmse", "sum_rate"),
        ("sjbr", "sum_rate"),
        ("gsjbr", "geometric_mean"),
        ("maxmin_wmmse", "max_min"),
        ("active_set", "max_min"),
    ],
)
def test_baselines_reach_stationary_points_of_their_own_objectives(name, objective):
    problem = instance(network=SMALL_IBC, objective=objective, weights=[1, 2, 1, 3])
    assert solved(problem, name, max_iterations=1).columns["stationarity"] > 1e-3
    assert solved(problem, name, relative_tolerance=1e-8).columns["stationarity"] < 1e-5


@pytest.mark.parametrize("snr_db", [0, 30])
def test_the_max_min_transmit_step_matches_cvxpy(snr_db):
    problem = instance(network=SMALL_IBC, snr_db=snr_db)
    approximation, bs = maxmin_wmmse._MaxMinApproximation(problem), problem.serving_bs
    start = leading_factors(start_of(problem), 2)
    step = maxmin_wmmse._TransmitStep(approximation, start)
    A, B, c = step.A, step.B, step.c
    V = [cp.Variable((3, 2), complex=True) for _ in bs]
    bounds = [
        c[u] - sum(cp.sum_squares(A[u, bs[j]] @ V[j] - (u == j) * B[u]) for j in range(4))
        for u in range(4)
    ]
    budgets = [cp.sum_squares(cp.hstack(V[k : k + 2])) <= 1 for k in (0, 2)]
    best = cp.Problem(cp.Maximize(cp.minimum(*bounds)), budgets).solve(solver=cp.CLARABEL)
    for variable, value in zip(V, approximation.solve(start), strict=True):
        variable.value = value
    assert min(bound.value for bound in bounds) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("name", ["wmmse", "maxmin_wmmse"])
def test_streams_limit_the_rank(name):
    problem = instance(network={"users_per_cell": 1, "rx_antennas": 3}, snr_db=20)
    beamforming = np.log2(1 + 100 * np.linalg.norm(problem.H[0, 0], 2) ** 2)
    assert solved(problem, name, streams=1).columns["min_rate"] == pytest.approx(beamforming, 1e-4)


@pytest.mark.parametrize("objective", ["max_min", "sum_rate", "geometric_mean", "min_power"])
def test_slsqp_derivatives_match_finite_differences(objective):
    problem = aiming_at(objective, instance(network=SMALL_IBC), targets=np.full(4, 0.1))
    programme = smooth_programme(CholeskyFactored(problem))
    x = programme.variables(start_of(problem))
    assert programme.point(x) == pytest.approx(start_of(problem))
    assert programme.jacobian(x) == pytest.approx(approx_fprime(x, programme.constraints), abs=1e-4)
    slopes = approx_fprime(x, lambda x: programme.cost(x)[0])
    assert programme.cost(x)[1] == pytest.approx(slopes, abs=1e-4)


def test_all_methods_share_their_start_and_more_starts_help():
    problem = instance(network=SMALL_IBC, snr_db=20)
    first = [
        solved(problem, name, max_iterations=1, trace=True).trace[0].objective
        for name in ("nova", "maxmin_wmmse", "active_set")
    ]
    assert first == pytest.approx([first[0]] * 3)
    best = [solved(problem, "nova", starts=n, max_iterations=2).columns for n in (1, 3, 9)]
    assert best[0]["objective"] <= best[1]["objective"] <= best[2]["objective"]
    assert best[0]["objective"] < best[2]["objective"]
    assert best[2]["iterations"] == 18
