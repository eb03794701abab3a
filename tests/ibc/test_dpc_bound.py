from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space

from tests import truth
from tests.support import SMALL_IBC, aiming_at, instance, rows, solved

OVERLOADED = {"cells": 1, "users_per_cell": 4, "tx_antennas": 2, "rx_antennas": 2}


def pooled(H):
    return np.concatenate(list(H.swapaxes(0, 1)), axis=2)


@pytest.mark.parametrize(
    ("network", "snr_db"), [(SMALL_IBC, [-10, 0]), (SMALL_IBC, 15), (OVERLOADED, 20)]
)
def test_it_is_the_capacity_and_no_design_exceeds_it(network, snr_db):
    problem = instance(network=network, objective="sum_rate", weights=[1, 3, 2, 1])
    power = 10 ** (np.array(snr_db) / 10) * np.ones(len(problem.power))
    problem = replace(problem, network=replace(problem.network, power=power))
    bound = solved(problem, "dpc_bound")
    assert bound.status == "converged"
    for column, weights in (("objective", problem.weights), ("sum_rate", np.ones(4))):
        capacity = truth.broadcast_capacity(pooled(problem.H), power.sum(), weights)
        assert bound.columns[column] == pytest.approx(capacity, rel=1e-4)
    for name in ("wmmse", "nova", "active_set"):
        design = solved(problem, name, max_iterations=100).columns
        assert all(design[column] <= bound.columns[column] for column in ("objective", "sum_rate"))


@pytest.mark.parametrize("snr_db", [-100, 0, 60])
def test_one_user_gets_water_filling_in_what_a_null_leaves(snr_db):
    network = {"cells": 1, "users_per_cell": 1, "tx_antennas": 3, "rx_antennas": 3}
    problem = instance(network=network, constraints={"null_directions": [30]})
    problem = replace(problem, H=problem.H * 10 ** (snr_db / 20))
    H = problem.H[0, 0] @ null_space(np.array([[1, -1j, -1]]))
    capacity = truth.water_filling_capacity(H, problem.power[0])
    if snr_db == -100:  # where that bisection resolves nothing, and one mode gets all the power
        capacity = np.log1p(problem.power[0] * np.linalg.norm(H, 2) ** 2) / np.log(2)
    assert 1 - 1e-9 <= solved(problem, "dpc_bound").columns["sum_rate"] / capacity <= 1 + 1e-5


def test_it_serves_a_large_array():
    network = {"cells": 1, "users_per_cell": 32, "tx_antennas": 128, "rx_antennas": 4}
    problem = instance(network=network, snr_db=20)
    bound = solved(aiming_at("sum_rate", problem, weights=np.linspace(1, 2, 32)), "dpc_bound")
    H, power = problem.H.reshape(128, 128), problem.power[0]
    even = np.linalg.slogdet(np.eye(128) + power / 128 * H @ H.conj().T)[1] / np.log(2)
    assert bound.status == "converged"
    assert even < bound.columns["sum_rate"] < truth.water_filling_capacity(H, power)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"constraints": {"per_antenna": 0.5}}, "per_antenna"),
        ({"constraints": {"min_rate": 1}, "objective": "min_power"}, "the objective min_power"),
    ],
)
def test_what_it_cannot_bound_is_refused_by_name(nova, scenario, keys, named):
    path = scenario(methods=["dpc_bound"], **keys)
    assert f"dpc_bound cannot honour {named}" in nova("run", path, status=2)


def test_under_max_min_it_appears_with_the_sum_rate_only(nova, scenario):
    figures = [{"kind": "metric", "metric": m, "file": m} for m in ("objective", "sum_rate")]
    path = scenario(methods=["dpc_bound", "nova"], sweep={"snr_db": [0, 10]}, figures=figures)
    printed = nova("run", path, "--debug")
    assert "nan" not in printed.lower() and "Not drawn" not in printed
    bounds = [row for row in rows("results/s/trials.csv") if row["method"] == "dpc_bound"]
    assert [(row["status"], row["objective"]) for row in bounds] == [("converged", "")] * 4
    for row in rows("results/s/summary.csv"):
        bound = row["method"] == "dpc_bound"
        assert (row["objective_mean"] == "", row["shared_n"]) == (bound, "0" if bound else "2")
        assert float(row["sum_rate_mean"]) > 0
    for name, drawn in (("objective", {"nova"}), ("sum_rate", {"nova", "dpc_bound"})):
        assert {row["method"] for row in rows(next(Path().rglob(f"{name}.csv")))} == drawn
