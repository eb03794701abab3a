"""Published channel files, and the results published with them."""

import numpy as np
import pytest

from tests.support import rows

# Luo and Mao, IEEE Commun. Lett. 27(12), 2023: means in bit/s/Hz at 5:5:30 dB.
UNICAST = [1.24217, 2.13835, 3.32310, 4.72911, 6.26913, 7.87868]
MULTICAST = [1.02611, 1.70418, 2.47345, 3.28156, 4.10436, 4.93233]


def channel(path, *axes, **more):
    return {"model": "file", "path": str(path), "axes": list(axes), **more}


def test_two_user_max_min_rates(nova, scenario, public_data):
    file = channel(public_data / "two_user_miso.mat", "tx", "user", "realization", conjugate=True)
    nova("run", scenario(channel=file, realizations=None, sweep={"snr_db": "5:5:30"}))
    summary = rows("results/s/summary.csv")
    assert [row["n"] for row in summary] == ["100"] * 6
    assert [float(row["min_rate_mean"]) for row in summary] == pytest.approx(UNICAST, rel=1e-3)


def test_three_cells_with_raw_gains(nova, scenario, public_data):
    axes = ("tx", "user", "cell", "bs")
    file = channel(public_data / "three_cell_path_loss.mat", *axes, conjugate=True)
    keys = {"channel": file, "realizations": None, "methods": ["nova", "maxmin_wmmse"]}
    assert "absurd" in nova("run", scenario(snr_db=15, **keys), status=2)
    nova("run", scenario(snr_db=140, **keys))
    ours, theirs = (float(row["min_rate"]) for row in rows("results/s/trials.csv"))
    assert ours > 0.1 and ours == pytest.approx(theirs, rel=5e-3)


def test_a_cell_array(nova, scenario, public_data):
    file = channel(public_data / "mimo_cell_array.mat", "user", "rx", "tx")
    nova("run", scenario(channel=file, realizations=None))
    (row,) = rows("results/s/trials.csv")
    assert row["status"] == "converged"
    assert float(row["sum_rate"]) == pytest.approx(4 * float(row["min_rate"]), rel=1e-3)


def test_one_multicast_group(nova, scenario, public_data):
    file = channel(public_data / "two_user_miso.mat", "tx", "user", "realization", conjugate=True)
    methods = ["nova1", "nova2", "sdr_g", "sdp_bound"]
    keys = {"channel": file, "realizations": None, "sweep": {"snr_db": "5:5:30"}}
    nova("run", scenario(problem="multicast", methods=methods, starts=3, **keys))
    sinrs = np.array([float(row["min_sinr"]) for row in rows("results/s/trials.csv")])
    for means in np.log2(1 + sinrs.reshape(6, 100, 4)).mean(axis=1).T / 2:
        assert means == pytest.approx(MULTICAST, rel=2e-3)
