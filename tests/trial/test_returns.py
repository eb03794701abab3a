"""What plug-ins may return and take, and what their failures show."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nova_cli
from nova_cli.families import FAMILIES
from nova_cli.interface.clock import Clock
from nova_cli.store.columns import table_columns
from nova_cli.store.reading import read_run
from nova_cli.trial import returns
from tests import truth
from tests.support import instance, rows

H = np.random.default_rng(0).standard_normal((2, 1, 2, 3, 2)) @ [1, 1j]
V = np.random.default_rng(1).standard_normal((2, 3, 2, 2)) @ [0.4, 0.4j]
FAILING = """import helper

def solve(problem, start, realization):
    secret = 6 * 7
    return helper.invert(start * (realization != 1))
"""
HELPER = """import numpy as np
def invert(Q):
    np.linalg.inv(Q + np.eye(4) * Q.any())
    return Q
"""


def rates(V):
    return truth.rates(H, V @ V.conj().swapaxes(1, 2), [0, 0])


@pytest.fixture
def returning(tmp_path):
    """Solve with a plug-in that returns an expression, in which `call` counts from 0."""

    def solve(expression, problem=None, **keys):
        (tmp_path / "mine.py").write_text(
            f"from numpy import *\nV, calls = array({V.tolist()}), iter(range(9))\n"
            f"def solve(problem, start):\n    call = next(calls)\n    return {expression}\n"
        )
        problem = problem or nova_cli.ibc_problem(H, 10)
        return nova_cli.solve(problem, f"{tmp_path}/mine.py:solve", **keys)

    return solve


def test_precoders_of_one_or_several_streams(returning):
    assert returning("{'precoders': V}").per_user == pytest.approx(rates(V))
    assert returning("{'precoders': V[..., 0]}").per_user == pytest.approx(rates(V[..., :1]))
    groups = nova_cli.multicast_problem(H[:, :, 0], 10, group=[0, 1])
    sinrs = truth.sinrs(H[:, :, :1], V[..., 0], [0, 0], [0, 1])
    assert returning("{'precoders': V[..., :1]}", groups).per_user == pytest.approx(sinrs)
    with pytest.raises(nova_cli.InputError, match=r"\[group, tx\], not \(2, 3, 2\)"):
        returning("{'precoders': V}", groups)


def test_the_best_start_gives_the_trace_and_the_metrics(returning):
    best = "[0.5, 1, 0.2][call] * V"
    solution = returning(
        f"{{'precoders': {best}, 'trace': [V / 4, {best}], 'metrics': {{'My Call': call}}}}",
        starts=3,
    )
    assert solution.trace == pytest.approx([rates(V / 4).min(), rates(V).min()])
    assert (solution.metrics, solution.iterations) == ({"my_call": 1}, 3)


def test_a_trace_is_scored_off_the_clock(returning, monkeypatch):
    ticking, scored_while, trace = [], [], returns._trace
    monkeypatch.setattr(Clock.__init__, "__defaults__", (ticking.append,))
    monkeypatch.setattr(returns, "_trace", lambda *a: scored_while.append(ticking[-1]) or trace(*a))
    returning("{'answer': start, 'trace': [start]}")
    assert scored_while == [None]


def test_a_bound_is_no_design(returning):
    alone = returning("{'bound': [9, 7, 8][call]}", starts=3)
    assert (alone.objective, alone.answer, alone.per_user) == (7, None, None)
    assert alone.message == "a bound, not a design" and np.isnan(alone.power)
    beside = returning("{'precoders': V, 'bound': 50}")
    assert beside.objective == pytest.approx(rates(V).min()) and beside.metrics == {"bound": 50}
    least = nova_cli.ibc_problem(H, 10, objective="min_power", constraints={"min_rate": 0.1})
    assert returning("{'bound': [1, 3, 2][call]}", least, starts=3).objective == 3


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("None", "return an array, or a dict"),
        ("V[..., 0]", 'as {"precoders": V}'),
        ("{'precoder': V}", "did you mean 'precoders'"),
        ("{'precoders': V, 'answer': start}", "not both"),
        ("{'precoders': V[:, :2]}", "(2, 3, streams), not (2, 2, 2)"),
        ("{'precoders': V * nan}", "NaN"),
        ("{'precoders': V, 'trace': [1.0, 2.0]}", "in trace[0] precoders must have shape"),
        ("{'precoders': V, 'trace': iter([V])}", "must be a list"),
        ("{'bound': 3, 'trace': [V]}", "no iterates"),
        ("{'bound': True}", "finite value of the objective"),
        ("{'bound': nan}", "finite value of the objective"),
        ("{'bound': 3, 'metrics': {'Power': 1}}", "clashes with the column power"),
        ("{'bound': 3, 'metrics': {'a': 1, 'A': 2}}", "clashes"),
        ("{'bound': 3, 'metrics': {'a/b': 1}}", "letters, digits"),
        ("{'bound': 3, 'metrics': {'a': inf}}", "infinite"),
        ("{'bound': 3, 'metrics': {'a': array(1j)}}", "one real number"),
        ("{'bound': 3, 'metrics': {'a': ones(2)}}", "one real number"),
    ],
)
def test_a_wrong_return_names_its_cause(returning, expression, message):
    with pytest.raises(nova_cli.InputError) as refusal:
        returning(expression)
    assert message in str(refusal.value)


def test_the_realisation_metrics_and_traces_in_a_run(nova, scenario):
    Path("mine.py").write_text(
        "def solve(problem, start, realization, key='seen'):\n"
        "    return {'answer': start, 'trace': [0 * start, start], 'metrics': {key: realization}}\n"
    )
    entries = {"index": {}, "option": {"realization": 40}, "clash": {"key": "snr_db"}}
    methods = [{"name": "mine.py:solve", "label": label} | keys for label, keys in entries.items()]
    nova("run", scenario(methods=methods, sweep={"snr_db": [3]}), "--jobs", 1, status=1)
    trials = rows("results/s/trials.csv")
    assert [row["seen"] for row in trials] == ["0", "40", "", "1", "40", ""]
    assert "clashes with the column snr_db" in trials[2]["message"]
    traced = [float(row["objective"]) for row in rows("results/s/traces.csv")[:2]]
    assert traced == pytest.approx([0, float(trials[0]["objective"])])


@pytest.mark.parametrize("problem", ["ibc", "multicast"])
def test_no_metric_can_take_a_stored_columns_name(nova, scenario, problem):
    path = scenario(problem=problem, methods=["nova_fast"], power_dbm=10, noise_dbm=0)
    nova("run", path, "--debug")
    family, first = FAMILIES[problem], instance(problem)
    for column in table_columns(read_run(Path("results/s")).manifest)["trials.csv"]:
        with pytest.raises(nova_cli.InputError, match="clashes"):
            returns.outcome_of(family, first, {"bound": 1, "metrics": {column: 1}}, ())


@pytest.fixture
def failing(nova, scenario):
    Path("mine.py").write_text(FAILING)
    Path("helper.py").write_text(HELPER)
    return scenario(methods=["mine.py:solve"], realizations=3)


def test_a_failure_shows_the_users_line_and_keeps_the_traceback(nova, failing):
    message = "LinAlgError: Singular matrix (helper.py:3)"
    assert message in nova("run", failing, "--jobs", 1, status=1)
    assert [row["message"] for row in rows("results/s/trials.csv")] == ["", message, ""]
    [stored] = Path("results/s/tracebacks").iterdir()
    assert 'mine.py", line 5' in stored.read_text() and "helper.invert(" in stored.read_text()


def test_a_module_that_cannot_load_shows_its_line(nova, failing):
    Path("helper.py").write_text("\nmissing\n")
    assert "is not defined (helper.py:2)" in nova("run", failing, status=2)


def test_debug_stops_at_the_exception(failing):
    Path("helper.py").write_text("def invert(Q):\n    assert Q.any()\n    return Q\n")
    done = subprocess.run(
        [sys.executable, "-m", "nova_cli", "run", failing, "--debug"],
        input="up\np secret + 1000\nquit\n",
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(nova_cli.__file__).parents[1])},
    )
    assert done.returncode == 1 and "helper.py(2)invert()" in done.stdout and "1042" in done.stdout
    assert [row["status"] for row in rows("results/s/trials.csv")] == ["converged", "failed"]


def test_debug_refuses_what_needs_other_processes(nova, failing):
    assert "leave out --jobs" in nova("run", failing, "--debug", "--jobs", 2, status=2)
    limited = ("run", failing, "--debug", "--dry-run", "--set", "time_limit=5")
    assert "--set time_limit=null" in nova(*limited, status=2)
    nova(*limited, "--set", "time_limit=null")
