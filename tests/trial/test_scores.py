"""What a row credits a method with."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nova_cli
from nova_cli.families import FAMILIES
from nova_cli.interface import clock
from nova_cli.interface.context import Context
from tests import truth
from tests.support import METHODS, SMALL_IBC, instance, solved, start_of, stationarity


@pytest.mark.parametrize("name", [name for name, m in METHODS["ibc"].items() if m.uses_starts])
def test_a_trace_holds_the_scenarios_objective(name):
    problem = instance(network=SMALL_IBC, weights=[1, 2, 1, 3], snr_db=20)
    result = solved(problem, name, trace=True, max_iterations=30)
    trace = np.array([point.objective for point in result.trace])
    assert np.isclose(trace, result.columns["objective"], rtol=1e-6, atol=1e-12).any()
    start = problem.to_physical(start_of(problem))
    shares = truth.rates(problem.H, start, problem.serving_bs) / problem.weights
    assert trace[0] == pytest.approx(shares.min())


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(body):
        Path("p.py").write_text(f"import numpy as np\n\ndef solve(problem, start):\n    {body}\n")
        return "p.py:solve"

    return write


def test_negative_eigenvalues_within_the_tolerance_cancel_no_noise(plugin):
    power, H = 5e6, np.eye(2)[:, None, None, :]
    problem, best = nova_cli.ibc_problem(H, power), np.log2(1 + power / 2)
    cheat = np.array([np.diag([power / 2, -0.99]), np.diag([-0.99, power / 2])])
    assert problem.violation(cheat) < 1e-6 and truth.rates(H, cheat, [0, 0]).min() > best + 6
    solution = nova_cli.solve(problem, plugin(f"return {cheat.tolist()}"))
    assert (solution.status, solution.objective) == ("converged", pytest.approx(best))
    assert np.linalg.eigvalsh(solution.answer).min() >= 0
    assert problem.evaluate(cheat) == pytest.approx(best)

    demanding = nova_cli.ibc_problem(H, power, constraints={"min_rate": best + 3})
    refused = nova_cli.solve(demanding, "p.py:solve")
    assert (refused.status, "misses a target" in refused.message) == ("infeasible", True)


def test_power_in_a_null_within_the_tolerance_earns_nothing(plugin):
    nulled = {"null_directions": {"matrix": [1, 0]}}
    problem = nova_cli.ibc_problem([[[[1e4, 1]]]], 1, constraints=nulled)
    solution = nova_cli.solve(problem, plugin("return [np.diag([5e-7, 1])]"))
    assert (solution.status, solution.objective) == ("converged", pytest.approx(1))


def test_seconds_count_the_plugin_and_none_of_our_work(plugin, monkeypatch):
    class Time:
        now = 0.0

        def perf_counter():
            return Time.now

    def slowed(original):
        def call(*arguments):
            Time.now += 100
            return original(*arguments)

        return call

    problem = nova_cli.ibc_problem(np.ones((1, 1, 1, 2)), 1)
    monkeypatch.setattr(clock, "time", Time)
    for name in ("validated", "violation", "merit", "random_start", "to_physical"):
        kind = FAMILIES["ibc"].problem
        monkeypatch.setattr(kind, name, slowed(getattr(kind, name)))
    method = plugin("import nova_cli.interface.clock as c; c.time.now += 1; return start")
    assert nova_cli.solve(problem, method, starts=3).seconds == 3 and Time.now > 1000


@pytest.mark.parametrize("name", ["wmmse", "nova"])
def test_single_antenna_starts_find_that_one_link_should_be_off(name):
    H = np.array([[1, 0.5], [0.5, 1]])[:, :, None, None]
    problem = nova_cli.ibc_problem(H, 100, objective="sum_rate")
    assert nova_cli.solve(problem, name).objective == pytest.approx(2 * np.log2(1 + 100 / 26))
    assert nova_cli.solve(problem, name, starts=20).objective == pytest.approx(np.log2(101), 1e-4)


@given(st.integers(0, 999), st.sampled_from(["ibc", "multicast"]), st.integers(1, 3))
def test_only_later_starts_of_single_antenna_ibc_stations_vary_their_powers(seed, kind, tx):
    problem = instance(kind, network={"cells": 2, "tx_antennas": tx})
    starts = list(Context(seed, 0, 4).random_starts(problem))
    loads = [problem.limits.loads(problem.covariances(s), problem.stream_bs) for s in starts]
    full = [bool(np.allclose(load, 1)) for load in loads]
    assert full == [True] + [kind == "multicast" or tx > 1] * 3
    assert all(problem.violation(start) < 1e-12 for start in starts)
    assert (list(Context(seed, 0, 2).random_starts(problem))[1] == starts[1]).all()


@pytest.mark.parametrize("scale", [0, 1e-300, 1e-40, 1e-20])
@pytest.mark.parametrize("objective", ["max_min", "geometric_mean"])
def test_a_starved_user_never_passes_for_stationary(objective, scale):
    problem = instance(network=SMALL_IBC, objective=objective, snr_db=30)
    point = problem.scaled(start_of(problem), np.array([scale, 1, scale, 1]))
    with np.errstate(all="ignore"):
        left = stationarity(problem, point)
    assert np.isnan(left) or left > 0.99


@pytest.mark.parametrize(("reached", "promised"), [(0, 0), (1e-20, 0), (1, 0.9)])
def test_an_unsolved_subproblem_leaves_stationarity_unknown(monkeypatch, reached, promised):
    problem = instance()
    monkeypatch.setattr(FAMILIES["ibc"], "subproblem_value", lambda *_: promised)
    monkeypatch.setattr(type(problem), "evaluate", lambda *_: reached)
    assert np.isnan(stationarity(replace(problem), start_of(problem)))


def test_a_receivers_gain_stations_and_spacing_reach_its_links():
    def caps(**receiver):
        constraints = {"interference": {"limit_db": 0, **receiver}}
        return instance(network={"cells": 2}, constraints=constraints).limits.caps[2]

    direct = caps(angles_deg=30, spacing=0.25, gain_db=-13, bs=1)
    assert not direct[0].any() and direct[1, 0, 0] == pytest.approx(10 * 10**-1.3)
    linked = caps(links=[{"angles_deg": 30, "gain_db": -3}], spacing=0.25, gain_db=-10, bs=1)
    assert linked == pytest.approx(direct)
    with pytest.raises(ValueError, match=r"links\.0\.bs: is not among"):
        caps(links=[{"angles_deg": 30, "bs": 0}], bs=1)


@pytest.mark.parametrize(("share", "left"), [(0, 1), (1e-20, 1), (1e-9, 1), (0.25, 0.75)])
def test_a_starved_link_has_the_rest_of_its_rate_to_gain(share, left):
    """Alone and at a low SNR, the rate is proportional to the power."""
    problem = instance(network={"users_per_cell": 1, "tx_antennas": 1}, snr_db=-50)
    point = np.full((1, 1, 1), share, complex)
    assert stationarity(problem, point) == pytest.approx(left, abs=1e-4)
