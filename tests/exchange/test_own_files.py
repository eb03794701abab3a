"""Precoders in a user's own units and order, and the check of what they were computed for."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import nova_cli
from nova_cli.precoding.fingerprint import FINGERPRINT, fingerprint, first_difference
from tests.exchange.test_from_file import BY_POINT, entry, numbers, precoders
from tests.support import MACRO, MISO, THREE_CELLS

# Two orthogonal users with |h|² = 3, and matched filters that spend a power of 1 in all.
H = np.exp(2j * np.pi / 3 * np.outer([1, 2], range(3)))
W = H.conj() / np.sqrt(6)
FILE = {"model": "file", "path": "v.mat", "variable": "H", "axes": "user tx"}
IN_DBM = {"power_dbm": 40, "noise_dbm": -90}
STRONGEST = {"cells": 2, "users": 4, "association": "strongest"}


@pytest.fixture
def own(scenario):
    """A scenario on the channels in v.mat, which scores its variable W."""

    def write(options, **keys):
        method = entry(**{"axes": "user tx", "path": "v.mat", "variable": "W"} | options)
        return scenario(**{"realizations": 1, "channel": FILE, "methods": [method]} | keys)

    return write


@pytest.mark.parametrize("axes", ["user tx", "user tx tx"])
@pytest.mark.pictures("png")
def test_precoders_in_watts(nova, own, axes):
    stored = np.sqrt(10) * W if axes == "user tx" else 10 * W[:, :, None] * W[:, None].conj()
    savemat("v.mat", {"H": 1e-6 * H, "W": stored})
    assert "Warning" not in nova("run", own({"axes": axes, "units": "watts"}, **IN_DBM), "--debug")
    assert numbers("min_rate") == pytest.approx([4])
    output = nova("run", own({"axes": axes}, **IN_DBM), "--dry-run")
    assert "spends 1e-12 of the budget" in output and "`units: watts`" in output


def test_watts_reach_users_with_unequal_noise(nova, own):
    savemat("v.mat", {"H": 1e-6 * H, "W": np.sqrt(10) * W})
    nova("run", own({"units": "watts"}, power_dbm=40, noise_dbm=[-80, -90]), "--debug")
    assert numbers("sum_rate") == pytest.approx([np.log2(2.5) + 4])


def test_watts_need_absolute_powers(nova, own):
    savemat("v.mat", {"H": H, "W": W})
    assert "power_dbm and noise_dbm" in nova("run", own({"units": "watts"}), status=2)


def test_least_power_may_be_a_tiny_share_unless_it_cannot_meet_the_targets(nova, own):
    keys = {"snr_db": 60, "objective": "min_power", "constraints": {"min_rate": 4}}
    for power, warned in [(10, False), (1e-6, True)]:
        savemat("v.mat", {"H": H, "W": np.sqrt(power) * W})
        assert ("of the budget" in nova("run", own({}, **keys), "--dry-run")) == warned


def test_options_at_their_defaults_are_stored_as_the_release_stored_them(nova, own):
    savemat("v.mat", {"H": H, "W": W})
    nova("run", own({"units": "noise"}), "--debug")
    [stored] = json.loads(Path("results/s/manifest.json").read_text())["scenario"]["methods"]
    assert not {"units", "points"} & set(stored) and stored["conjugate"] is False


@pytest.mark.parametrize("values", ["snr_list", [10, 0]])
def test_own_sweep(nova, own, values):
    savemat("v.mat", {"H": H, "W": np.stack([np.sqrt(10) * W, W], -1), "snr_list": [10, 0]})
    options = {"axes": "user tx point", "points": {"snr_db": values}}
    nova("run", own(options, sweep={"snr_db": [0, 10]}), "--debug")
    assert numbers("min_rate") == pytest.approx([np.log2(2.5), 4])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (None, "points: {snr_db: snr_list}"),
        ("snr_list", "gives each key a variable or a list"),
        ({"snr": "snr_list"}, "did you mean 'snr_db'"),
        ({"snr_db": "snrs"}, "no numeric array 'snrs'"),
        ({"snr_db": "H"}, "H lists 6 sweep points"),
        ({"snr_db": [0, 20]}, "no precoders for snr_db=10"),
        ({"snr_db": [0, 0]}, "2 slices have snr_db=0"),
    ],
)
def test_points_that_do_not_fit_are_refused(nova, own, points, message):
    savemat("v.mat", {"H": H, "W": np.stack([W, W], -1), "snr_list": [0, 10]})
    path = own({"axes": "user tx point", "points": points}, sweep={"snr_db": [0, 10]})
    assert message in nova("run", path, status=2)


@pytest.mark.parametrize(
    "sweep",
    [
        {"seed": [20240101, 20240102]},
        {"seed": [2**60, 2**60 + 1]},
        {"snr_db": [10, 10.000001]},
        {"network": [{"cells": 2, "users": 4}, STRONGEST]},
        {"network": [MISO, MISO | {"serving_stations": 2}]},
        {"channel": [{"model": "rayleigh"}, {"csi_error": 0.3}]},
    ],
)
def test_a_runs_own_export_is_accepted(nova, scenario, sweep):
    nova("run", scenario(methods=["rzf"], sweep=sweep, save_solutions=True), "--debug")
    nova("export", "results/s", "--out", "r.mat")
    of_run, of_scenario = map(nova_cli.export_arrays, ["results/s", "s.yaml"])
    assert of_run[FINGERPRINT] == pytest.approx(of_scenario[FINGERPRINT], abs=1e-12)
    method = entry(f"{BY_POINT} stream", "r.mat", variable="rzf_precoders")
    turned = {key: values[::-1] for key, values in sweep.items()}
    nova("run", scenario(methods=[method], sweep=turned), "--out", "again", "--debug")
    expected = numbers("sum_rate").reshape(2, 2)[::-1].ravel()
    assert numbers("sum_rate", "again") == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("key", "stored", "value", "outcome"),
    [
        ("snr_db", np.float32([0.1, 0.3]), 0.3, 1),
        ("snr_db", np.float32([0.1, 0.3]).astype(float), 0.3, 1),
        ("seed", np.float32([20240101, 20240102]), 20240101, 0),
        ("seed", np.float32([20240100, 20240101]), 20240101, "need double precision"),
        ("seed", [20240100.0, 20240102.0], 20240101, "no precoders for seed=20240101"),
    ],
)
def test_close_values_match_only_without_doubt(nova, scenario, key, stored, value, outcome):
    np.savez("v.npz", V=(V := precoders(2, 2, 2, 4)), **{f"sweep_{key}": stored})
    path = scenario(methods=[entry(BY_POINT)], **{key: value})
    if isinstance(outcome, str):
        assert outcome in nova("run", path, status=2)
    else:
        nova("run", path, "--debug")
        assert numbers("power") == pytest.approx((abs(V[outcome]) ** 2).sum(axis=(1, 2)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "realisation 0 differs in the channels."),
        ({"channel": {"csi_error": 0.001}}, "differs in the channels."),
        ({"snr_db": 10.01}, "differs in the budgets."),
        ({"network": STRONGEST}, "differs in who serves whom."),
        ({"objective": "sum_rate", "realizations": 1}, None),
    ],
)
def test_precoders_for_another_problem_are_refused(nova, scenario, change, message):
    keys = {"network": {"cells": 2, "users": 4}, "realizations": 4, "methods": [entry()]}
    marks = nova_cli.export_arrays(scenario(**keys))[FINGERPRINT]
    np.savez("v.npz", V=precoders(4, 4, 4), **{FINGERPRINT: marks.astype(np.float32)})
    output = nova("run", scenario(**keys | change), "--dry-run", status=2 if message else 0)
    assert (message or "1 new") in output


def test_the_last_realisation_is_checked_too(nova, scenario):
    np.save("h.npy", channels := precoders(5, 2, 4) * 5)
    channel = {"model": "file", "path": "h.npy", "axes": "realization user tx"}
    path = scenario(channel=channel, realizations=None, methods=[entry("user tx realization")])
    marks = {FINGERPRINT: nova_cli.export_arrays(path)[FINGERPRINT]}
    np.savez("v.npz", V=precoders(2, 4, 5), **marks)
    np.save("h.npy", channels.astype(np.complex64))
    nova("run", path, "--dry-run")
    channels[4, 1] = channels[4, 1].conj()
    np.save("h.npy", channels)
    assert "realisation 4 differs in the channels" in nova("run", path, status=2)
    for wrong, message in [(marks[FINGERPRINT].T, "as it was exported"), (np.ones(3), "covers 1")]:
        np.savez("v.npz", V=precoders(2, 4, 5), **{FINGERPRINT: wrong})
        assert message in nova("run", path, status=2)


def test_a_shared_slice_must_suit_every_realisation(nova, scenario):
    gains = np.ones((3, 2, 2, 1)) + np.eye(2)[:, :, None]
    gains[2] = gains[2, ::-1]  # only here is the other station the stronger
    np.save("h.npy", gains)
    np.savez("v.npz", V=np.ones((3, 2, 1)))
    channel = {"model": "file", "path": "h.npy", "axes": "realization user bs tx"}
    sweep = {"network": [{"cells": 2}, {"cells": 2, "association": "strongest"}]}
    path = scenario(channel=channel, realizations=3, methods=[entry()], sweep=sweep)
    assert "changes who serves whom in realisation 2" in nova("run", path, status=2)
    nova("run", path, "--dry-run", "--set", "realizations=2")


@pytest.mark.parametrize("along", ["point", "realization"])
def test_each_file_of_a_stack_vouches_for_its_own_part(nova, scenario, along):
    axes, sweep = BY_POINT, {"seed": [1, 2]}
    if along == "realization":
        axes, sweep = "realization user tx", None
    path = scenario(methods=[entry(axes, "v_*.mat", variable="V")], sweep=sweep)
    marks = nova_cli.export_arrays(path)[FINGERPRINT]
    for position, shift in [(0, 0), (1, 0), (1, 0.1)]:
        own = {"V": precoders(2, 4), FINGERPRINT: marks + shift}
        if sweep:
            own = {"V": precoders(2, 2, 4), FINGERPRINT: marks[position] + shift}
        savemat(f"v_{position}.mat", own | ({"sweep_seed": position + 1} if sweep else {}))
        if position:
            output = nova("run", path, "--dry-run", status=2 if shift else 0)
    assert ("seed=2 differs" if sweep else "realisation 1 differs") in output


@pytest.mark.parametrize("network", [MISO, THREE_CELLS])
def test_fingerprints_ignore_rounding_but_not_one_weak_link(scenario, network):
    problem = "ibc" if network is MISO else "multicast"
    data = nova_cli.export_arrays(
        scenario(problem=problem, network=network, channel=MACRO, **IN_DBM)
    )
    channels, power = data["H"][0], data["power"]
    serving = data["serving_bs"][:, None] == np.arange(len(power))

    def difference(channels, power):
        found = fingerprint(channels, power, serving, data["group"])
        return first_difference(data[FINGERPRINT], found[None])

    assert difference(channels * (1 + 1e-14), np.nextafter(power, 0)) is None
    assert difference(channels * 1j, power) is None  # as another library's factor of a covariance
    weakest = np.linalg.norm(channels, axis=(2, 3))
    channels[weakest == weakest.min()] *= 1.01
    assert difference(channels, power) == (0, "the channels")


def test_one_users_file_from_another_export_is_refused(nova, scenario):
    path = scenario(methods=[entry("user realization tx", "v_*.mat", variable="V")])
    for user, seed, status in [(0, 1, None), (1, 1, 0), (1, 2, 2)]:
        marks = nova_cli.export_arrays(path, overrides={"seed": seed})[FINGERPRINT]
        savemat(f"v_{user}.mat", {"V": precoders(2, 4), FINGERPRINT: marks})
        output = user and nova("run", path, "--dry-run", status=status)
    assert "v_0.mat and v_1.mat were computed for different problems" in output
