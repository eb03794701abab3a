from pathlib import Path

import pytest

from nova_cli.bench import solvers, suite
from nova_cli.bench.measuring import Row
from nova_cli.cli.bench import _PARTS
from tests.support import rows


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
