"""`nova_fast_distributed`: what crosses the backhaul, and where it leads."""

from dataclasses import replace

import numpy as np
import pytest

from nova_cli.ibc.methods.nova_fast_distributed import FastDistributed, Simulation
from nova_cli.ibc.methods.nova_fast_distributed.station import Station
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.fast.smoothed import Round
from tests import truth
from tests.methods.test_distributed import reachable
from tests.support import MISO, SMALL_IBC, instance, solved, start_of

NAME = "nova_fast_distributed"


def simulated(problem, **options):
    return Simulation(problem, start_of(problem), FastDistributed.options(**options))


def test_a_stations_answers_ignore_the_channels_that_it_must_not_know(monkeypatch):
    problem, heard, said = instance(network=SMALL_IBC), [], []
    simulation = simulated(problem, max_iterations=25)
    for name in ("try_step", "keep", "take_filters", "accept", "stay", "set_direction", "restart"):
        action = getattr(Station, name)

        def recording(station, *numbers, action=action):
            answer = action(station, *numbers)
            if station is simulation.stations[0]:
                heard.append((action, numbers))
                said.extend(answer or ())
            return answer

        monkeypatch.setattr(Station, name, recording)
    simulation.run()

    def answers(changed_station):
        H = problem.H.copy()
        H[:, changed_station] = instance(realization=1, network=SMALL_IBC).H[:, changed_station]
        station = simulated(replace(problem, H=H)).stations[0]
        return np.concatenate(
            [p for action, numbers in heard for p in action(station, *numbers) or ()]
        )

    assert (answers(1) == np.concatenate(said)).all()
    assert (answers(0) != np.concatenate(said)).any()
    assert not any(isinstance(held, Problem) for held in reachable(simulation.stations[0]))
    arrays = [v for v in reachable(simulation.coordinator) if getattr(v, "dtype", None) == "c16"]
    assert [array.shape for array in arrays] == [(2, 4, 2, 2)]  # what the users receive


def test_a_step_costs_what_its_messages_hold():
    simulation = simulated(instance(network=SMALL_IBC))
    coordinator, backhaul, plan = simulation.coordinator, simulation.backhaul, Round(1, 1)
    coordinator.survey(0.0)
    trial = 1 + 4 * 4 + 2 * 4 + 1  # a length, all the interference, two signals, a verdict
    assert (backhaul.rounds, backhaul.scalars) == (1, trial)
    coordinator.restart(plan)
    rounds, scalars = backhaul.rounds, backhaul.scalars
    assert coordinator.step(plan)
    gradient = 2 * 4 + 4 * 4 + 1 + 1 + 1  # filters, prices, a flag, g·g, a coefficient
    assert backhaul.scalars - scalars == gradient + trial * (backhaul.rounds - rounds - 1)


def test_every_round_leaves_a_feasible_point_that_is_no_worse(monkeypatch):
    problem = instance(network=SMALL_IBC, constraints={"null_directions": 20})
    simulation, values = simulated(problem, max_iterations=40), []
    gather = simulation.backhaul.gather

    def checking(messages):
        point = simulation.held()
        assert problem.violation(point) < 1e-12
        values.append(truth.rates(problem.H, problem.to_physical(point), problem.serving_bs).min())
        return gather(messages)

    monkeypatch.setattr(simulation.backhaul, "gather", checking)
    outcome = simulation.run()
    assert len(values) == outcome.inner_iterations > 80 and np.diff(values).min() > -1e-12
    assert outcome.status == "iteration_limit" and values[-1] > 2 * values[0]


@pytest.mark.parametrize("coordination", ["header", "consensus"])
def test_single_antenna_users_reach_the_global_optimum(coordination):
    problem = instance(network=MISO | {"cells": 3}, weights=[1, 2, 1, 1.5, 1, 1])
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs, problem.weights)
    result = solved(problem, NAME, coordination=coordination)
    assert result.status == "converged"
    assert result.columns["objective"] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("objective", ["sum_rate", "geometric_mean"])
def test_the_other_objectives_end_at_stationary_points(objective):
    problem = instance(network=SMALL_IBC, objective=objective, weights=[1, 2, 1, 3])
    ours, central = solved(problem, NAME), solved(problem, "nova")
    assert ours.status == "converged" and ours.columns["stationarity"] < 1e-4
    assert ours.columns["objective"] > 0.95 * central.columns["objective"]
