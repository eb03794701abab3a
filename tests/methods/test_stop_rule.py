"""`active_set` under the paper's stop rule."""

import numpy as np
import pytest

import nova_cli
from tests.support import SMALL_IBC, THREE_CELLS, instance, solved, start_of


@pytest.mark.parametrize(("kind", "network"), [("ibc", SMALL_IBC), ("multicast", THREE_CELLS)])
@pytest.mark.parametrize("tolerance", [None, 1e-5])
def test_it_stops_at_the_first_small_change_of_the_true_objective(kind, network, tolerance):
    problem = instance(kind, network=network)
    result = solved(problem, "active_set", stop_rule="paper", tolerance=tolerance, trace=True)
    trace = np.array([point.objective for point in result.trace])
    small = np.abs(np.diff(trace)) < (tolerance or 1e-3)
    assert small.tolist() == [False] * (result.columns["iterations"] - 1) + [True]
    assert trace[0] == pytest.approx(problem.evaluate(start_of(problem)))
    assert (result.status, result.columns["objective"]) == ("converged", pytest.approx(trace.max()))


def test_it_still_finds_and_keeps_the_targets():
    problem = instance(network=SMALL_IBC, objective="min_power", constraints={"min_rate": 1})
    paper, full = (solved(problem, "active_set", stop_rule=rule) for rule in ("paper", "solver"))
    assert paper.vectors["values"].min() > 1 - 1e-6
    assert paper.columns["objective"] == pytest.approx(full.columns["objective"], rel=0.02)


def test_a_relative_tolerance_is_refused():
    problem = nova_cli.ibc_problem(np.ones((1, 1, 1, 2)), 1)
    with pytest.raises(nova_cli.InputError, match="absolute"):
        nova_cli.solve(problem, "active_set", stop_rule="paper", relative_tolerance=1e-3)
