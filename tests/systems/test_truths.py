"""The methods for system models against optima that owe nothing to them."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from nova_cli import solve
from nova_cli.bench import system_models as bench
from nova_cli.interface.context import Context
from nova_cli.optim.options import StopRule
from nova_cli.systems.solvers.inner_approximation import improve
from nova_cli.systems.source import double_precision
from tests import truth
from tests.systems.models import Computation, LeastPower, Plain, Sensing, Subcarriers
from tests.systems.optima import METHODS, assert_reached

ONE_STATION = np.zeros(3, int)


def as_network(H):
    return H[:, None, None]


@pytest.mark.parametrize(("realization", "power"), [(0, 0.1), (1, 10), (2, 1000)])
def test_plain_precoding_reaches_the_global_max_min_rate(realization, power):
    problem = Plain(power=power).problem(1, realization)
    H = as_network(problem.data["H"])
    assert_reached(problem, truth.miso_max_min(H, np.array([power]), ONE_STATION))


@pytest.mark.parametrize("realization", range(2))
def test_sensing_reaches_its_tight_relaxation(realization):
    problem = Sensing().problem(1, realization)
    X = [cp.Variable((4, 4), hermitian=True) for _ in range(3)]  # two users, and the radar

    def heard(h, covariance):
        return cp.real(h @ covariance @ h.conj())

    limits = [*(x >> 0 for x in X), cp.real(cp.trace(sum(X))) <= 10]
    for h, own in zip(problem.data["H"], X, strict=False):
        limits.append(heard(h, own) >= 4 * (1 + heard(h, sum(X) - own)))
    gains = cp.hstack([heard(a, sum(X)) for a in Sensing.steering])
    assert_reached(problem, cp.Problem(cp.Maximize(cp.min(gains)), limits).solve("SCS"))


@pytest.mark.parametrize("slope", [0, 20])
def test_subcarriers_are_water_filled_within_dinkelbachs_steps(slope):
    problem = Subcarriers(slope=slope).problem()
    floors, ratio = 1e-13 / problem.data["gains"], 0.0
    full = brentq(lambda level: np.maximum(level - floors, 0).sum() - 1, 0, 1e3)
    for _ in range(30):
        level = min(full, 1 / (np.log(2) * slope * ratio + 1e-99))
        powers = np.maximum(level - floors, 0)
        ratio = np.log2(1 + powers / floors).sum() / (1 + slope * powers.sum())
    assert (powers.sum() < 0.9) == bool(slope)
    assert_reached(problem, ratio)


def test_an_objective_that_falls_by_decades_reaches_the_mmse():
    problem = Computation().problem()
    best = 1 / (1 + 1e7 * (abs(problem.data["h"]) ** 2).sum())
    assert_reached(problem, best, ["nova_fast", "active_set"])  # `nova` creeps in such a valley


@pytest.mark.parametrize(("gain", "unit"), [(1e12, 1), (1e-12, 1), (1, 1e12), (1, 1e-12)])
def test_units_do_not_matter(gain, unit):
    H, one = as_network(Plain().problem().data["H"]), np.ones(1)
    best = truth.miso_max_min(H, 10 * one, ONE_STATION)
    assert_reached(Plain(gain=gain, unit=unit).problem(), unit * best)
    least = truth.miso_least_power(H, 1e4 * one, ONE_STATION, 2.0)
    for method in METHODS:
        solution = solve(LeastPower(gain=gain, unit=unit).problem(), method)
        assert solution.objective * gain == pytest.approx(least, rel=5e-3), method
        assert solution.metrics["rate"].min() >= 2 * (1 - 1e-6)


@pytest.mark.parametrize("realization", range(3))
def test_novas_iterates_are_feasible_and_never_worse(realization):
    problem = Sensing(floor=6).problem(1, realization)._problem
    with double_precision():
        start = next(Context(1, realization).random_starts(problem))
        assert problem.violation(start) > 0.1
        trace = improve(problem, problem.space.coordinates(start), StopRule(trace=True)).trace
    assert len(trace) > 10 and all(point.violation == 0 for point in trace)
    assert (np.diff([point.objective for point in trace]) >= 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_problem_without_a_feasible_point_names_the_constraint(method):
    solution = solve(Sensing(floor=1e3).problem(), method)
    assert solution.status == "infeasible"
    assert "floor[" in solution.message and "at least 1e+03" in solution.message


def test_a_higher_effort_is_never_worse_and_a_fixed_variable_keeps_its_start():
    problem = bench.Surface(elements=30).problem(network={"users": 1, "tx_antennas": 1})
    normal, high = (solve(problem, "nova_fast", effort=each) for each in ("normal", "high"))
    assert high.objective >= normal.objective and high.iterations > normal.iterations
    held = [solve(problem, method, fix=["theta"]) for method in METHODS]
    theta, data = held[0].answer["theta"], problem.data
    gain = abs(data["H"] + (data["reflected"] * theta) @ data["incident"]).item() ** 2
    for solution in held:
        assert solution.answer["theta"] == pytest.approx(theta, abs=1e-12)
        assert solution.objective == pytest.approx(np.log2(1 + data["power"] * gain), rel=1e-4)
    stated = solve(problem, "nova_fast", fix={"theta": -1})
    gain = abs(data["H"] - data["reflected"] @ data["incident"]).item() ** 2
    assert stated.objective == pytest.approx(np.log2(1 + data["power"] * gain), rel=1e-4)
