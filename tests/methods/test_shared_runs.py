"""Entries of `active_set` share SLSQP's runs, and each still gives the row that it gives alone."""

from itertools import permutations
from types import SimpleNamespace

import pytest

from nova_cli.experiment.tasks import pending_tasks
from nova_cli.families import FAMILIES
from nova_cli.interface import clock
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance
from nova_cli.precoding.solvers import slsqp
from nova_cli.precoding.solvers.smooth_programme import SmoothProgramme
from nova_cli.scenario.study import load_study
from nova_cli.trial.scoring import Extras, run_scored
from tests.support import METHODS, ONE_CELL, SMALL_IBC, instance

SOLVER, PAPER = {"tolerance": 1e-3}, {"stop_rule": "paper"}
SHORT = SOLVER | {"max_iterations": 4}
RULES = [SOLVER, PAPER, SHORT, PAPER | {"max_iterations": 3}, {"tolerance": 0.1}, {"tolerance": 0}]


@pytest.fixture
def work(monkeypatch):
    """Counts evaluations of the constraints. Each takes a second, and nothing else takes time."""
    done, constraints = SimpleNamespace(evaluations=0), SmoothProgramme.constraints

    def counted(programme, x):
        done.evaluations += 1
        return constraints(programme, x)

    monkeypatch.setattr(SmoothProgramme, "constraints", counted)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: done.evaluations))
    return done


def row(problem, rule, shared, starts=3, seed=1):
    method = METHODS[problem.kind]["active_set"]
    options = method.options(**{"max_iterations": 60, "trace": True} | rule)
    context, extras = Context(seed, 0, starts, shared), Extras(stationarity=False)
    family = FAMILIES[problem.kind]
    scored = run_scored(family, method, options, Instance.exact(problem), context, extras)
    return scored.status, scored.message, scored.columns, scored.trace, scored.answer.tolist()


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("multicast", {"network": ONE_CELL}),
        ("multicast", {"network": ONE_CELL, "objective": "sum_rate"}),
        ("ibc", {"network": SMALL_IBC, "objective": "min_power", "constraints": {"min_rate": 1}}),
    ],
)
def test_a_row_and_its_time_do_not_depend_on_the_entry_before(work, kind, keys):
    problem = instance(kind, **keys)
    alone = [row(problem, rule, {}, 2) for rule in RULES]
    for first in RULES[:3] + RULES[4:]:
        row(problem, first, shared := {}, 2)
        kept = shared["active_set"]
        for rule, expected in zip(RULES, alone, strict=True):
            copy = {"active_set": slsqp.KeptRuns(dict(kept.by_start), kept.nbytes)}
            assert row(problem, rule, copy, 2) == expected


@pytest.mark.parametrize("rule", [SOLVER, SHORT, PAPER | {"tolerance": 0.05}])
def test_a_rule_that_stops_no_later_runs_no_slsqp(work, rule):
    problem = instance("multicast", network=ONE_CELL)
    row(problem, SOLVER, shared := {})
    before = work.evaluations
    assert row(problem, rule, shared)[2]["seconds"] > 0
    assert work.evaluations == before


def test_other_starts_are_not_mistaken_for_those_kept(work):
    problem = instance("multicast", network=ONE_CELL)
    for first, second in permutations([{"starts": 1}, {"starts": 3}, {"seed": 2}], 2):
        row(problem, SOLVER, shared := {}, **first)
        assert row(problem, SHORT, shared, **second) == row(problem, SHORT, {}, **second)


def test_runs_are_kept_only_while_memory_allows(work, monkeypatch):
    monkeypatch.setattr(slsqp, "_MOST_KEPT_BYTES", 40_000)
    problem = instance("multicast", network=ONE_CELL)
    row(problem, SOLVER, shared := {}, starts=8)
    kept = shared["active_set"].by_start.values()
    assert 0 < len(kept) < 8
    assert sum(run.nbytes for run in kept) <= 40_000
    assert row(problem, PAPER, shared, starts=8) == row(problem, PAPER, {}, starts=8)


@pytest.mark.parametrize(("time_limit", "sizes"), [(None, [2]), (60, [1, 1])])
def test_entries_run_together_unless_there_is_a_time_limit(scenario, time_limit, sizes):
    methods = ["active_set", {"name": "active_set", "label": "paper"} | PAPER]
    study = load_study(str(scenario(methods=methods, time_limit=time_limit)))
    tasks = pending_tasks(study, [(0, 0, 0), (0, 0, 1)], done=())
    assert [len(task.keys) for task in tasks] == sizes
