"""Every constraint where it binds, checked from the answer alone."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space

from nova_cli.families import FAMILIES
from tests import truth
from tests.support import METHODS, MISO, instance, solved, start_of

NETWORKS = {
    "ibc": {"cells": 2, "users_per_cell": [2, 1], "tx_antennas": 3, "rx_antennas": 2},
    "multicast": {"cells": 2, "groups_per_cell": [2, 1], "users_per_group": 2, "tx_antennas": 3},
}
G = np.array([[1, 0.5j], [-1j, 1], [0.3, 2]])
INLINE = [[1, "0.5j"], ["-1i", 1], [0.3, 2]]
TOWARD_30 = np.array([1, 1j, -1])  # half-wavelength spacing
POWER = 10.0


def sums(Q):
    return np.array([Q[0] + Q[1], Q[2]])


def along(S, g):
    return np.einsum("a,...ab,b->...", g.conj(), S, g).real


# Each as: the scenario's entry, and the load of covariances Q, which must be 1 where it binds.
CONSTRAINTS = {
    "per_antenna": (
        [0.2, 0.1, 0.3],
        lambda Q: (np.einsum("kaa->ka", sums(Q)).real / [2, 1, 3]).max(),
    ),
    "soft_shaping": (
        {"matrix": INLINE, "limit": 0.05},
        lambda Q: np.einsum("kaa->k", G.conj().T @ sums(Q) @ G).real.max() / 0.5,
    ),
    "peak_power": (
        {"matrix": INLINE, "limit": 0.05, "bs": 0},
        lambda Q: np.linalg.eigvalsh(G.conj().T @ Q[:2] @ G)[:, -1].sum() / 0.5,
    ),
    "interference": (
        {
            "links": [{"bs": 0, "angles_deg": 30}, {"bs": 1, "matrix": [1, 1, 0], "gain_db": -10}],
            "limit_db": -10,
        },
        lambda Q: (along(sums(Q)[0], TOWARD_30) + along(Q[2], np.array([1, 1, 0])) / 10) / 0.1,
    ),
}


def cases(keys):
    return [
        (kind, name, key)
        for kind, family in FAMILIES.items()
        for name, method in family.methods.items()
        for key in keys
        if method.honours(family.problem.constraint_kinds[key]) and not method.gives_bound
    ]


def network_for(kind, name):
    """Three antennas cannot null two users with two each, and `optimum` needs users with one."""
    return NETWORKS[kind] | ({"rx_antennas": 1} if name in ("zf", "bd", "optimum") else {})


def covariances(result):
    answer = result.answer
    return answer if answer.ndim == 3 else answer[:, :, None] * answer[:, None].conj()


@pytest.mark.parametrize(("kind", "name", "key"), cases(CONSTRAINTS))
def test_a_constraint_binds_and_holds(kind, name, key):
    entry, load = CONSTRAINTS[key]
    problem = instance(kind, network=network_for(kind, name), constraints={key: entry})
    slow = kind == "ibc" and (key == "peak_power" or "order" in name)
    slow &= METHODS[kind][name].uses_starts
    result = solved(problem, name, **({"max_iterations": 6} if slow else {}))
    assert result.status in ("converged", "iteration_limit"), result.message
    assert 1 - 1e-3 < load(covariances(result)) <= 1 + 1e-6
    assert load(covariances(solved(instance(kind, network=NETWORKS[kind]), "active_set"))) > 1.05


@pytest.mark.parametrize(("kind", "name", "key"), cases(["null_directions"]))
def test_a_null_holds_and_costs_no_more_than_its_dimension(kind, name, key):
    """With a null, three antennas are worth exactly the two directions that it leaves."""
    network = network_for(kind, name)
    problem = instance(kind, network=network, constraints={key: [30]})
    result, free = solved(problem, name, 4), solved(instance(kind, network=network), name)
    assert np.abs(sums(covariances(result)) @ TOWARD_30).max() < 1e-9 * POWER
    assert np.abs(sums(covariances(free)) @ TOWARD_30).max() > 0.05 * POWER

    narrower = instance(kind, network=network | {"tx_antennas": 2})
    narrower = replace(narrower, H=problem.H @ null_space(TOWARD_30.conj()[None]))
    expected = solved(narrower, name, 4).columns["objective"]
    assert result.columns["objective"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("objective", ["max_min", "sum_rate", "geometric_mean", "min_power"])
@pytest.mark.parametrize("kind", ["ibc", "multicast"])
def test_constraints_together_with_targets_under_every_objective(kind, objective):
    chosen = {key: CONSTRAINTS[key][0] for key in ("per_antenna", "interference")}
    target = {"min_rate": [2.3, 0.3, 0.2]} if kind == "ibc" else {"min_sinr_db": [1] + [-12] * 5}
    problem = instance(
        kind, network=NETWORKS[kind], constraints=chosen | target, objective=objective
    )
    results = [
        solved(problem, name, 3) for name in ("nova" if kind == "ibc" else "nova1", "active_set")
    ]
    for result in results:
        assert result.status == "converged", result.message
        assert all(CONSTRAINTS[key][1](covariances(result)) <= 1 + 1e-6 for key in chosen)
        if kind == "ibc":
            reached = truth.rates(problem.H, result.answer, problem.serving_bs) / target["min_rate"]
        else:
            sinrs = truth.sinrs(problem.H, result.answer, problem.serving_bs, problem.stream)
            reached = sinrs / 10 ** (np.array(target["min_sinr_db"]) / 10)
        assert reached.min() >= 1 - 1e-6
        assert objective not in ("max_min", "min_power") or reached.min() < 1.01
    ours, slsqp = (result.columns["objective"] for result in results)
    assert ours == pytest.approx(slsqp, rel=0.01)


@pytest.mark.parametrize("name", ["nova", "active_set", "nova_first_order", "nova_second_order"])
def test_a_rate_profile_under_antenna_limits_reaches_the_global_optimum(name):
    problem = instance(network=MISO, weights=[1, 2, 1, 3], constraints={"per_antenna": 0.2})
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights, 0.2)
    assert solved(problem, name).columns["objective"] == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("name", ["nova", "active_set", "nova_first_order", "nova_second_order"])
@pytest.mark.parametrize("snr_db", [12, 30])
def test_least_power_reaches_the_global_optimum(name, snr_db):
    keys = {"weights": [1, 2, 1, 3], "constraints": {"min_rate": [1, 2, 0.5, 1]}}
    problem = instance(network=MISO, objective="min_power", snr_db=snr_db, **keys)
    best = truth.miso_least_power(
        problem.H, problem.power, problem.serving_bs, problem.targets, problem.weights
    )
    result = solved(problem, name)
    assert (result.status, result.columns["objective"]) == (
        "converged",
        pytest.approx(best, rel=5e-3),
    )


@pytest.mark.parametrize("name", ["nova1", "nova2", "active_set"])
def test_multicast_least_power_with_one_user_per_group(name):
    network = {"cells": 2, "groups_per_cell": 2, "users_per_group": 1}
    problem = instance(
        "multicast",
        network=network,
        objective="min_power",
        snr_db=20,
        constraints={"min_sinr_db": 0},
    )
    best = truth.miso_least_power(problem.H, problem.power, problem.serving_bs, 1.0)
    assert solved(problem, name).columns["objective"] == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("objective", ["sum_rate", "geometric_mean", "min_power"])
def test_the_ibc_backends_agree_on_every_objective(objective):
    constraints = {"min_rate": 0.01, "per_antenna": 0.3, "null_directions": [30]}
    problem = instance(
        network=NETWORKS["ibc"], objective=objective, weights=[1, 2, 3], constraints=constraints
    )
    native, reference = (
        solved(problem, "nova", backend=b, max_iterations=1).columns for b in ("native", "cvxpy")
    )
    assert native["objective"] == pytest.approx(reference["objective"], rel=1e-3)
    assert native["objective"] != reference["objective"]  # two solvers ran
    assert native["objective"] != pytest.approx(problem.evaluate(start_of(problem)), rel=0.02)


def test_unreachable_targets_say_how_near_the_search_came():
    problem = instance(network=MISO, objective="min_power", constraints={"min_rate": 6})
    share = truth.miso_max_min(problem.H, problem.power, problem.serving_bs) / 6
    result = solved(problem, "nova")
    assert result.status == "infeasible"
    assert result.columns["violation"] == pytest.approx(1 - share, abs=2e-3)
    reported = float(re.search(r"reaches ([\d.]+)%", result.message)[1])
    assert reported == pytest.approx(100 * share, abs=0.2)


def test_the_bound_honours_antenna_limits_and_covariances():
    channel = {"csi": "long_term", "correlation": 0.8, "rank": 2}
    problem = instance(
        "multicast",
        network=NETWORKS["multicast"],
        channel=channel,
        constraints={"per_antenna": 0.2},
    )
    bound = solved(problem, "sdp_bound").columns["objective"]
    data = problem.H, problem.power, problem.serving_bs, problem.stream
    assert truth.relaxation_reaches(*data, [bound * 0.999] * 6, 0.2)
    assert not truth.relaxation_reaches(*data, [bound * 1.001] * 6, 0.2)
    assert 0.8 * bound < solved(problem, "nova1", 5).columns["objective"] <= bound


def test_one_user_with_a_covariance_gets_its_largest_eigenvalue():
    channel = {"csi": "long_term", "correlation": 0.6}
    problem = instance(
        "multicast", network={"users_per_group": 1, "tx_antennas": 2}, channel=channel
    )
    for name in METHODS["multicast"]:
        assert solved(problem, name).columns["objective"] == pytest.approx(16, rel=1e-4), name
