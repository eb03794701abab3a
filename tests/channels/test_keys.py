"""The keys that assemble, select and convert channels, and what commands say about a file."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_array_equal
from scipy.io import savemat

from nova_cli import run_scenario
from nova_cli.arrays import complex_normal
from nova_cli.validation import KeyedError
from tests.channels.writers import channels, loaded, stacked
from tests.support import instances

H = complex_normal(np.random.default_rng(0), 3, 4, 2, 5)  # realization, user, bs, tx
AXES = "realization user bs tx"
USERS = H[0, :, 0]


def file(path, axes, **keys):
    return {"model": "file", "path": path, "axes": axes, **keys}


def test_files_are_stacked_in_natural_order_and_a_new_one_stops_a_resume(nova, scenario):
    for number, h in zip((1, 2, 10), USERS, strict=False):
        np.save(f"u{number}.npy", h)
    assert_array_equal(channels("u*.npy", "user tx"), USERS[:3])
    nova("run", run := scenario(channel=file("u*.npy", "user tx"), realizations=1), "-j", 1)
    np.save("u11.npy", USERS[3])
    assert "u*.npy has changed" in nova("run", run, status=2)


def test_a_name_with_brackets_is_no_pattern():
    np.save("h[1].npy", USERS)
    assert_array_equal(channels("h[1].npy", "user tx"), USERS)


def test_select():
    np.save("h.npy", H)
    picked = channels("h.npy", AXES, select={"users": [3, 0], "tx": "1:3", "realization": 2})
    assert_array_equal(picked, H[2, [3, 0], :, 1:4])
    merged = channels("h.npy", "realization user realization tx", select={"realization": 3})
    assert_array_equal(merged, H[1, :, 1])
    assert_array_equal(channels("h.npy", "skip user bs tx", select={"skip": 2}), H[2])


def test_blocked_users_leave_and_the_others_keep_their_stations():
    blocked = H.copy()
    blocked[2, 0, 0] = blocked[:, 1, 1] = 0  # user 1 only lacks an interfering link
    np.save("h.npy", blocked)
    found, _ = loaded("h.npy", AXES, drop_blocked=True)
    assert_array_equal(stacked(found).squeeze(), blocked[:, 1:])
    assert found.sizes.serving_bs.tolist() == [0, 1, 1]
    assert "3 users (1 blocked user left out)" in found.input_summary.contents
    groups = {"groups_per_cell": 2}
    found, _ = loaded("h.npy", AXES, "multicast", groups, drop_blocked=True)
    assert found.sizes.stream.tolist() == [0, 1, 2]
    with pytest.raises(KeyedError, match="leaves station 0 without users"):
        loaded("h.npy", AXES, drop_blocked=True, select={"user": [0, 2]})


@pytest.mark.parametrize(
    ("entries", "values"), [([9, 4], "power_gain"), (20 * np.log10([0.3, 0.2]), "power_gain_db")]
)
def test_entries_that_may_be_powers(entries, values):
    np.save("h.npy", entries)
    assert f"`values: {values}`" in loaded("h.npy", "user")[1]
    assert_array_equal(channels("h.npy", "user", values="amplitude"), entries)
    first, second = channels("h.npy", "user", values=values)
    assert first / second == pytest.approx(1.5)
    assert "no phase" in loaded("h.npy", "tx", values=values)[1]


@pytest.mark.parametrize(
    ("path", "axes", "keys", "message"),
    [
        ("h.npz", "user tx", {}, r"\{real: re, imag: im\}"),
        ("h.npz", "user tx", {"variable": {"real": "re"}}, "two different variables"),
        ("h.npz", "user tx", {"variable": {"real": "H", "imag": "im"}}, "must be real"),
        ("h.npz", "user tx", {"variable": ["H", "row"]}, "H is 4×5, but row is 5"),
        ("h.npz", "user complex", {"variable": "re"}, "needs length 2, but has 5"),
        ("h.npz", "user complex", {"variable": "H"}, "complex already"),
        ("h.npz", "user tx", {"variable": "re", "values": "power_gain"}, "negative"),
        ("h.npy", "user tx", {"values": "power_gain"}, "entries are complex"),
        ("h.npy", "user tx", {"values": "power_gain", "conjugate": True}, "no phase"),
        ("h.npy", "user tx", {"variable": ["a", "b"]}, "no variables to combine"),
        ("h.npy", "user tx", {"select": {"user": 4}}, "select.user: has 4, but .* 0 to 3"),
        ("h.npy", "user tx", {"select": {"user": [1, 1]}}, "twice"),
        ("h.npy", "user tx", {"select": {"bs": 0}}, "no axis to select from"),
        ("h.npy", "user tx", {"header": True}, "for text tables"),
        ("x*.npy", "user tx", {}, "nothing matches"),
    ],
)
def test_a_key_that_cannot_be_honoured_is_refused(path, axes, keys, message):
    np.save("h.npy", USERS)
    np.savez("h.npz", H=USERS, re=USERS.real, im=USERS.imag, row=USERS[0])
    with pytest.raises(KeyedError, match=message):
        loaded(path, axes, **keys)


def test_keys_without_effect_are_pointed_out():
    np.save("h.npy", USERS)
    assert "remove `variable`" in loaded("h.npy", "user tx", variable="G")[1]
    assert "shadowing has no effect" in loaded("h.npy", "user tx", shadowing=False)[1]
    with pytest.raises(KeyedError, match="needs `model: file`"):
        instances(channel={"drop_blocked": True})


def test_the_digest_follows_the_reading_and_not_the_format():
    np.save("h.npy", USERS[:, :4])
    savemat("h.mat", {"H": USERS[:, :4].conj().T})
    digest = loaded("h.npy", "user tx")[0].facts()["channels"]
    assert digest == loaded("h.mat", "tx user", conjugate=True)[0].facts()["channels"]
    assert digest != loaded("h.npy", "tx user")[0].facts()["channels"]
    assert instances().facts()["channels"] is None


def test_runs_say_what_they_read_and_warn_once(nova, scenario):
    Path("h.csv").write_text("0,1\n0.1,-0.1\n1,1\n")
    run = scenario(channel=file("h.csv", "user tx"), realizations=1, sweep={"snr_db": [0, 10]})
    for flags in (["--dry-run"], ["-j", 1]):
        output = nova("run", run, *flags)
        assert (
            "Read h.csv: 1 realisation, 2 users, 1 station, 2 transmit and 1 receive antennas, "
            "real, SNR -20.0 to 10.0 dB\n"
        ) in output
        assert output.count("Warning: h.csv: the first row") == 1
    with pytest.warns(UserWarning, match="header: false") as caught:
        run_scenario(run, jobs=1)
    assert [warning.filename for warning in caught] == [__file__]


def test_inspect_lists_variables(nova):
    savemat("h.mat", {"H": np.full((2, 3), 0.1j), "snr": 10.0, "note": "text"})
    lines = [line.split() for line in nova("inspect", "h.mat").splitlines()]
    assert lines[2:4] == [
        ["H", "2×3", "complex", "-20.0", "dB"],
        ["snr", "1×1", "real", "20.0", "dB"],
    ]
    Path("h.mat").write_bytes(b"\0damaged")
    assert "h.mat: cannot be read" in nova("inspect", "h.mat", status=2)


@pytest.mark.parametrize("path", ["parts.npz", "users.mat", "long.csv", "trailing.npy"])
def test_inspect_prints_a_block_that_reads_the_file(nova, path):
    np.savez("parts.npz", H_im=USERS.imag, H_re=USERS.real)
    savemat("users.mat", {f"h{user}": h[:, None] for user, h in enumerate(USERS)})
    lines = [f"{tx},{user},{h}" for (tx, user), h in np.ndenumerate(USERS.T)]
    Path("long.csv").write_text("\n".join(["antenna,user,h", *lines]))
    np.save("trailing.npy", np.stack([USERS.real, USERS.imag], -1))
    block = yaml.safe_load(nova("inspect", path).split("\n\n")[1])
    assert_array_equal(stacked(instances(**block)).squeeze(), USERS)
