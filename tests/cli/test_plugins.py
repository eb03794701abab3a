from pathlib import Path

import pytest

from nova_cli.usercode.reference import entry_points
from tests.support import rows

PLUGINS = """
import numpy as np

def keep(problem, start, Gain=1.0):
    print("chatter")
    problem.H[:] = 0
    return Gain * start

def random(problem, start, rng):
    return {"answer": rng.uniform(0.5, 1) * start, "status": "stalled", "iterations": 7}

def broken(problem, start):
    raise ZeroDivisionError("=oops")

def misshapen(problem, start):
    return start[0]

def indefinite(problem, start):
    return start - np.eye(4)
"""


def test_plugins_are_scored_by_us_and_their_faults_become_rows(nova, scenario):
    Path("mine.py").write_text(PLUGINS)
    greedy = {"name": "mine.py:keep", "label": "greedy", "Gain": 1.5}
    others = [f"mine.py:{name}" for name in ("keep", "random", "broken", "misshapen", "indefinite")]
    methods = [{"name": "nova", "trace": True}, greedy, *others]
    nova("run", scenario(methods=methods, realizations=1, figures=None), status=1)
    trials = {row["method"].removeprefix("mine.py:"): row for row in rows("results/s/trials.csv")}
    start_value = float(rows("results/s/traces.csv")[0]["objective"])
    assert float(trials["keep"]["min_rate"]) == pytest.approx(start_value)
    assert (trials["random"]["status"], trials["random"]["iterations"]) == ("stalled", "7")
    assert (trials["greedy"]["status"], float(trials["greedy"]["violation"])) == (
        "infeasible",
        pytest.approx(0.5),
    )
    assert trials["indefinite"]["status"] == "infeasible"
    assert (trials["broken"]["status"], trials["broken"]["message"]) == (
        "failed",
        "ZeroDivisionError: =oops (mine.py:13)",
    )
    assert "shape (2, 4, 4)" in trials["misshapen"]["message"]
    assert "mine.py:keep" in {row["method"] for row in rows("results/s/figures/objective.csv")}


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("absent.py:solve", "no such file"),
        ("mine.py:absent", "no attribute 'absent'"),
        ("mine.py", "name the function too"),
        ({"name": "mine.py:keep", "gain": 2}, "unexpected keyword argument 'gain'"),
    ],
)
def test_a_plugin_that_cannot_be_called_is_refused(nova, scenario, method, cause):
    Path("mine.py").write_text(PLUGINS)
    assert cause in nova("run", scenario(methods=[method]), status=2)


def test_an_entry_point(nova, scenario, tmp_path, monkeypatch):
    Path("their_methods.py").write_text(PLUGINS)
    Path("theirs-1.dist-info").mkdir()
    Path("theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    Path("theirs-1.dist-info/entry_points.txt").write_text(
        "[nova_cli.methods]\nidle = their_methods:keep\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    entry_points.cache_clear()
    nova("run", scenario(methods=["idle"]))
    assert "idle" in nova("methods")
    entry_points.cache_clear()
    assert [row["status"] for row in rows("results/s/trials.csv")] == ["converged"] * 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"methods": ["maxmin_wmmse"], "constraints": {"per_antenna": 0.3}},
            "maxmin_wmmse cannot honour per_antenna; these can: nova,",
        ),
        (
            {"methods": ["maxmin_wmmse"], "objective": "sum_rate"},
            "cannot honour the objective sum_rate",
        ),
        (
            {"methods": ["nova_first_order"], "constraints": {"min_rate": 1}},
            "cannot honour min_rate",
        ),
        ({"objective": "min_power"}, "min_power needs targets"),
        ({"constraints": {"null_directions": [0, 10, 20, 30]}}, "no direction to send in"),
        ({"constraints": {"soft_shaping": {"matrix": [1, 2], "limit": 1}}}, "one row per antenna"),
        (
            {
                "methods": [{"name": "nova", "backend": "native"}],
                "constraints": {"peak_power": {"angles_deg": 0, "limit": 1}},
            },
            "native solver cannot honour peak_power",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_the_run(nova, scenario, keys, message):
    assert message in nova("run", scenario(**keys), status=2)
    assert not Path("results").exists()
