"""The columns that follow from the problem and its units."""

import numpy as np
import pytest

import nova_cli
from tests import truth
from tests.support import rows


def test_multicast_gets_a_sum_rate_and_decibels(nova, scenario):
    keys = {"network": {"groups_per_cell": 2, "users_per_group": 2}, "save_solutions": True}
    nova("run", scenario(problem="multicast", methods=["sdr_g", "sdp_bound"], **keys), "--debug")
    design, bound, *_ = nova_cli.load_run("results/s").trials
    saved = np.load(f"results/s/{design['solution']}")
    sinrs = truth.sinrs(saved["H"], saved["W"], saved["serving_bs"], saved["group"])
    assert design["sum_rate"] == pytest.approx(np.log2(1 + sinrs.reshape(2, 2).min(axis=1)).sum())
    assert 10 ** (design["min_sinr_db"] / 10) == pytest.approx(sinrs.min())
    assert bound["min_sinr_db"] >= design["min_sinr_db"] and np.isnan(bound["sum_rate"])
    assert "total_power_dbm" not in design


def test_a_dbm_scenario_gets_its_power_in_dbm(nova, scenario):
    sweep = {"power_dbm": [20, 30], "noise_dbm": [0, [5, 3]]}
    nova("run", scenario(methods=["wmmse"], realizations=1, sweep=sweep), "--debug")
    powers = [float(row["total_power_dbm"]) for row in rows("results/s/trials.csv")]
    assert powers == pytest.approx([20, 20, 30, 30])
