from math import nan
from pathlib import Path

import pytest

from nova_cli.bench import commands, quality, scaling, solvers, suite
from nova_cli.bench.measuring import SEED, Row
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
