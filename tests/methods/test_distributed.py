"""Both problems' distributed methods: derivatives, locality and convergence."""

from dataclasses import replace

import numpy as np
import pytest

from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.methods.nova_distributed import IbcSimulation
from nova_cli.multicast.methods.nova_distributed import MulticastOptions, MulticastSimulation
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.model.problem import Problem
from tests.support import (
    MACRO,
    PAPER_IBC,
    SMALL_IBC,
    THREE_CELLS,
    aiming_at,
    instance,
    solved,
    start_of,
)

ORDERS = ["nova_first_order", "nova_second_order"]
SMALL = {"ibc": SMALL_IBC, "multicast": THREE_CELLS}
CENTRAL = {"ibc": "nova_slack", "multicast": "nova1"}


def with_antenna_caps(problem):
    stations, tx = problem.H.shape[1::2]
    caps = np.eye(stations * tx).reshape(-1, stations, tx) * tx / 1.1
    all_caps = np.concatenate([problem.limits.antenna_caps, caps])
    limits = replace(problem.limits, antenna_caps=all_caps)
    return replace(problem, network=replace(problem.network, limits=limits))


def prepared(problem, literal=False):
    """A simulation inside its first subproblem, and multipliers at which to probe it."""
    rng = np.random.default_rng(3)
    if problem.kind == "multicast":
        simulation = MulticastSimulation(problem, MulticastOptions(tau=0.05), None)
        simulation.linearise(simulation.first_iterate(start_of(problem)))
        return simulation, rng.uniform(0.05, 0.3, simulation.coordinator.signed)
    options = IbcOptions(step_rule="paper" if literal else "adaptive")
    simulation = IbcSimulation(problem, options, None)
    simulation.visit(start_of(problem))
    coordinator = simulation.coordinator
    coordinator.z[: coordinator.signed] = 0.25
    coordinator.linearise()
    z = 0.01 * rng.standard_normal(len(coordinator.z))
    z[: coordinator.signed] = rng.uniform(0.1, 0.4, coordinator.signed)
    return simulation, z


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("case", ["ibc", "min_power", "literal", "multicast"])
def test_dual_gradient_and_hessian_match_finite_differences(case, capped):
    kind = "multicast" if case == "multicast" else "ibc"
    problem = instance(kind, network=SMALL[kind])
    if case == "min_power":
        problem = aiming_at("min_power", problem, targets=np.full(4, 0.1))
    simulation, z = prepared(with_antenna_caps(problem) if capped else problem, case == "literal")
    dual = simulation.coordinator
    _, gradient = dual.evaluate(z)
    hessian, _ = dual.hessian()
    for direction in np.random.default_rng(0).standard_normal((4, len(z))):
        h = 2e-6
        (up, up_gradient), (down, down_gradient) = (
            dual.evaluate(z + s * direction) for s in (h, -h)
        )
        assert (up - down) / (2 * h) == pytest.approx(gradient @ direction, rel=1e-4)
        expected = hessian @ direction
        if case == "literal":  # Appendix C's Hessian ignores the limits, so it is an upper bound
            assert 0 < direction @ (up_gradient - down_gradient) / (2 * h) < direction @ expected
            continue
        error = (up_gradient - down_gradient) / (2 * h) - expected
        assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["ibc", "multicast"])
def test_a_stations_answers_ignore_the_channels_that_it_must_not_know(kind):
    problem = instance(kind, network=SMALL[kind])
    simulation, z = prepared(problem)
    coordinator = simulation.coordinator

    def answers(changed_station):
        H = problem.H.copy()
        H[:, changed_station] = instance(kind, 1, network=SMALL[kind]).H[:, changed_station]
        station = prepared(replace(problem, H=H))[0].stations[0]
        sent = [station.report_powers()]
        if kind == "ibc":
            station.linearise(coordinator.received, np.full(4, 0.25), np.empty(0))
        else:
            station.linearise(coordinator.level, coordinator.beta0)
        sent += [station.respond(z), station.report_scaling(), station.report_hessian()]
        return np.concatenate([part for message in sent for part in message])

    unchanged = answers([])
    assert (answers(list(range(1, len(problem.power)))) == unchanged).all()
    assert (answers([0]) != unchanged).any()


def reachable(value):
    """All that an object holds, short of the far side of the backhaul."""
    yield value
    if not isinstance(value, Remote | type):
        parts = (
            value if isinstance(value, list | tuple) else getattr(value, "__dict__", {}).values()
        )
        for part in parts:
            yield from reachable(part)


@pytest.mark.parametrize("case", ["ibc", "literal", "multicast"])
def test_a_coordinator_holds_no_channel_and_values_send_nothing(case):
    kind = "multicast" if case == "multicast" else "ibc"
    problem = instance(kind, network=SMALL[kind])
    simulation, z = prepared(problem, case == "literal")
    simulation.coordinator.evaluate(z)

    def knows_channels(holder):
        held = reachable(holder)
        return any(isinstance(v, Problem) or getattr(v, "dtype", None) == "c16" for v in held)

    assert knows_channels(simulation.stations[0]) and not knows_channels(simulation.coordinator)
    point = start_of(problem) if kind == "ibc" else simulation.first_iterate(start_of(problem))
    sent = simulation.work()
    assert simulation.value(point) == pytest.approx(problem.evaluate(start_of(problem)))
    assert simulation.work() == sent


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("ibc", {"network": PAPER_IBC, "channel": MACRO, "snr_db": 0}),
        ("ibc", {"network": SMALL_IBC, "snr_db": 10, "weights": [1, 2, 1, 3]}),
        ("multicast", {"network": {"cells": 4, "users_per_group": 3}, "snr_db": 3}),
        ("multicast", {"network": THREE_CELLS, "snr_db": 15, "weights": [1, 2] * 4}),
    ],
)
def test_both_orders_reach_the_centralised_value(kind, keys):
    problems = [instance(kind, realization, **keys) for realization in range(3)]
    central = np.array([solved(p, CENTRAL[kind]).columns["objective"] for p in problems])
    rounds = []
    for name in ORDERS:
        results = [solved(problem, name) for problem in problems]
        assert {result.status for result in results} == {"converged"}
        ratios = [result.columns["objective"] for result in results] / central
        assert np.median(ratios) == pytest.approx(1, abs=0.01)
        rounds.append(np.array([result.columns["inner_iterations"] for result in results]))
    assert (rounds[1] < rounds[0]).all()


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("kind", ["ibc", "multicast"])
def test_consensus_on_a_ring_reaches_the_headers_value(kind, name):
    problem = instance(kind, network={"cells": 5, "tx_antennas": 3}, snr_db=5)
    header, ring = (solved(problem, name, coordination=c).columns for c in ("header", "consensus"))
    assert ring["objective"] == pytest.approx(header["objective"], rel=0.01)
    assert ring["inner_iterations"] > 2 * header["inner_iterations"]


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("kind", ["ibc", "multicast"])
@pytest.mark.parametrize(
    "options", [{"max_evaluations": 25}, {"step_rule": "paper", "max_iterations": 5}]
)
def test_an_unconverged_run_says_so_and_returns_its_best_feasible_point(kind, name, options):
    result = solved(instance(kind, network=SMALL[kind]), name, trace=True, **options)
    assert result.status in ("iteration_limit", "stalled")
    assert result.columns["violation"] < 1e-12
    assert result.columns["objective"] == pytest.approx(max(p.objective for p in result.trace))
