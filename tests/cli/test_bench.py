import sys
from math import nan
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nova_cli.bench import commands, first_run, quality, scaling, solvers, suite, uno
from nova_cli.bench.measuring import SEED, Row, instances, race
from nova_cli.cli.bench import _PARTS
from tests import truth
from tests.support import instance, rows


def test_a_quick_bench_writes_its_table_and_figure(nova):
    assert tuple(suite.PARTS) == _PARTS
    output = nova(
        "bench", "--quick", "--only", "start", "--only", "ibc", "--only", "startup", "--out", "b"
    )
    assert "the speed" in output and Path("b/quality_vs_time.png").exists()
    native, cvxpy = (float(row["quality"]) for row in rows("b/bench.csv")[:2])
    assert native == pytest.approx(cvxpy, rel=1e-3)


@pytest.mark.parametrize(
    ("seconds", "quality", "verdict"), [(1, 7, "met"), (2, 7, "missed"), (1, 6.9, "missed")]
)
def test_a_target_needs_both_speed_and_quality(seconds, quality, verdict):
    measured = [
        Row(solvers.IBC, "nova_fast", seconds, quality, 1),
        Row(solvers.IBC, "slsqp_numpy", 4, 7, 1),
    ]
    assert suite.target_table(measured).rows[0][-1] == verdict


@pytest.mark.parametrize(("share", "verdict"), [(0.98, "met"), (0.96, "missed"), (nan, "missed")])
def test_the_worst_problem_has_a_target(share, verdict):
    measured = Row(quality.NEAR_FAR, quality.WORST, 1, share, 300)
    assert suite.target_table([measured]).rows[0][-1] == verdict


def test_clarabel_and_the_native_solver_agree_along_the_whole_path():
    measured = solvers.subproblem(1)
    native, clarabel = ([row.quality for row in measured[i::2]] for i in (0, 1))
    assert native == pytest.approx(clarabel, rel=1e-5)
    assert native == sorted(set(native)) and len(native) == len(solvers.SUBPROBLEMS)


def test_the_command_reports_its_median_round_and_its_worst(monkeypatch):
    seconds, trials = iter([2.0, 4.0, 1.0]), SimpleNamespace(columns={"iterations": np.ones(1)})
    path = [Row(work, "clarabel", 200.0, 1, 1) for work in solvers.SUBPROBLEMS]
    monkeypatch.setattr(commands, "_paper", lambda *_: commands._Timed(next(seconds), trials))
    monkeypatch.setattr(solvers, "subproblem", lambda _: path)
    assert [row[1:] for row in suite.target_table(commands._subproblems(1)).rows] == [
        ["100× the speed of clarabel", "75×", "met"],
        ["50× the speed of clarabel", "75×", "missed"],
    ]


@pytest.mark.skipif(not uno.is_installed(), reason="needs the `bench` extra")
def test_uno_finds_the_optimum_where_each_group_is_one_user():
    (problem,) = instances("multicast", 1, 10, groups_per_cell=3, users_per_group=1, tx_antennas=4)
    (row,) = race("", [problem], [uno.Uno()], 2)
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs)
    assert np.log2(1 + row.quality) == pytest.approx(best, rel=2e-3)


def test_without_uno_the_bench_says_how_to_install_it_and_goes_on(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "unopy", None)
    monkeypatch.setattr(suite, "warm_up_family", lambda _: None)
    assert [row.method for row in suite.measure(["uno", "startup"], quick=True)] == ["--help"]
    assert "pip install 'cvxpy[uno]>=1.9'" in capsys.readouterr().err


def test_a_command_is_timed_whole_and_its_peer_is_slsqp():
    timed = commands._run({"name": "slsqp.py:solve", "tolerance": 1e-6}, 1, figures=[])
    problem = instance(seed=SEED)
    best = truth.miso_max_min(problem.H, problem.power, problem.serving_bs)
    assert timed.mean("objective") == pytest.approx(best, rel=1e-3)
    assert timed.seconds > timed.mean("seconds") > 0


@pytest.mark.parametrize(
    ("seconds", "megabytes", "verdict"),
    [(59, 900, "met"), (61, 900, "missed"), (1, 1100, "missed")],
)
def test_a_large_network_must_keep_both_time_and_memory(seconds, megabytes, verdict):
    measured = Row(next(iter(scaling.LARGE)), "nova", seconds, 1, 1, megabytes)
    assert suite.target_table([measured]).rows[0][-2:] == ["60 s, 1024 MB", verdict]


def test_first_runs_start_from_empty_caches_and_race_the_other_checkout(monkeypatch, tmp_path):
    def seconds(*arguments, cwd=None, env=None):
        if not env:
            return 0
        cache = Path(env["NOVA_CACHE_DIR"])
        compiling = 0 if cache.exists() else 30
        cache.mkdir(exist_ok=True)
        Path(cwd, "figure.png").touch()
        return compiling + (70 if env.get("PYTHONPATH") == str(tmp_path) else 10)

    monkeypatch.setattr(first_run, "python_seconds", seconds)
    assert [row[1:] for row in suite.target_table(first_run.first_runs(3, tmp_path)).rows] == [
        ["2.5× the speed of --against", "1.54×", "met"],
        ["4× the time of again with --force", "at most 2×", "missed"],
    ]
    assert len(suite.target_table(first_run.first_runs(1)).rows) == 1


@pytest.mark.parametrize(
    ("flags", "cause"), [([], "no nova_cli package"), (["--only", "ibc"], "the part first_run")]
)
def test_a_checkout_that_would_not_be_timed_is_refused(nova, flags, cause):
    assert cause in nova("bench", "--against", "missing", *flags, status=2)
