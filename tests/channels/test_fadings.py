"""Drops of several fadings, the log-distance model, and weights for each realisation."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import exp1

import nova_cli
from nova_cli.store.summary import Estimate
from tests.support import instances, rows

ABSOLUTE = {"power_dbm": 30, "noise_dbm": -90}
SHADOWED = """
import numpy as np

def draw(rng, drop_rng):
    amplitude = 10 ** (6 * drop_rng.standard_normal() / 20)
    return amplitude * rng.standard_normal((1, 1, 1, 1, 2)) @ [1, 1j] / 2**0.5
"""


def test_log_distance_has_its_slope_and_its_shadowing():
    channel = {"model": "log_distance", "exponent": 2.7, "reference_loss_db": 41, "shadowing_db": 5}
    drawn = instances(network={"users": 10_000, "tx_antennas": 1}, channel=channel, **ABSOLUTE)
    layout = drawn.layout(0)
    shadowing = layout.loss_db - 41 - 27 * np.log10(abs(layout.offsets))
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 5), abs=0.15)
    fading = abs(drawn.channels(0).H[..., 0, 0]) ** 2 * 10 ** (layout.loss_db / 10)
    assert fading.mean() == pytest.approx(1, abs=0.03)


def test_a_drop_keeps_its_layout_and_its_line_of_sight():
    channel = {"model": "3gpp_umi", "fadings_per_drop": 3, "k_factor_db": 60, "correlation": 0.5}
    drawn = instances(channel=channel)
    first, last, other = (drawn.channels(realization) for realization in (0, 2, 3))
    assert drawn.count == 30 and (first.layout.loss_db == last.layout.loss_db).all()
    assert (first.H != last.H).all() and np.allclose(first.H, last.H, rtol=0.02)
    assert (first.layout.loss_db != other.layout.loss_db).all()


def test_intervals_over_20_drops_of_20_fadings_cover_the_true_mean(nova, scenario):
    Path("mine.py").write_text(SHADOWED)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    snr = 10 * 10 ** (0.6 * nodes)
    truth = weights @ (np.exp(1 / snr) * exp1(1 / snr)) / weights.sum() / np.log(2)
    channel = {"model": "mine.py:draw", "fadings_per_drop": 20}
    drawn = instances(channel=channel, realizations=200 * 400).generator
    gains = np.array([abs(drawn.realization(r).H.item()) ** 2 for r in range(200 * 400)])
    rates, drops = np.log2(1 + 10 * gains).reshape(200, 400), np.arange(400) // 20
    intervals = [Estimate.of(each, drops) for each in rates]
    assert 0.90 <= np.mean([abs(e.mean - truth) <= e.ci95 for e in intervals]) <= 0.99

    figures = [
        {"kind": "cdf", "metric": name, "average": "drop"} for name in ("user_rate", "sum_rate")
    ]
    file = scenario(channel=channel, realizations=400, methods=["mrt"], figures=figures)
    nova("run", file, "--debug", "--set", "stationarity=false")
    (row,) = nova_cli.load_run("results/s").summary
    assert (row["objective_mean"], row["objective_ci95"]) == pytest.approx(intervals[0][:2])
    means = rates[0].reshape(20, 20).mean(axis=1)
    for name, column in (("user_rate", "rate"), ("sum_rate", "sum_rate")):
        shown = {float(row[column]) for row in rows(f"results/s/figures/cdf_{name}.csv")}
        assert sorted(shown) == pytest.approx(np.sort(means), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": {"fadings_per_drop": 2}}, "would share nothing"),
        ({"channel": {"model": "3gpp_umi", "exponent": 3}}, "needs `model: log_distance`"),
        ({"figures": [{"kind": "cdf", "average": "drop"}]}, "set channel.fadings_per_drop"),
        ({"weights": {"axes": ["realization", "user"]}}, "weights.path: is required"),
        (
            {"weights": {"path": "w.npy", "axes": ["user", "realization"]}},
            "of 2 weights are needed",
        ),
        (
            {"weights": {"path": "w.npy", "axes": ["realization", "user"]}},
            "weight 0 of realisation 1",
        ),
        ({"weights": [1, -1]}, "weights.1: "),
    ],
)
def test_keys_that_cannot_be_honoured_are_refused(nova, scenario, keys, words):
    np.save("w.npy", [[1, 2], [0, 1], [1, 1]])
    assert words in nova("run", scenario(**keys), status=2)


def test_each_realisation_has_the_weights_of_its_file(nova, scenario):
    rng = np.random.default_rng(0)
    H, weights = rng.standard_normal((3, 2, 4, 2)) @ [1, 1j], rng.uniform(0.5, 2, (2, 3))
    savemat("set.mat", {"H": H, "w": weights})
    channel = {
        "model": "file",
        "path": "set.mat",
        "variable": "H",
        "select": {"realization": [2, 0]},
    }
    channel["axes"], table = "realization user tx", {"variable": "w", "axes": "user realization"}
    file = scenario(channel=channel, weights=table, objective="sum_rate", methods=["rzf"])
    nova("run", file, "--debug")
    rates = np.array([row["values"].split() for row in rows("results/s/users.csv")], float)
    found = [float(row["objective"]) for row in rows("results/s/trials.csv")]
    assert found == pytest.approx((rates * weights.T[[2, 0]]).sum(axis=1), rel=1e-4)
    assert nova_cli.export_arrays(file)["weights"] == pytest.approx(weights.T[[2, 0]])
