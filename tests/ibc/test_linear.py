"""MRT, ZF, RZF and BD against their textbook formulas, and their powers against global optima."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from scipy.optimize import brentq

import nova_cli
from nova_cli.errors import InputError
from tests import truth
from tests.support import instance, solved

NAMES = ["mrt", "zf", "rzf", "bd"]
UNEQUAL = {
    "network": {
        "cells": 2,
        "users_per_cell": [2, 1],
        "tx_antennas": [7, 6],
        "rx_antennas": [2, 1, 3],
    },
    "power_dbm": [10, 3],
    "noise_dbm": 0,
}
MISO = {"cells": 2, "users_per_cell": 3, "tx_antennas": 6}
WEIGHTS = np.array([1, 2, 1, 3, 1, 0.5])


def textbook(name, problem, nulling="own", streams=None):
    """Q with equal powers, a station at a time."""
    bs, Q = problem.serving_bs, {}
    H = [h[:, np.abs(h[k]).sum(axis=1) > 0] for h, k in zip(problem.H, bs, strict=True)]
    seen = H
    if streams:
        seen = [
            h if h.shape[1] <= streams else np.linalg.svd(h[k])[0][:, :streams].conj().T @ h
            for h, k in zip(H, bs, strict=True)
        ]
    for k, budget in enumerate(problem.power):
        own = list(np.flatnonzero(bs == k))
        minded = own + list(np.flatnonzero(bs != k)) * (nulling == "all")
        G, counts = np.vstack([seen[u][k] for u in minded]), [seen[u].shape[1] for u in own]
        if name == "bd":
            blocks = []
            for u, count in zip(own, counts, strict=True):
                N = null_space(np.vstack([0 * G[:1], *(H[j][k] for j in minded if j != u)]))
                blocks.append(N @ np.linalg.svd(H[u][k] @ N)[2][:count].conj().T)
            W = np.hstack(blocks)
        elif name == "rzf":
            loading = sum(counts) / budget * np.eye(len(G))
            W = G.conj().T @ np.linalg.inv(G @ G.conj().T + loading)
        else:
            W = np.linalg.pinv(G) if name == "zf" else G.conj().T
        W = W[:, : sum(counts)]
        W = W / np.linalg.norm(W, axis=0) * np.sqrt(budget / sum(counts))
        for u, V in zip(own, np.split(W, np.cumsum(counts)[:-1], axis=1), strict=True):
            Q[u] = V @ V.conj().T
    return np.array([Q[u] for u in range(len(bs))])


@pytest.mark.parametrize("streams", [None, 1, 2])
@pytest.mark.parametrize("tx", [[7, 6], [20, 12]], ids=["antennas", "subspace"])
@pytest.mark.parametrize(
    ("name", "options"), [(n, {}) for n in NAMES] + [(n, {"nulling": "all"}) for n in NAMES[1:]]
)
def test_equal_powers_match_the_textbook(name, options, tx, streams):
    problem = instance(**UNEQUAL | {"network": UNEQUAL["network"] | {"tx_antennas": tx}})
    result = solved(problem, name, streams=streams, **options)
    assert result.status == "converged"
    assert result.answer == pytest.approx(textbook(name, problem, streams=streams, **options))


@pytest.mark.parametrize("name", NAMES)
def test_a_null_leaves_the_textbook_form_on_the_other_directions(name):
    network, null = {"users_per_cell": 2, "tx_antennas": 5, "rx_antennas": 2}, [1, 2, 0, -1, 1]
    problem = instance(network=network, constraints={"null_directions": {"matrix": null}})
    basis = null_space([null])
    narrower = textbook(name, replace(problem, H=problem.H @ basis))
    assert solved(problem, name).answer == pytest.approx(basis @ narrower @ basis.T)


def test_a_user_with_more_antennas_than_modes_gets_its_modes():
    H = np.outer([1, 2j, -1], [1, 1j])[None, None]
    for name in NAMES:
        found = nova_cli.solve(nova_cli.ibc_problem(H, 5), name).objective
        assert found == pytest.approx(np.log2(1 + 5 * 12))


def unit_gains(problem, name, **options):
    """Power gains [user, beam] and unit beams' covariances, for single-antenna users."""
    Q, h = textbook(name, problem, **options), problem.H[:, problem.serving_bs, 0]
    Q /= np.einsum("uaa->u", Q)[:, None, None]
    return np.einsum("uja,jab,ujb->uj", h, Q, h.conj()).real, Q


def least_powers(gains, rates):
    """The solution of SINR = 2^rates − 1, which is linear in the powers."""
    direct = np.diag(gains)
    return np.linalg.solve(
        np.diag(direct / np.expm1(np.log(2) * rates) + direct) - gains, np.ones(len(gains))
    )


def spread(problem, decibels):
    """With that much between the strongest and the weakest user."""
    gains = 10 ** (np.linspace(0, -decibels, len(problem.H)) / 20)
    return replace(problem, H=problem.H * gains[:, None, None, None])


@pytest.mark.parametrize(("snr_db", "apart"), [(-20, 0), (10, 0), (40, 0), (0, 40), (40, 40)])
@pytest.mark.parametrize("name", ["mrt", "zf", "rzf"])
def test_max_min_powers_match_the_linear_system(name, snr_db, apart):
    problem = spread(instance(network=MISO, snr_db=snr_db, weights=WEIGHTS.tolist()), apart)
    gains, (low, high) = unit_gains(problem, name)[0], (1e-12, 30.0)
    for _ in range(60):
        level = np.sqrt(low * high)
        p = least_powers(gains, level * WEIGHTS)
        fits = (p > 0).all() and (np.bincount(problem.serving_bs, p) <= problem.power).all()
        low, high = (level, high) if fits else (low, level)
    result = solved(problem, name, power="optimal")
    assert result.status == "converged", result.message
    assert result.columns["objective"] == pytest.approx(low, rel=1e-5)


@pytest.mark.parametrize(("snr_db", "apart"), [(15, 0), (60, 0), (60, 40)])
@pytest.mark.parametrize("name", ["mrt", "zf", "rzf"])
def test_least_powers_match_the_linear_system(name, snr_db, apart):
    targets = [0.3, 0.6, 0.2, 0.9, 0.1, 0.4]
    keys = {"weights": WEIGHTS.tolist(), "constraints": {"min_rate": targets}, "snr_db": snr_db}
    problem = spread(instance(network=MISO, objective="min_power", **keys), apart)
    best = least_powers(unit_gains(problem, name)[0], problem.targets)
    result = solved(problem, name, power="optimal")
    assert result.status == "converged", result.message
    assert result.columns["objective"] == pytest.approx(WEIGHTS @ best, rel=1e-5)


@pytest.mark.parametrize(("snr_db", "apart"), [(-20, 0), (0, 0), (40, 0), (10, 40)])
def test_bd_with_optimal_powers_is_weighted_water_filling(snr_db, apart):
    network, weights = {"users_per_cell": 3, "tx_antennas": 7, "rx_antennas": [2, 3, 1]}, [1, 2, 3]
    problem = instance(network=network, objective="sum_rate", weights=weights, snr_db=snr_db)
    problem = spread(problem, apart)
    H = problem.H[:, 0]
    free = [H[u] @ null_space(np.vstack(np.delete(H, u, axis=0))) for u in range(3)]
    gains = np.concatenate(
        [np.linalg.svd(f)[1][:n] ** 2 for f, n in zip(free, [2, 3, 1], strict=True)]
    )
    w = np.repeat(weights, [2, 3, 1])
    level = brentq(lambda x: np.maximum(w * x - 1 / gains, 0).sum() - problem.power[0], 0, 1e6)
    best = w @ np.log2(np.maximum(w * level * gains, 1))
    result = solved(problem, "bd", power="optimal")
    assert (result.status, result.columns["objective"]) == ("converged", pytest.approx(best, 1e-5))


@pytest.mark.parametrize("objective", ["sum_rate", "geometric_mean", "max_min"])
def test_optimal_powers_under_limits_and_targets_match_cvxpy(objective):
    limits = {"per_antenna": 0.2, "interference": {"angles_deg": 0, "limit_db": 12}}
    limits["min_rate"] = targets = [0, 0, 0.6, 0, 0, 0.3]
    problem = instance(
        network=MISO | {"tx_antennas": 8},
        objective=objective,
        weights=WEIGHTS.tolist(),
        constraints=limits,
    )
    gains, Q = unit_gains(problem, "zf", nulling="all")
    p = cp.Variable(6, nonneg=True)
    rates = cp.log1p(cp.multiply(np.diag(gains), p)) / np.log(2)
    antennas = block_diag(*np.einsum("uaa->ua", Q).real.reshape(2, 3, 8).swapaxes(1, 2)) @ p
    kept = [cp.sum(p[:3]) <= 10, cp.sum(p[3:]) <= 10, antennas <= 2, rates >= targets]
    kept.append(Q.sum(axis=(1, 2)).real @ p <= 10**1.2)
    aim = {
        "sum_rate": WEIGHTS @ rates,
        "geometric_mean": WEIGHTS @ cp.log(rates) / WEIGHTS.sum(),
        "max_min": cp.min(rates / WEIGHTS),
    }[objective]
    best = cp.Problem(cp.Maximize(aim), kept).solve(solver=cp.CLARABEL)
    result = solved(problem, "zf", power="optimal", nulling="all")
    assert result.status == "converged", result.message
    best = np.exp(best) if objective == "geometric_mean" else best
    assert result.columns["objective"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("objective", ["sum_rate", "geometric_mean", "max_min"])
@pytest.mark.parametrize("name", NAMES)
def test_optimal_powers_beat_equal_ones_under_interference(name, objective):
    problem = instance(objective=objective, constraints={"per_antenna": 0.2}, **UNEQUAL)
    equal, optimal = (solved(problem, name, power=power) for power in ("equal", "optimal"))
    assert optimal.status == "converged", optimal.message
    assert optimal.columns["objective"] > equal.columns["objective"]
    reached = truth.rates(problem.H, optimal.answer, problem.serving_bs)
    assert optimal.vectors["values"] == pytest.approx(reached, abs=1e-9)


def test_targets_that_the_beams_cannot_meet_give_an_infeasible_row():
    result = solved(instance(network=MISO, constraints={"min_rate": 5}), "mrt", power="optimal")
    assert result.status == "infeasible" and "of the targets" in result.message


@pytest.mark.parametrize("tx", [4, 16])
@pytest.mark.parametrize("name", ["zf", "bd"])
def test_dependent_channels_give_a_row_that_says_so(name, tx):
    H = np.random.default_rng(0).standard_normal((3, 1, 1, tx))
    H[2] = 1e-4 * (H[0] - H[1])
    solution = nova_cli.solve(nova_cli.ibc_problem(H, 10), name)
    assert solution.status == "failed" and "linearly dependent" in solution.message


PEAK = {"peak_power": {"angles_deg": 0, "limit": 0.1}}


@pytest.mark.parametrize(
    ("shape", "keys", "name", "options", "message"),
    [
        ((5, 1, 1, 4), {}, "zf", {}, "5 antennas at station 0, which has 4; .*users, or use rzf"),
        ((3, 1, 2, 4), {}, "zf", {}, "needs 6 antennas .* set streams: 1"),
        ((3, 1, 2, 4), {}, "bd", {}, "needs 5 antennas .* use zf with streams: 1"),
        ((6, 2, 1, 4), {}, "zf", {"nulling": "all"}, "needs 6 antennas .* set nulling: own"),
        ((4, 1, 1, 4), {"null_directions": [9]}, "bd", {}, r"5 antennas \(1 for null_directions"),
        ((2, 1, 1, 4), {"min_rate": 1}, "rzf", {}, "min_rate; set power: optimal"),
        ((2, 1, 1, 4), PEAK, "rzf", {"power": "optimal"}, "peak_power; set power: equal"),
        ((2, 1, 1, 4), PEAK | {"min_rate": 1}, "mrt", {}, "at once; use nova"),
        ((1001, 1, 1, 2), {}, "mrt", {"power": "optimal"}, "up to 1000 streams"),
        ((2, 1, 1, 4), {}, "mrt", {"nulling": "all"}, "nulling: unknown key"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(shape, keys, name, options, message):
    H = np.random.default_rng(0).standard_normal(shape)
    with pytest.raises(InputError, match=message):
        nova_cli.solve(nova_cli.ibc_problem(H, 10, constraints=keys), name, **options)
