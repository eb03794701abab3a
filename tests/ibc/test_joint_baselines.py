"""The closed forms, `optimum` and `active_set` under joint transmission, and robust RZF."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from nova_cli.arrays import gram, traces
from nova_cli.families import FAMILIES
from tests import truth
from tests.networks import STATIONS, TX, cooperating, error_noise, station_powers, with_errors
from tests.support import METHODS, aiming_at, instance, solved


def directions(Q):
    return Q / traces(Q)[:, None, None]


def assert_allowed(problem, serving, Q):
    assert (station_powers(Q)[~serving] == 0).all()
    assert (station_powers(Q).sum(axis=0) <= problem.stations.power * (1 + 1e-6)).all()


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    ("name", "options"),
    [("mrt", {}), ("rzf", {}), ("rzf", {"nulling": "all"}), ("rzf", {"robust": True})],
)
def test_beams_match_the_formulas(count, name, options):
    problem, serving = cooperating(count)
    problem, budgets = with_errors(problem), problem.stations.power
    Q, H = solved(problem, name, **options).answer, problem.H[:, 0, 0]
    for u, cluster in enumerate(serving):
        rows, minded = H * np.repeat(cluster, TX), serving @ cluster | ("nulling" in options)
        loading = np.full(H.shape[1], 1 / (budgets / serving.sum(axis=0))[cluster].sum())
        loading += problem.errors[minded, 0].sum(axis=0) * ("robust" in options)
        beam = rows[u].conj()
        if name == "rzf":
            beam = np.linalg.solve(gram(rows[minded].conj().T) + np.diag(loading), beam)
        assert directions(Q)[u] == pytest.approx(gram(beam[:, None] / np.linalg.norm(beam)))
    assert_allowed(problem, serving, Q)

    # Max-min fair: each stream uses a full station, at which no other stream has more power.
    full, powers = station_powers(Q).sum(axis=0) > budgets * (1 - 1e-9), traces(Q)
    largest = (serving * powers[:, None]).max(axis=0)
    assert (serving & full & (powers[:, None] > largest * (1 - 1e-9))).any(axis=1).all()


def test_a_cluster_ignores_the_users_of_other_stations_unless_asked():
    problem, serving = cooperating(1)
    own, everyone = (solved(problem, "rzf", nulling=n).answer for n in ("own", "all"))
    for u, cluster in enumerate(serving):
        rows, fellows = problem.H[:, 0, 0] * np.repeat(cluster, TX), serving @ cluster
        loading = fellows.sum() / problem.stations.power[cluster] * np.eye(STATIONS * TX)
        for Q, minded in ((own, rows[fellows]), (everyone, rows)):
            beam = np.linalg.solve(gram(minded.conj().T) + loading, rows[u].conj())
            assert directions(Q)[u] == pytest.approx(gram(beam[:, None] / np.linalg.norm(beam)))


@pytest.mark.parametrize("name", ["mrt", "rzf"])
def test_a_named_start_on_all_the_antennas_is_the_methods_answer(name):
    problem, _ = cooperating(2, rx=2)
    start = FAMILIES["ibc"].named_starts[name](problem)
    assert problem.to_physical(start) == pytest.approx(solved(problem, name).answer)


def test_who_takes_joint_transmission_and_errors():
    problem, methods = cooperating(2)[0], METHODS["ibc"]
    for name in ("zf", "bd", "maxmin_wmmse"):
        assert methods[name].lacks(problem) == ["network.serving_stations"]
    for name in ("mrt", "zf", "bd", "maxmin_wmmse", "active_set"):
        assert "robust" not in methods[name].options.model_fields


@pytest.mark.parametrize("robust", [False, True])
def test_optimal_powers_match_the_balanced_ones(robust):
    problem, serving = cooperating(2, snr_db=20)
    problem = with_errors(problem)
    result = solved(problem, "rzf", power="optimal", robust=robust)
    beams, H = directions(solved(problem, "rzf", robust=robust).answer), problem.H[:, 0, 0]
    gains = np.einsum("ua,jab,ub->uj", H, beams, H.conj()).real
    direct = np.diag(gains.diagonal())
    cross = gains - direct + robust * np.einsum("ua,jaa->uj", problem.errors[:, 0], beams).real

    def excess(sinr):
        p = np.linalg.solve(direct / sinr - cross, np.ones(len(H)))
        return (p @ station_powers(beams) / problem.stations.power).max() - 1 if p.min() > 0 else 1

    noise = error_noise(problem, result.answer, problem.serving_bs) ** robust
    rates = truth.rates(
        problem.H / np.sqrt(noise)[:, None, None, None], result.answer, problem.serving_bs
    )
    assert rates.min() == pytest.approx(np.log2(1 + brentq(excess, 1e-6, 1e4)), rel=1e-6)
    assert_allowed(problem, serving, result.answer)


def test_robust_powers_leave_no_sum_rate_to_gain():
    network = {"cells": 2, "users_per_cell": 2, "tx_antennas": 4, "rx_antennas": 2}
    problem = with_errors(instance(network=network, objective="sum_rate", snr_db=20))
    Q, bs = solved(problem, "rzf", power="optimal", robust=True).answer, problem.serving_bs

    def loss(gains):
        scaled = Q * gains[:, None, None]
        H = problem.H / np.sqrt(error_noise(problem, scaled, bs))[:, None, None, None]
        return -truth.rates(H, scaled, bs).sum()

    budgets = {"type": "ineq", "fun": lambda g: 1 - np.bincount(bs, g * traces(Q)) / problem.power}
    best = minimize(loss, np.ones(4), bounds=[(0, None)] * 4, constraints=budgets, tol=1e-10)
    assert best.fun == pytest.approx(loss(np.ones(4)), rel=1e-6)


def least_load(problem, serving, rate):
    """The least share of every station's budget at which all users reach a rate."""
    root = np.repeat(np.sqrt(problem.stations.power), TX)
    H, size = problem.H[:, 0, 0] * root, cp.Variable()
    W = cp.Variable(H.shape, complex=True)
    received = H @ cp.multiply(np.repeat(serving, TX, axis=1), W).T
    cones = [cp.norm(W[:, k * TX : (k + 1) * TX], "fro") <= size for k in range(STATIONS)]
    for u in range(len(H)):
        others = cp.hstack([received[u, np.arange(len(H)) != u], np.ones(1)])
        cones.append(cp.real(received[u, u]) >= np.sqrt(2**rate - 1) * cp.norm(others))
    return cp.Problem(cp.Minimize(size), cones).solve(solver=cp.CLARABEL) ** 2


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(("snr_db", "budgets"), [(0, (1, 1, 1)), (20, (1, 10, 0.1))])
def test_the_optimum_is_that_of_a_cone_programme(count, snr_db, budgets):
    problem, serving = cooperating(count, budgets, snr_db=snr_db)
    best, local = solved(problem, "optimum"), solved(problem, "active_set")
    assert best.status == "converged"
    rate = truth.rates(problem.H, best.answer, problem.serving_bs).min()
    assert (
        least_load(problem, serving, 0.9999 * rate)
        < 1
        < least_load(problem, serving, 1.0001 * rate)
    )
    assert local.columns["objective"] == pytest.approx(rate, rel=1e-5)

    frugal = aiming_at("min_power", problem, targets=np.full(6, 0.9 * rate))
    least, local_least = solved(frugal, "optimum"), solved(frugal, "active_set")
    assert least.status == "converged"
    assert traces(local_least.answer).sum() == pytest.approx(traces(least.answer).sum(), rel=1e-3)
    for result in (best, local, least, local_least):
        assert_allowed(problem, serving, result.answer)
    beyond = solved(replace(frugal, targets=np.full(6, 1.001 * rate)), "optimum")
    assert beyond.message.startswith("certified")
