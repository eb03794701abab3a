"""Channels from users' functions, and the bundled ones against their formulas."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import LocalCluster
from scipy.integrate import quad

import nova_cli
from nova_cli.scenario.bundled import bundled_folder
from tests.support import rows, tables

MINE = """
import numpy as np

def draw(rng, network, realization, gain=1.0):
    with open("calls.log", "a") as log:
        print(realization, file=log)
    shape = network.users, network.cells, network.rx_antennas, network.tx_antennas
    H = np.sqrt(gain / 2) * rng.standard_normal((*shape, 2)) @ [1, 1j]
    return H
"""
SMALL = {"cells": 2, "users_per_cell": 2, "tx_antennas": 3}


@pytest.fixture
def generated(nova, scenario):
    """Write mine.py, with `result` for its last expression, and a scenario that uses it."""

    def write(result="H", channel=(), **keys):
        Path("mine.py").write_text(MINE.replace("return H", f"return {result}"))
        base = {"network": SMALL, "methods": ["mrt", "rzf"], "realizations": 3}
        return scenario(channel={"model": "mine.py:draw", **dict(channel)}, **base | keys)

    return write


def objectives(folder="results/s"):
    return np.array([float(row["objective"] or "nan") for row in rows(f"{folder}/trials.csv")])


def bundled(name):
    return runpy.run_path(str(bundled_folder() / "examples" / name))["draw"]


@pytest.mark.parametrize(
    ("channel", "keys"),
    [
        ({"csi_error": 0.1}, {"methods": [{"name": "rzf", "robust": True}]}),
        ({}, {"network": SMALL | {"association": "strongest", "serving_stations": 2}}),
        ({}, {"problem": "multicast", "network": {"cells": 2}, "methods": ["nova1"]}),
    ],
)
def test_a_generator_gives_the_rows_of_its_export(nova, generated, scenario, channel, keys):
    nova("run", file := generated(channel=channel, **keys), "--debug", "--out", "drawn")
    nova("export", file, "--out", "h.npz")
    axes = ["realization", "user", "bs", "rx", "tx"]
    stored = {"model": "file", "path": "h.npz", "variable": "H", "axes": axes} | channel
    base = {"network": SMALL, "methods": ["mrt", "rzf"], "realizations": 3}
    nova("run", scenario(channel=stored, **base | keys), "--debug", "--out", "read")
    assert tables("drawn") == tables("read")


@pytest.mark.pictures("png")
def test_each_channel_is_drawn_once_and_is_the_same_on_a_cluster(nova, generated):
    sweep = {"channel.parameters.gain": [1, 10, 100], "snr_db": [0, 10]}
    nova("run", file := generated(sweep=sweep, figures=[{"kind": "metric"}]), "--jobs", 2)
    assert Path("calls.log").read_text().split() == [*"000", *"121212"]
    rates = objectives().reshape(3, 2, -1)
    assert rates[1, 0] == pytest.approx(rates[0, 1])  # ten times the gain, or the power
    assert len(rows("results/s/figures/objective.csv")) == 12
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        nova("run", file, "--scheduler", cluster.scheduler_address, "--out", "cluster")
    assert tables("cluster") == tables("results/s")


def test_an_edit_of_the_generator_or_of_its_file_recomputes_its_rows(nova, generated):
    nova("run", generated(), "--debug")
    first = objectives()
    Path("mine.py").write_text(f'"About other."{MINE}import math\nA = 1\ndef other(): return A')
    assert "6 stored, 0 new" in nova("run", "s.yaml", "--dry-run")
    for factor in (3, 1):
        Path("factor.txt").write_text(str(factor))
        nova("run", generated("H * np.loadtxt('factor.txt')"), "--debug")
        assert (objectives() == first).all() == (factor == 1)


@pytest.mark.parametrize("helper", ["helper()", "globals()['hel' + 'per']()"])
def test_a_function_that_the_generator_reaches_counts(nova, generated, helper):
    for factor in (1, 2):
        file = generated(
            f"H * {helper}\ndef helper(): return inner()\ndef inner(): return {factor}"
        )
        assert "0 stored, 6 new" in nova("run", file, "--dry-run")
        nova("run", file, "--debug")


def test_a_generator_brings_its_estimates_and_its_stations(nova, generated):
    result = (
        "dict(H=H, H_estimate=H.real, error_variance=0.5, serving_bs=[1, 1, 1, realization % 2])"
    )
    keys = {"power_dbm": 10, "noise_dbm": [0, 0, 0, 10], "save_solutions": True}
    printed = nova("run", generated(result, methods=[{"name": "rzf", "robust": True}], **keys))
    assert "estimated channels" in printed and "no effect" not in printed
    for source in ("s.yaml", "results/s"):
        found = nova_cli.export_arrays(source)
        assert (found["H_estimate"] == found["H"].real).all()
        assert found["error_variance"][0, :, 0] == pytest.approx([0.5, 0.5, 0.5, 0.05])
        assert found["serving_bs"][:, 3].tolist() == [0, 1, 0]


def test_a_system_model_gets_the_generators_channels(nova, generated):
    model = f"{Path(nova_cli.__file__).parent}/bench/system_models.py:SumRate"
    keys = {"network": {"users": 1, "tx_antennas": 3}, "methods": ["nova"]}
    for factor in (1, 2):
        nova("run", generated(f"{factor} * H", **keys), "--debug", "--out", "ibc")
        nova("run", generated(f"{factor} * H", problem=model, **keys), "--debug")
        assert objectives() == pytest.approx(objectives("ibc"), rel=1e-4)


@pytest.mark.parametrize(
    ("result", "channel", "words"),
    [
        ("H[9]", {}, "mine.py:9, in draw: IndexError"),
        ("H[:, 0, 0]", {}, r"mine.py:4, in draw: H must be \[user, bs, rx, tx\].*None"),
        ("H * np.nan", {}, "mine.py:4, in draw: H holds NaN"),
        ("None", {}, "return H, or a dict"),
        ("dict(H=H, estimate=H)", {}, "unknown key 'estimate'.*H_estimate"),
        ("dict(H=H, serving_bs=[0, 1, 2, 1])", {}, "a station from 0 to 1"),
        ("H[..., :2]", {}, "network.tx_antennas: is 3, but the generator's H has 2"),
        ("H * 1e-9", {}, "snr_db: .* absurd"),
        ("H * np.random.rand()", {}, "take every random number from `rng`"),
        ("H", {"parameters": {"gian": 1}}, r"s.yaml:\d+: channel.parameters.gian: .*gain"),
        ("H", {"correlation": 0.5}, "no effect on channels from a generator"),
        ("H", {"model": "mine.py"}, "as in mine.py:draw"),
        ("H", {"model": "rayleigh", "parameters": {"gain": 1}}, "is for a generator"),
    ],
)
def test_a_mistake_is_named_before_the_run(nova, generated, result, channel, words):
    assert re.search(words, nova("run", generated(result, channel), status=2))


@pytest.mark.parametrize("fault", ["H[9]", "H[:1]", "H * np.nan", "0 * H"])
def test_a_later_mistake_costs_only_its_rows(nova, generated, fault):
    nova("run", generated(f"{fault} if realization == 1 else H"), "--jobs", 1, status=1)
    assert np.isnan(objectives()).tolist() == [False, False, True, True, False, False]
    assert "mine.py" in rows("results/s/trials.csv")[2]["message"]


def test_clustered_paths_have_unit_gain_and_their_angles_correlation():
    network = SimpleNamespace(users=40_000, cells=1, rx_antennas=2, tx_antennas=2)
    rng = np.random.default_rng(0)
    H = bundled("clustered.py")(rng, network, rng, clusters=2, rays=3, spread_deg=20)[:, 0]

    def weighted(angle):  # a uniform density, convolved with a Laplacian one
        below = [
            0.5 + np.sign(x) * (1 - np.exp(-abs(x) * 2**0.5 / 20)) / 2
            for x in (angle + 60, angle - 60)
        ]
        return np.cos(np.pi * np.sin(np.radians(angle))) * (below[0] - below[1]) / 120

    expected = quad(weighted, -300, 300, limit=200)[0]
    assert (abs(H) ** 2).mean(axis=0) == pytest.approx(np.ones((2, 2)), abs=0.02)
    assert (H[:, 0, 0] * H[:, 0, 1].conj()).mean() == pytest.approx(expected, abs=0.015)
    assert (H[:, 0, 0] * H[:, 1, 0].conj()).mean() == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_estimates_from_shared_pilots_have_the_moments_of_an_mmse_estimate(correlation):
    network = SimpleNamespace(users=2, cells=2, tx_antennas=3, serving_bs=np.arange(2))
    draw, rng = bundled("shared_pilots.py"), np.random.default_rng(0)
    keys = {"pilots": 1, "cross_gain_db": -3, "correlation": correlation}
    draws = [draw(rng, network, np.random.default_rng(1), **keys) for _ in range(4000)]
    H, estimate = (
        np.array([each[name] for each in draws])[:, :, 0, 0] for name in ("H", "H_estimate")
    )
    error, stated = (H - estimate)[:, 0], draws[0]["error_variance"][0, 0]
    covariance = H[:, 1].T @ H[:, 1].conj() / len(H)
    assert abs(covariance[0]) == pytest.approx(10**-0.3 * correlation ** np.arange(3), abs=0.03)
    assert abs(error.T @ estimate[:, 0].conj() / len(H)).max() < 0.03
    assert (abs(error) ** 2).mean() == pytest.approx(stated, rel=0.04)
    assert correlation or stated == pytest.approx(1 - 1 / (1 + 10**-0.3 + 0.1))


def test_rates_saturate_under_pilot_sharing(nova):
    sizes = "network.tx_antennas=[128, 512]", "realizations=2", "methods=[mrt]"
    nova(
        "run", "pilot_contamination", "--debug", "--out", "r", *(f"--set={each}" for each in sizes)
    )
    shared, own = objectives("r").reshape(2, 2, -1).mean(axis=2) / 4
    limit = np.log2(1 + 1 / 0.1**2)  # the squared ratio of the gains
    assert shared[0] < shared[1] < limit < own[1] and np.diff(shared) < 0.7 * np.diff(own)


def test_parameters_that_differ_in_case_alone_are_not_guessed(nova, generated):
    file = generated(channel={"parameters": {"M": 8}})
    Path("mine.py").write_text(MINE.replace("gain=1.0", "gain=1.0, M=4, m=1"))
    assert "could be M or m" in nova("run", file, status=2)


def test_a_generator_with_randomness_of_its_own_is_warned_of(nova, generated):
    file = generated(network={})
    Path("mine.py").write_text(
        "from numpy.random import *\ndraw = lambda rng: default_rng().random((1,) * 4)"
    )
    assert "takes no number from `rng`" in nova("run", file, "--dry-run")


def test_a_sweep_compares_a_generator_with_built_in_models(nova, generated):
    sweep = {"channel.model": ["rayleigh", "mine.py:draw", "log_distance"]}
    nova(
        "run",
        generated(channel={"parameters": {"gain": 100}, "exponent": 2}, sweep=sweep),
        "--debug",
    )
    plain, strong, _ = objectives().reshape(3, -1).mean(axis=1)
    assert strong > plain
