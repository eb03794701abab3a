"""Methods see estimates, and are scored on the true channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nova_cli
from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance
from nova_cli.trial.scoring import run_scored
from nova_cli.validation import KeyedError
from tests.support import MACRO, METHODS, MISO, instance, instances, rows, solved

MANY = {"cells": 2, "users_per_cell": 2000, "rx_antennas": 2}
FILE = {"model": "file", "path": "h.npz", "variable": "H", "axes": "realization user bs tx"}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    H, error = np.random.default_rng(0).standard_normal((2, 200, 4, 2, 4, 2)) @ [1, 1j]
    np.savez("h.npz", H=H, seen=H + 0.3 * error, short=H[:5])
    return H, H + 0.3 * error


def scored(name, both, shared=None, **options):
    method = METHODS[both.known.kind][name]
    context = Context(1, 0, shared={} if shared is None else shared)
    return run_scored(FAMILIES[both.known.kind], method, method.options(**options), both, context)


@pytest.mark.parametrize(
    ("channel", "fading_share"),
    [({}, 1), (MACRO, 1), ({"correlation": 0.7, "rank": 2}, 1), ({"k_factor_db": 0}, 0.5)],
)
def test_the_error_has_its_power_and_is_independent_of_the_estimate(channel, fading_share):
    built = instances(network=MANY, channel=channel | {"csi_error": 0.2})
    both, gains = built.instance(0), 10 ** (-built.layout(0).loss_db / 10)
    assert (both.actual.H == instance(network=MANY, channel=channel).H).all()
    assert np.allclose(both.known.station_errors / gains, 0.2 * fading_share)
    true, estimate = (p.H / np.sqrt(gains)[:, :, None, None] for p in (both.actual, both.known))
    powers = np.abs(true - estimate) ** 2
    assert powers.mean() == pytest.approx(0.2 * fading_share, rel=0.03)
    assert abs(((true - estimate) * estimate.conj()).mean()) < 0.008
    assert abs(np.corrcoef(powers.ravel(), np.abs(estimate.ravel()) ** 2)[0, 1]) < 0.03


def test_a_sweep_scales_the_same_noise():
    def noise(share):
        both = instances(channel={"csi_error": share}).instance(0)
        return (both.known.H - (1 - share) * both.actual.H) / np.sqrt(share * (1 - share))

    assert np.allclose(noise(0.01), noise(0.4))
    assert (instance(channel={"csi_error": 0}).H == instance().H).all()


def test_a_files_channels_get_errors_too(stored):
    built = instances(channel=FILE | {"csi_error": 0.2}, power_dbm=10, noise_dbm=[0, 3, 6, 9])
    each = [built.instance(realization) for realization in range(200)]
    true, known = np.array([(both.actual.H, both.known.H) for both in each]).swapaxes(0, 1)
    powers, errors = ((np.abs(H) ** 2).mean(axis=(0, 2, 3, 4)) for H in (true, true - known))
    assert errors == pytest.approx(0.2 * powers, rel=0.1)
    stated = np.mean([both.known.errors for both in each], axis=(0, 2, 3))
    assert stated == pytest.approx(errors, rel=0.1)


def test_a_file_supplies_its_own_estimates(stored):
    np.savez("other.npz", H=stored[1])
    for estimate in ("seen", {"path": "other.npz"}):
        both = instances(channel=FILE | {"estimate": estimate, "csi_error": 0.2}).instance(3)
        assert (both.actual.H[:, :, 0] == stored[0][3]).all()
        assert (both.known.H[:, :, 0] == stored[1][3]).all()
        assert np.allclose(both.known.station_errors, (np.abs(stored[1][3]) ** 2).mean(axis=2) / 4)


@pytest.mark.parametrize(
    ("kind", "name", "options"),
    [
        ("ibc", "nova_fast", {"robust": True}),
        ("ibc", "optimum", {}),
        ("ibc", "rzf", {}),
        ("multicast", "sdr_g", {}),
    ],
)
def test_an_answer_does_not_depend_on_the_truth(kind, name, options):
    network = {"cells": 2, "tx_antennas": 12}
    both = instances(kind, network=network, channel={"csi_error": 0.1}).instance(0)
    other = Instance(both.known, replace(both.actual, H=both.actual.H[::-1].copy()))
    first, second = scored(name, both, **options), scored(name, other, **options)
    assert (first.answer == second.answer).all()
    assert first.columns["stationarity"] == second.columns["stationarity"]
    assert first.columns["objective"] > 2 * second.columns["objective"] > 0
    truly = both.actual.qualities(both.actual.from_physical(first.answer))
    assert first.vectors["values"] == pytest.approx(truly)


def test_a_bound_is_for_the_truth_and_no_design_reuses_it():
    both, shared = instances("multicast", channel={"csi_error": 0.3}).instance(0), {}
    bound, design = scored("sdp_bound", both, shared), scored("sdr_g", both, shared)
    assert bound.columns["objective"] == solved(both.actual, "sdp_bound").columns["objective"]
    assert "holds for the true channels" in bound.message
    assert (design.answer == solved(both.known, "sdr_g").answer).all()


def test_a_run_with_outages(nova, scenario):
    Path("mine.py").write_text(
        "def bound(problem, start):\n    return {'bound': problem.error_variance.max()}\n"
    )
    file = scenario(
        network=MISO,
        objective="min_power",
        constraints={"min_rate": 1},
        methods=["optimum", {"name": "nova", "trace": True}, "mine.py:bound"],
        sweep={"channel.csi_error": [0, 0.1]},
        save_solutions=True,
        figures=[{"kind": "metric", "metric": "outage"}, {"kind": "convergence"}],
    )
    printed = nova("run", file, "--out", "r", "--debug")
    assert "Not drawn" not in printed
    assert "scored on the true ones" in printed
    trials = rows("r/trials.csv")
    assert [row["outage"] for row in trials[:2]] == ["0", "0"]
    optimum, _, plugin = trials[6:9]
    rates = np.array(rows("r/users.csv")[4]["values"].split(), float)
    assert (optimum["status"], float(optimum["outage"])) == ("converged", (rates < 1).mean())
    assert float(optimum["outage"]) > 0
    assert "estimated channels" in optimum["message"]
    assert (plugin["objective"], float(plugin["bound"])) == ("", 0.1)
    assert "estimated channels" in plugin["message"]
    assert [row["n"] for row in rows("r/summary.csv")] == ["2"] * 6
    assert {row["channel"] for row in rows("r/traces.csv")} == {"estimate"}

    both = instances(network=MISO, channel={"csi_error": 0.1}).instance(0)
    with np.load(Path("r", optimum["solution"])) as saved:
        assert (saved["H"] == both.actual.H).all()
        assert (saved["H_estimate"] == both.known.H).all()
    for exported in map(nova_cli.export_arrays, (file, "r")):
        assert (exported["H"][0] == both.actual.H).all()
        assert (exported["H_estimate"][1, 0] == both.known.H).all()
        assert (exported["error_variance"][1] == 0.1).all()


@pytest.mark.parametrize(
    ("kind", "channel", "words"),
    [
        ("ibc", {"csi_error": 10}, "0.1 for 10%"),
        ("ibc", {"estimate": "seen"}, "needs `model: file`"),
        ("ibc", FILE | {"estimate": "H"}, "names the true channels"),
        ("ibc", FILE | {"estimate": "short"}, "same layout"),
        ("ibc", FILE | {"estimate": "absent"}, "channel.estimate"),
        ("multicast", {"csi": "long_term", "correlation": 0.5, "csi_error": 0.1}, "covariances"),
    ],
)
def test_refusals(stored, kind, channel, words):
    with pytest.raises(KeyedError, match=words):
        instances(kind, channel=channel)


def test_robust_needs_the_size_of_the_errors(nova, scenario, stored):
    robust = [{"name": "nova", "robust": True}]
    assert "no effect" in nova("run", scenario(methods=robust), "--dry-run")
    file = scenario(methods=robust, channel=FILE | {"estimate": "seen"})
    assert "channel.csi_error" in nova("run", file, "--dry-run", status=2)
