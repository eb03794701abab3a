"""Infeasible rows name the budget and the cure, whatever the method."""

import numpy as np
import pytest

from tests.support import rows

HIGH_RATE = {"objective": "min_power", "constraints": {"min_rate": 12}, "realizations": 1}


def messages(nova, path):
    nova("run", path, "--debug")
    trials = rows("results/s/trials.csv")
    assert {row["status"] for row in trials} == {"infeasible"}
    return [row["message"] for row in trials]


def test_an_unstated_budget_is_named_with_the_cure(nova, scenario):
    methods = ["optimum", "nova_fast", {"name": "zf", "power": "optimal"}]
    for message in messages(nova, scenario(methods=methods, **HIGH_RATE)):
        assert "limited by the budget, snr_db = 10 (the default); raise snr_db" in message
        assert "lower constraints.min_rate" in message
    nova("run", scenario(methods=["optimum"], snr_db=50, **HIGH_RATE), "--out", "cured", "--debug")
    assert [row["status"] for row in rows("cured/trials.csv")] == ["converged"]


def test_a_bound_has_no_answer_but_names_its_budget(nova, scenario):
    keys = HIGH_RATE | {"constraints": {"min_sinr_db": 40}, "power_dbm": 3, "noise_dbm": 0}
    [message] = messages(nova, scenario(problem="multicast", methods=["sdp_bound"], **keys))
    assert "is power_dbm = 3; raise power_dbm, or lower constraints.min_sinr_db" in message


@pytest.mark.parametrize(
    ("power", "advice"),
    [(20, "exceeds the budget, snr_db = 10; scale it"), (1, "spends only 0.1 of the budget")],
)
def test_a_budget_is_blamed_only_if_the_answer_reaches_it(nova, scenario, power, advice):
    np.save("v.npy", np.full((2, 4), np.sqrt(power / 8)))
    method = {"name": "from_file", "path": "v.npy", "axes": "user tx"}
    [message] = messages(nova, scenario(methods=[method], snr_db=10, **HIGH_RATE))
    assert advice in message
