"""`nova` and `nova_fast` with errors in the channels, and with stations that send together."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from nova_cli.ibc.subproblem.native import NativeSolver
from nova_cli.ibc.subproblem.reference import solve_reference
from nova_cli.ibc.subproblem.surrogate import Proximal, Surrogate
from nova_cli.precoding.model.joint import pooled
from tests.support import MACRO, MISO, SMALL_IBC, instance, solved, start_of

BUDGETS = {"power_dbm": [10, 16, 4], "noise_dbm": 0}
THREE = {"cells": 3, "users_per_cell": [2, 1, 1], "tx_antennas": [2, 3, 2]}


def with_errors(problem):
    variances = 0.1 * (np.abs(problem.H) ** 2).mean(axis=(2, 3))
    return replace(problem, errors=variances[:, :, None].repeat(problem.H.shape[3], axis=2))


def cone_optimum(rows, allowed, blocks, power, errors=0.0):
    """The best common rate for channels [user, antenna], where `blocks` is [bs, antenna]."""
    W, root, size = cp.Variable(rows.shape, complex=True), cp.Parameter(nonneg=True), cp.Variable()
    rows, errors = rows * np.sqrt(power.max()), errors * power.max()
    power = power / power.max()
    heard, cones = rows @ W.T, [cp.multiply(~allowed, W) == 0]
    for u, deviations in enumerate(np.sqrt(errors) * np.ones(rows.shape)):
        others = [heard[u, j] for j in range(len(rows)) if j != u]
        leaked = cp.vec(cp.multiply(deviations[None], W), order="C")
        cones.append(cp.real(heard[u, u]) >= root * cp.norm(cp.hstack([*others, leaked, 1.0])))
    cones += [
        cp.norm(W[:, b], "fro") <= size * np.sqrt(p) for b, p in zip(blocks, power, strict=True)
    ]
    programme, low, high = cp.Problem(cp.Minimize(size), cones), 0.0, 8.0
    while high - low > 5e-4 * high:
        root.value = np.sqrt(2 ** (middle := (low + high) / 2) - 1)
        low, high = (middle, high) if programme.solve(solver=cp.CLARABEL) <= 1 else (low, middle)
    return low


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("stations", "robust"), [(3, False), (2, False), (2, True)])
def test_single_antenna_users_reach_the_cone_programmes_optimum(stations, robust):
    cellular = with_errors(instance(network=THREE, **BUDGETS))
    antennas, gains = np.array(THREE["tx_antennas"]), np.linalg.norm(cellular.H, axis=(2, 3))
    serving = gains >= np.sort(gains)[:, [-stations]]
    problem, blocks = pooled(cellular, serving, antennas), np.eye(3, dtype=bool).repeat(3, axis=1)
    allowed = (serving[:, :, None] & (np.arange(3) < antennas[:, None])).reshape(4, 9)
    errors = robust * cellular.errors.reshape(4, 9)
    rows = cellular.H.reshape(4, 9)
    best = cone_optimum(rows, allowed, blocks, cellular.power, errors)
    for name in ("nova", "nova_fast"):
        result = solved(problem, name, robust=robust)
        Q = result.answer
        powers, heard = (
            np.einsum("jaa->ja", Q).real,
            np.einsum("ua,jab,ub->uj", rows, Q, rows.conj()),
        )
        noise = 1 + (heard.sum(axis=1) - heard.diagonal()).real + errors @ powers.sum(axis=0)
        assert np.log2(1 + heard.diagonal().real / noise).min() == pytest.approx(best, rel=5e-3)
        assert not powers[~allowed].any() and result.status == "converged"
        assert (blocks @ powers.sum(axis=0) <= cellular.power * (1 + 1e-9)).all()
        assert result.columns["stationarity"] < 1e-3


@pytest.mark.parametrize("objective", ["max_min", "sum_rate"])
def test_the_robust_subproblem_bounds_the_rates_and_matches_cvxpy(objective):
    problem = replace(with_errors(instance(network=SMALL_IBC, objective=objective)), robust=True)
    surrogate = Surrogate(problem, start := start_of(problem), Proximal())
    assert surrogate.lower_bounds(start) == pytest.approx(np.log(2) * problem.qualities(start))
    ours, theirs = NativeSolver().solve(surrogate)[0], solve_reference(surrogate)[0]
    assert (surrogate.lower_bounds(ours) <= np.log(2) * problem.qualities(ours)).all()
    values = [
        problem.objective.value(problem, Q, surrogate.lower_bounds(Q)) for Q in (ours, theirs)
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-5)


def test_large_stations_that_send_together_work_in_their_spans():
    cellular = instance(network=MISO | {"tx_antennas": 12}, channel=MACRO, snr_db=-10)
    problem = pooled(cellular, np.ones((4, 2), bool), np.full(2, 12))
    blocks = np.eye(2, dtype=bool).repeat(12, axis=1)
    best = cone_optimum(cellular.H.reshape(4, 24), np.ones((4, 24), bool), blocks, cellular.power)
    result = solved(problem, "nova")
    assert result.columns["objective"] == pytest.approx(best, rel=5e-3)
    assert problem.qualities(problem.from_physical(result.answer)) == pytest.approx(
        result.vectors["values"]
    )
