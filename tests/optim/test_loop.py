import numpy as np
import pytest

from nova_cli.optim.loop import Approximation, SubproblemError, run_nova
from nova_cli.optim.options import StopRule


class Scripted(Approximation):
    """Maximises x, by the given subproblem."""

    def __init__(self, subproblem):
        self.subproblem = subproblem

    def solve(self, point):
        return self.subproblem(point)

    def value(self, point):
        return float(point)


def run(subproblem, step_decay=0.0, **rule):
    return run_nova(Scripted(subproblem), np.array(0.0), StopRule(trace=True, **rule), step_decay)


def test_step_sizes_follow_the_papers_rule():
    outcome = run(lambda x: x + 1, step_decay=0.5, max_iterations=3)
    assert np.diff([point.objective for point in outcome.trace]).tolist() == [1, 0.5, 0.375]
    assert outcome.status == "iteration_limit"


@pytest.mark.parametrize("limit", [1e-9, 1.0, 1e9])
def test_the_default_rule_is_scale_free(limit):
    assert run(lambda x: (x + limit) / 2).iterations == 20  # 2^-20 is the first below 1e-6


def test_the_papers_rule_is_absolute():
    assert run(lambda x: (x + 8) / 2, tolerance=1e-3).iterations == 13


def fail(_):
    raise SubproblemError("no")


@pytest.mark.parametrize("second", [fail, lambda x: x - 0.5, lambda x: x * np.nan])
def test_the_last_good_point_survives_a_bad_subproblem(second):
    outcome = run(lambda x: second(x) if x else x + 1)
    assert (outcome.status, outcome.point) == ("stalled", 1)
