"""Algorithm 3 with the errors' power in each user's interference."""

from dataclasses import replace

import numpy as np
import pytest

from nova_cli.arrays import gram
from nova_cli.multicast.subproblem.native import NativeSolver
from nova_cli.multicast.subproblem.reference import reference_solver
from nova_cli.multicast.subproblem.surrogate import Iterate, Tuning, tight_iterate
from tests import truth
from tests.networks import error_noise, with_errors
from tests.support import METHODS, THREE_CELLS, instance, solved, start_of, stationarity


def robust_sinrs(problem, W):
    noise = error_noise(problem, gram(W[:, :, None]), problem.stream_bs)
    H = problem.H / np.sqrt(noise)[:, None, None, None]
    return truth.sinrs(H, W, problem.serving_bs, problem.stream)


@pytest.mark.parametrize(("ceiling", "snr_db"), [(0.0, 3), (0.0, 30), (20.0, 15)])
def test_native_matches_cvxpy_along_a_run(ceiling, snr_db):
    problem = with_errors(instance("multicast", network=THREE_CELLS, snr_db=snr_db))
    problem, tuning = replace(problem, robust=True), Tuning(1e-5, ceiling)
    native, reference = NativeSolver(problem, tuning), reference_solver(problem, tuning)
    vector = tight_iterate(problem, start_of(problem))
    for _ in range(6):
        theirs, _ = reference.solve(vector)
        vector, _ = native.solve(vector)
        assert vector[0] == pytest.approx(theirs[0], rel=1e-5)
        W = problem.to_physical(Iterate.of(problem, vector).v.view(complex))
        assert robust_sinrs(problem, W).min() >= vector[0] * (1 - 1e-6)


@pytest.mark.parametrize("name", ["nova1", "nova2"])
def test_one_user_gets_the_closed_form(name):
    problem = with_errors(instance("multicast", network={"users_per_group": 1}))
    power, error = problem.power[0], problem.errors[0, 0, 0]
    best = power * np.linalg.norm(problem.H) ** 2 / (1 + error * power)
    W = solved(problem, name, robust=True).answer
    assert robust_sinrs(problem, W) == pytest.approx([best], rel=1e-5)


@pytest.mark.parametrize("objective", ["max_min", "geometric_mean"])
def test_only_the_robust_design_is_stationary_for_the_robust_problem(objective):
    problem = with_errors(
        instance("multicast", network=THREE_CELLS, snr_db=20, objective=objective)
    )
    robust, naive = (solved(problem, "nova1", robust=flag) for flag in (True, False))
    assert robust.status == "converged"
    assert robust.columns["stationarity"] < 1e-4
    point = problem.from_physical(naive.answer)
    assert stationarity(replace(problem, robust=True), point) > 0.01


def test_least_power_meets_the_targets_despite_the_errors():
    keys = {"objective": "min_power", "snr_db": 20, "constraints": {"min_sinr_db": -3}}
    problem = with_errors(instance("multicast", network=THREE_CELLS, **keys), 0.02)
    W = solved(problem, "nova1", robust=True).answer
    assert robust_sinrs(problem, W).min() == pytest.approx(10**-0.3, rel=1e-5)


def test_distributed_methods_have_no_such_option():
    options = [method.options for method in METHODS["multicast"].values() if method.distributed]
    assert options
    assert not any("robust" in each.model_fields for each in options)
