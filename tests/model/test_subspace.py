"""Large arrays are solved in the span of their channels, and nothing is lost by it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nova_cli
from nova_cli.precoding.model.subspace import Subspace, has_subspace
from tests import truth
from tests.support import instance, rows, solved, start_of, stationarity

LARGE = {"cells": 2, "users_per_cell": 2, "tx_antennas": [24, 17]}
LIMITS = {
    "null_directions": [10, 50],
    "soft_shaping": {"bs": 0, "angles_deg": [-20, 30], "limit": 1e-3},
    "interference": {"angles_deg": 70, "limit_db": -10},
    "peak_power": {"bs": 1, "angles_deg": [0, 5], "limit": 1e-2},
}


@given(st.integers(0, 999), st.sampled_from(["ibc", "multicast"]), st.booleans())
def test_a_point_keeps_its_rates_and_limits_within_the_span(seed, kind, limited):
    network = LARGE | {"rx_antennas": 2} if kind == "ibc" else {"cells": 2, "tx_antennas": [24, 17]}
    problem = instance(kind, seed=seed, network=network, constraints=LIMITS if limited else {})
    subspace, start = Subspace.of(problem), start_of(problem)
    smaller, inside = subspace.restricted(problem), subspace.coordinates(problem, start)
    assert smaller.H.shape[3] <= 8 + 5 * limited
    assert smaller.qualities(inside) == pytest.approx(problem.qualities(start))
    assert smaller.violation(inside) < 1e-12
    other = start_of(smaller)
    lifted = subspace.lifted(problem, other)
    assert problem.qualities(lifted) == pytest.approx(smaller.qualities(other))
    assert problem.violation(lifted) < 1e-12


@pytest.mark.parametrize("name", ["nova", "nova_fast", "maxmin_wmmse", "active_set"])
def test_methods_reach_the_global_optimum_on_the_antennas(name):
    problem = instance(network=LARGE, snr_db=0)
    result, bs = solved(problem, name), problem.serving_bs
    assert result.answer.shape == (4, 24, 24) and not result.answer[2:, 17:].any()
    assert truth.rates(problem.H, result.answer, bs) == pytest.approx(result.vectors["values"])
    best = truth.miso_max_min(problem.H, problem.power, bs)
    assert result.columns["objective"] == pytest.approx(best, rel=2e-3)


def test_small_arrays_and_limits_on_single_antennas_are_left_alone():
    assert not has_subspace(instance(network={"tx_antennas": 8}))
    assert not has_subspace(instance(network=LARGE, constraints={"per_antenna": 0.1}))


def test_power_that_reaches_nobody_counts_against_least_power():
    problem = instance(
        network={"tx_antennas": 12}, objective="min_power", constraints={"min_rate": 1}
    )
    best = problem.from_physical(solved(problem, "nova").answer)
    unheard = np.linalg.svd(problem.H.reshape(2, 12))[2][-1].conj()
    wasteful = best + np.trace(best, axis1=1, axis2=2).real.mean() * np.outer(
        unheard, unheard.conj()
    )
    assert stationarity(problem, wasteful) == pytest.approx(0.5, abs=1e-3)


def test_a_plugin_gets_the_antennas_and_a_stationarity(tmp_path):
    (tmp_path / "m.py").write_text(
        "def solve(problem, start):\n    return {'precoders': problem.H[:, 0, 0].conj() / 100}\n"
    )
    H = instance(network={"tx_antennas": 128, "users_per_cell": 8}).H
    result = nova_cli.solve(nova_cli.ibc_problem(H, 1), f"{tmp_path}/m.py:solve")
    assert result.answer.shape == (8, 128, 128) and 0.1 < result.stationarity < 1


def test_stationarity_can_be_switched_off_and_is_empty_for_large_subproblems(nova, scenario):
    path = scenario(methods=["wmmse"], stationarity=False)
    nova("run", path, "--jobs", 1)
    assert [row["stationarity"] for row in rows("results/s/trials.csv")] == ["", ""]
    assert "`stationarity` has changed" in nova(
        "run", path, "--set", "stationarity=true", "--dry-run"
    )
    large = instance(network={"tx_antennas": 48, "users_per_cell": 48})
    assert np.isnan(stationarity(large, start_of(large)))


def test_the_size_limit_depends_on_the_method(nova, scenario):
    path = scenario(network={"tx_antennas": 128, "users_per_cell": 32, "rx_antennas": 4})
    assert "nova needs matrices" in nova("run", path, "--dry-run", status=2)
    nova(
        "run",
        path,
        "--set",
        "network.users_per_cell=4",
        "--set",
        "network.tx_antennas=512",
        "--dry-run",
    )
