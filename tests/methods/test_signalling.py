"""The messages around a distributed solve, and the cost of centralising instead."""

import json
from pathlib import Path

import numpy as np
import pytest

from nova_cli.ibc.methods.nova_distributed import IbcSimulation
from nova_cli.interface.context import Context
from nova_cli.multicast.methods.nova_distributed import MulticastSimulation
from nova_cli.precoding.solvers.iterative import reaching_targets
from nova_cli.store.manifest import read_manifest
from tests.support import (
    METHODS,
    PAPER_IBC,
    SMALL_IBC,
    THREE_CELLS,
    aiming_at,
    instance,
    instances,
    solved,
    start_of,
    untimed,
)

NAME = "nova_second_order"
WORK = ("iterations", "inner_iterations", "scalars_sent")


def work(outcome):
    return np.array([getattr(outcome, name) for name in WORK])


def totals(result):
    return tuple(result.columns[name] for name in WORK)


def survey(problem, options):
    """The work of the stations' real reports on a point."""
    if problem.kind == "ibc":
        simulation = IbcSimulation(problem, options, None)
        simulation.visit(start_of(problem))
    else:
        simulation = MulticastSimulation(problem, options, None)
        simulation.first_iterate(start_of(problem))
    return np.array([0, *simulation.work()])


def least_power(target):
    return aiming_at("min_power", instance(network=SMALL_IBC), targets=np.full(4, target))


@pytest.mark.parametrize("coordination", ["header", "consensus"])
@pytest.mark.parametrize(("kind", "network"), [("ibc", SMALL_IBC), ("multicast", THREE_CELLS)])
def test_starts_are_traced_in_turn_and_the_choice_is_paid_for(kind, network, coordination):
    problem, method = instance(kind, network=network), METHODS[kind][NAME]
    keys = {"max_iterations": 3, "trace": True, "coordination": coordination}
    options = method.options(**keys)
    alone = [method.solve(problem, s, options) for s in Context(1, 0, 3).random_starts(problem)]
    assert untimed(solved(problem, NAME, **keys).trace) == untimed(alone[0].trace)
    assert method.revision_for(problem, options) == 1

    result, before, held, expected = solved(problem, NAME, 3, **keys), np.zeros(3), 0, []
    for outcome in alone:
        expected += [(*(before + at[:3]), max(held, at.objective)) for at in outcome.trace]
        before += work(outcome) + survey(problem, options)
        held = max(held, problem.evaluate(outcome.point))
    before[2] += (len(problem.power) - 1) * (coordination == "header")
    assert totals(result) == tuple(before)
    expected.append((*before, result.columns["objective"]))
    assert np.array(result.trace)[:, :4] == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("target", "searches"), [(1e-3, False), (1.5, True)])
def test_the_trace_begins_after_the_search_for_the_targets(target, searches):
    problem, method = least_power(target), METHODS["ibc"][NAME]
    options, point = method.options(max_iterations=8, trace=True), start_of(problem)
    assert (problem.attainment(point) < 1) == searches
    before = check = survey(problem, options) + np.array([0, 0, 1])
    if searches:
        search = method.solve(reaching_targets(problem), point, options)
        point, before = search.point, 2 * check + work(search)
    last = method.solve(problem, point, options)
    result = solved(problem, NAME, max_iterations=8, trace=True)
    assert untimed(result.trace) == [(*(before + at[:3]), *at[3:]) for at in untimed(last.trace)]
    assert result.trace[-1][:3] == totals(result)
    assert method.revision_for(problem, options) == 2


def test_the_power_held_never_rises_from_start_to_start():
    result = solved(least_power(1.5), NAME, 3, max_iterations=8, trace=True)
    steps = np.diff(result.trace, axis=0)
    assert (steps[:, :3] >= 0).all() and (steps[:, 3] <= 1e-9).all()
    assert result.trace[-1][:4] == pytest.approx((*totals(result), result.columns["objective"]))


def test_targets_out_of_reach_cost_messages_and_leave_no_trace():
    one, two = (solved(least_power(50), NAME, n, max_iterations=2, trace=True) for n in (1, 2))
    assert (two.status, two.trace) == ("infeasible", [])
    assert two.columns["scalars_sent"] > one.columns["scalars_sent"] > 0


LONG_TERM = {"csi": "long_term", "correlation": 0.5}
UNEQUAL = {"cells": 2, "users_per_cell": 1, "tx_antennas": [4, 3], "rx_antennas": [1, 2]}
TWO_GROUPS = {"cells": 2, "users_per_group": 3, "tx_antennas": [5, 4]}


@pytest.mark.parametrize(
    ("kind", "keys", "count"),
    [
        ("ibc", {"network": PAPER_IBC}, 1152),
        ("ibc", {"network": UNEQUAL}, 2 * 3 * (1 + 2)),
        ("ibc", {"network": {"cells": 1}}, 0),
        ("multicast", {"network": TWO_GROUPS}, 6 * 8),
        ("multicast", {"network": TWO_GROUPS, "channel": LONG_TERM}, 6 * 16),
        ("multicast", {"network": TWO_GROUPS, "channel": LONG_TERM | {"rank": 1}}, 6 * 7),
        ("multicast", {"network": {"cells": 1}, "channel": LONG_TERM}, 0),
    ],
)
def test_the_cost_of_sending_every_channel(kind, keys, count):
    assert instances(kind, **keys).channel_scalars == count


@pytest.mark.parametrize(
    ("keys", "outdated"), [({}, False), ({"starts": 2}, True), ({"step_rule": "paper"}, True)]
)
def test_rows_of_format_1_that_would_now_differ_are_outdated(tmp_path, keys, outdated):
    stored = Path(__file__).parents[1] / "released/format_1/multicast/manifest.json"
    raw = json.loads(stored.read_text(encoding="utf-8"))
    raw["scenario"]["methods"][0] |= keys
    (tmp_path / "manifest.json").write_text(json.dumps(raw), encoding="utf-8")
    marked = ["outdated" in code for code in read_manifest(tmp_path).points[0].code]
    assert marked == [outdated, False, False]
