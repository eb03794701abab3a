"""The bundled studies: each model against a truth, and each baseline against a formula or cvxpy."""

import inspect
import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import approx_fprime, brentq, minimize_scalar

from configs.studies import energy_efficiency, hybrid, isac, ofdm, rate_splitting, ris
from nova_cli import solve
from nova_cli.arrays import complex_normal
from tests import truth
from tests.support import rows
from tests.systems.optima import assert_reached

RNG = np.random.default_rng
GUARDED = json.loads(Path(__file__).with_name("studies.json").read_text())


def start_of(problem):
    return {name: each.random(RNG(0)) for name, each in problem.variables.items()}


def scored(baseline, problem, **options):
    answer = baseline(problem, start_of(problem), **options)["answer"]
    assert problem.violation(answer) <= 1e-6
    return problem.evaluate(answer)


@pytest.mark.parametrize("name", GUARDED)
def test_a_study_gives_its_recorded_numbers(nova, name):
    """At one sweep point. After a change that is meant to move them, edit studies.json."""
    point, objectives = GUARDED[name]
    changes = f"sweep={json.dumps([point])}", "realizations=1"
    nova("run", name, "--debug", "--out", "r", "--set=figures=[]", *(f"--set={c}" for c in changes))
    found = {row["method"]: float(row["objective"]) for row in rows("r/trials.csv")}
    assert found == pytest.approx(objectives, rel=5e-3)


def test_each_model_is_under_60_lines():
    models = ris.Surface, hybrid.Hybrid, isac.Sensing, rate_splitting.RateSplitting
    for model in (*models, energy_efficiency.Efficiency, ofdm.Ofdm):
        assert len(inspect.getsourcelines(model)[0]) < 60


def test_all_paths_of_a_surface_arrive_in_phase():
    problem = ris.Surface(users=1, antennas=1, elements=300).problem()
    direct = abs(problem.data["direct"].item())
    paths = abs(problem.data["reflected"][0] * problem.data["incident"][:, 0]).sum()
    assert_reached(problem, best := np.log2(1 + 10 * (direct + paths) ** 2), ["nova", "nova_fast"])
    assert scored(ris.alternating, problem) == pytest.approx(best, rel=1e-4)
    for bits in (1, 2):  # a uniform error within ±π / 2^bits leaves sinc of the amplitude
        expected = np.log2(1 + 10 * (direct + np.sinc(2.0**-bits) * paths) ** 2)
        assert scored(ris.rounded, problem, bits=bits) == pytest.approx(expected, rel=0.03)


def test_the_surfaces_steps_have_the_right_gradient_and_fixed_point():
    problem = ris.Surface().problem()
    data, (W, theta) = problem.data, start_of(problem).values()
    loss, gradient = ris.loss_in_phases(np.angle(theta), W, data)
    assert -loss / np.log(2) == pytest.approx(problem.evaluate({"W": W, "theta": theta}))
    numeric = approx_fprime(np.angle(theta), lambda a: ris.loss_in_phases(a, W, data)[0], 1e-7)
    assert gradient == pytest.approx(numeric, abs=1e-4 * abs(numeric).max())
    H, weights = np.diag([3.0, 1.0]) + 0j, np.array([1.0, 2.0])
    W = complex_normal(RNG(0), 2, 2)
    for _ in range(200):
        W = ris.wmmse_step(H, W, weights, 5)
    level = (5 + 1 / 9 + 1) / 3  # of weighted water-filling
    assert (abs(W) ** 2).sum(axis=1) == pytest.approx(weights * level - [1 / 9, 1], rel=1e-4)


def test_twice_as_many_chains_as_streams_give_the_digital_rate():
    problem = hybrid.Hybrid(users=1, antennas=12, chains=2).problem()
    assert_reached(problem, truth.water_filling_capacity(problem.data["H"], 1))


def test_phased_zero_forcing_nulls_interference_and_fills_water():
    problem = hybrid.Hybrid(snr_db=-10).problem()
    H, phases = problem.data["H"], problem.data["H"].conj() / abs(problem.data["H"])
    gains = 1 / (abs(phases.T @ np.linalg.inv(H @ phases.T)) ** 2).sum(axis=0)
    best = truth.water_filling_capacity(np.diag(np.sqrt(gains)), 1)
    assert scored(hybrid.phased_zero_forcing, problem) == pytest.approx(best)


def test_matching_pursuit_finds_the_beams_that_span_its_target():
    beams = np.exp(2j * np.pi * RNG(0).random((20, 64)))
    found = hybrid.pursued_beams(complex_normal(RNG(1), 4, 3) @ beams[[2, 7, 11]], beams, 3)
    assert {beam.tobytes() for beam in found} == {beam.tobytes() for beam in beams[[2, 7, 11]]}


def test_sensing_reaches_its_tight_relaxation():
    problem = isac.Sensing(floor_db=14).problem(1, 1)
    assert_reached(problem, isac.relaxation(problem, None)["bound"], ["nova", "nova_fast"])
    one_target = isac.Sensing(targets_deg=(20, 20, 20), floor_db=-60).problem()
    assert isac.relaxation(one_target, None)["bound"] == pytest.approx(8, rel=1e-4)
    assert_reached(one_target, 8, ["nova_fast"])


def test_communication_alone_is_the_least_power_design_at_full_power():
    problem = isac.Sensing().problem()
    H, W = problem.data["H"], isac.communication_alone(problem, start_of(problem))["answer"]["W"]
    least = truth.miso_least_power(H[:, None, None], np.ones(1), np.zeros(4, int), np.log2(11))
    assert problem.metrics({"W": W * least**0.5})["sinr"] == pytest.approx([10] * 4, rel=1e-4)


def test_rate_splitting_gives_the_published_rates(nova, scenario, public_data):
    channel = {"model": "file", "path": str(public_data / "two_user_miso.mat"), "conjugate": True}
    channel |= {"variable": "channel", "axes": ["tx", "user", "realization"]}
    published = {5: 1.44449, 15: 3.78199, 30: 8.43275}
    keys = {
        "problem": f"{rate_splitting.__file__}:RateSplitting",
        "sweep": {"snr_db": [*published]},
    }
    file = scenario(
        channel=channel, methods=["nova_fast"], realizations=None, stationarity=False, **keys
    )
    nova("run", file, "--debug")
    found = np.array([float(row["objective"]) for row in rows("results/s/trials.csv")])
    assert found.reshape(3, 100).mean(axis=1) == pytest.approx([*published.values()], rel=2e-3)


def test_the_schemes_of_rate_splitting_have_their_optima():
    def posed(scheme):
        return rate_splitting.RateSplitting(scheme=scheme).problem(network={"tx_antennas": 2})

    H = posed("plain").data["H"]
    assert_reached(
        posed("plain"), truth.miso_max_min(H[:, None, None], np.ones(1), np.zeros(2, int))
    )
    assert_reached(
        posed("splitting"), scored(rate_splitting.sca, posed("splitting")), ["nova_fast"]
    )

    aligned = rate_splitting.SystemProblem(posed("noma")._problem)
    aligned.data["H"] = np.array([[3, 0], [1, 0]], complex)  # a scalar broadcast channel
    share = brentq(lambda p: 9 * p - (1 - p) / (1 + p), 0, 1)
    answer = rate_splitting.noma(aligned, None)["answer"]
    assert (abs(answer["W"]) ** 2).sum(axis=1) == pytest.approx([share, 1 - share], rel=1e-3)


def test_one_user_has_the_efficiency_of_a_search_over_its_power():
    problem = energy_efficiency.Efficiency(users=1, budget_dbm=40).problem()
    gain = (abs(problem.data["H"]) ** 2).sum()

    def efficiency(watts):
        return 10 * np.log2(1 + gain * watts) / (2 + watts / 0.4)

    best = -minimize_scalar(lambda watts: -efficiency(watts), bounds=(1 / gain, 10)).fun
    assert_reached(problem, best)
    assert scored(energy_efficiency.full_power, problem) == pytest.approx(efficiency(10), rel=1e-3)


@pytest.mark.parametrize(("budget_dbm", "floor"), [(20, 1), (40, 1), (40, 6)])
def test_dinkelbachs_powers_solve_the_fractional_programme(budget_dbm, floor):
    problem = energy_efficiency.Efficiency(budget_dbm=budget_dbm, floor=floor).problem()
    H, budget = problem.data["H"], 10 ** (budget_dbm / 10 - 3)
    gains = 1 / np.linalg.inv(H @ H.conj().T).diagonal().real
    y, t = cp.Variable(4), cp.Variable()  # Charnes and Cooper's: the powers are y / t
    limits = [
        2 * t + cp.sum(y) / 0.4 == 1,
        cp.sum(y) <= budget * t,
        y >= t * (2**floor - 1) / gains,
    ]
    nats = cp.Problem(cp.Maximize(-cp.sum(cp.rel_entr(t, t + cp.multiply(gains, y)))), limits)
    best = 10 * nats.solve("CLARABEL") / np.log(2)
    assert scored(energy_efficiency.dinkelbach_zf, problem) == pytest.approx(best, rel=1e-4)


def test_one_user_of_ofdm_fills_water_over_its_subcarriers():
    problem = ofdm.Ofdm(users=1, antennas=2, subcarriers=8, snr_db=-5).problem()
    norms = np.linalg.norm(problem.data["H"], axis=(1, 2))
    assert_reached(problem, best := truth.water_filling_capacity(np.diag(norms), 8) / 8)
    assert scored(ofdm.rzf, problem, water_filling=True) == pytest.approx(best, rel=1e-4)
    assert scored(ofdm.rzf, problem) == pytest.approx(np.log2(1 + norms**2).mean())


def test_user_selection_shares_the_subcarriers_of_one_antenna():
    problem = ris.SystemProblem(ofdm.Ofdm(users=2, antennas=1, subcarriers=2).problem()._problem)
    problem.data["H"] = np.array([[[3], [1]], [[1], [3]]], complex)
    W = ofdm.zf_with_selection(problem, None)["answer"]["W"]
    assert abs(W[..., 0]) == pytest.approx(np.eye(2))


def test_fair_water_filling_has_cvxpys_optimum():
    gains, powers = RNG(0).exponential(size=(6, 3)), cp.Variable((6, 3), nonneg=True)
    least = cp.min(cp.sum(cp.log1p(cp.multiply(gains, powers)), axis=0))
    cp.Problem(cp.Maximize(least), [cp.sum(powers) <= 4]).solve("CLARABEL")
    assert ofdm.fair_water_filling(gains, 4) == pytest.approx(powers.value, abs=1e-3)


def test_a_plugin_solves_with_its_own_data_and_parameters():
    problem = rate_splitting.SystemProblem(hybrid.Hybrid().problem()._problem)
    problem.data["H"] = np.eye(4, 32) + 0j
    solution = solve(problem, "nova_fast", parameters={"connection": "digital"})
    assert solution.objective == pytest.approx(4 * np.log2(1.25), rel=1e-4)
