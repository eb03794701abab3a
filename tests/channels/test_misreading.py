"""Files that could be read wrongly without a word: missing numbers, parts and orders."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from nova_cli.validation import KeyedError
from tests.channels.writers import channels, loaded
from tests.support import rows

H = np.arange(1, 7).reshape(2, 3) + 1j * np.array([[7, 5, 9], [-1, 4, 2]])


def table(text):
    Path("h.csv").write_text(text, encoding="utf-8")
    return "h.csv"


@pytest.mark.parametrize(
    "mark", ["NA", "N/A", "n/a", "#N/A", "#NV", "#DIV/0!", "<NA>", "null", "-"]
)
@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("@,@,@\n1,2,3\n3,1,2\n", "line 1, column 1"),
        ("1,2,3\n3,1,2\n@,@,@\n", "line 3, column 1"),
        ("@,1,2\n@,5,3\n", "line 1, column 1"),
        ("4,2,@\n5,3,@\n", "line 1, column 3"),
        ("@,@,7\n1,2,3\n3,1,2\n", "line 1, column 1"),
        ("A,@,@\nB,4,3\nC,1,2\n", "line 1, column 2"),
        ("h1,h2,h3\n@,4,2\n@,5,3\n", "line 2, column 1"),
        ("h1,h2,h3\n4,2,@\n5,3,@\n", "line 2, column 3"),
        ("@\n4\n5\n", "line 1, column 1"),
    ],
)
def test_a_missing_number_is_refused_with_its_place(mark, text, place):
    with pytest.raises(KeyedError, match=f"{place}: .* is not a number; complete row"):
        loaded(table(text.replace("@", mark)), "user tx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h1,h2\nNA,NA\nNA,NA\n4,2\n", "line 2, column 1: 'NA'"),
        ("h1,h2\nNA,NA\n# next\n4,2\n", "line 2, column 1: 'NA'"),
        ("u1,,\nu2,4,3\nu3,1,2\n", "line 1, column 2: a number is missing"),
        ("h1,h2,h3\n,4,2\n,5,3\n", "line 2, column 1: a number is missing"),
        ("NaN,NaN\n4,3\n", "user 0 .* holds NaN"),
    ],
)
def test_other_gaps_are_refused(text, message):
    with pytest.raises(KeyedError, match=message):
        loaded(table(text), "user tx")


@pytest.mark.parametrize(
    ("text", "warning", "settled_by"),
    [
        (",\n4,2\n5,3\n", "empty cells on line 1", {"shape": [2, 2]}),
        ("4,2\n5,3\n,\n", "empty cells on line 3", {"shape": [2, 2]}),
        (",4,2\n,5,3\n", "column 0 (counted from 0) holds no numbers", {"columns": [1, 2]}),
        ("a,b,c\nNA,4,2\nNA,5,3\n", "'a' holds no numbers", {"columns": [1, 2]}),
        ("a,b\n-,-\n4,2\n5,3\n", "dashes on line 2", {"shape": [2, 2]}),
    ],
)
def test_what_may_be_a_gap_gets_a_warning(text, warning, settled_by):
    assert warning in loaded(table(text), "user tx")[1]
    assert_array_equal(channels("h.csv", "user tx", **settled_by), [[4, 2], [5, 3]])


def test_text_above_a_table_may_say_not_available():
    text = "Operator,N/A\nh1,h2,h3\n4,2,7\n5,3,1\n"
    assert_array_equal(channels(table(text), "user tx"), [[4, 2, 7], [5, 3, 1]])


def save_parts(name, real="re", imag="im"):
    for user, h in enumerate(H):
        for mark, part in ((real, h.real), (imag, h.imag)):
            path = Path(name.format(user=user, part=mark))
            path.parent.mkdir(exist_ok=True)
            np.savetxt(path, part[None], delimiter=",")
    return name.format(user="*", part="*")


@pytest.mark.parametrize("marks", [("re", "im"), ("real", "imag"), ("I", "Q"), ("r", "i")])
@pytest.mark.parametrize("name", ["u{user}_{part}.csv", "{part}_u{user}.csv", "{part}/{user}.csv"])
@pytest.mark.parametrize("axes", ["user complex tx", "complex user tx"])
@pytest.mark.parametrize("order", [None, "matlab"])
def test_files_of_parts_go_by_their_names(marks, name, axes, order):
    assert_array_equal(channels(save_parts(name, *marks), axes, shape=[2, 2, 3], order=order), H)


def test_listed_variables_of_parts_go_by_their_names():
    np.savez("h.npz", H_im=H.imag, H_re=H.real)
    assert_array_equal(channels("h.npz", "complex user tx", variable=["H_im", "H_re"]), H)
    for user, h in enumerate(H):
        np.savez(f"u{user}.npz", Q=h.imag, I=h.real)
    assert_array_equal(channels("u*.npz", "user complex tx", variable=["Q", "I"]), H)


def test_doubtful_parts_get_a_warning():
    pattern = save_parts("u{user}_{part}.csv", "0", "1")
    assert "u0_0.csv is taken for a real" in loaded(pattern, "user complex tx", shape=[2, 2, 3])[1]
    assert "could be their two parts" in loaded(save_parts("h{user}_{part}.csv"), "user tx")[1]
    np.savez("h.npz", im=H.imag, re=H.real)
    swapped = {"real": "im", "imag": "re"}
    assert "named like the imaginary" in loaded("h.npz", "user tx", variable=swapped)[1]


def test_a_correction_beyond_realisation_0_changes_the_digest():
    np.savez("h.npz", a_re=H.real, a_im=H.imag, b_re=2 * H.real, b_im=H.imag)
    np.save("first.npy", H)

    def digest(*names):
        keys = {"variable": list(names), "shape": [2, 2, 2, 3]}
        return loaded("h.npz", "realization complex user tx", **keys)[0].facts()["channels"]

    as_released = loaded("first.npy", "user tx")[0].facts()["channels"]
    assert digest("a_re", "a_im", "b_re", "b_im") == as_released
    assert digest("a_re", "a_im", "b_im", "b_re") != as_released
    np.save("H_re.npy", H.real)
    np.save("H_im.npy", H.imag)
    assert loaded("H_*.npy", "complex user tx")[0].facts()["channels"] == as_released


def test_the_order_in_which_shape_splits_a_matlab_array():
    links = np.arange(1, 25).reshape(2, 3, 4) * (1 + 1j)  # [user, rx, tx]
    savemat("h.mat", {"H": np.vstack(links)})
    assert_array_equal(channels("h.mat", "rx user tx", shape=[3, 2, 4], order="matlab"), links)
    assert_array_equal(channels("h.mat", "user rx tx", shape=[2, 3, 4], order="c"), links)
    instances, warning = loaded("h.mat", "user rx tx", shape=[2, 3, 4])
    assert "`order: c` or `order: matlab`" in warning
    assert_array_equal(instances.instance(0).known.H[:, 0], links)
    assert not loaded("h.mat", "user rx tx", shape=[6, 1, 4])[1]
    with pytest.raises(KeyedError, match=r"order: has no effect without `shape`"):
        loaded("h.mat", "user tx", order="matlab")


def test_matlab_order_reaches_the_rates(nova):
    savemat("h.mat", {"H": np.sqrt(1.2) * np.eye(4)})
    channel = {"model": "file", "path": "h.mat", "axes": "rx user tx", "shape": [2, 2, 4]}
    scenario = {"problem": "ibc", "channel": channel | {"order": "matlab"}, "methods": ["bd"]}
    Path("s.yaml").write_text(yaml.safe_dump(scenario | {"figures": []}))
    nova("run", "s.yaml", "--out", "out", "--debug")
    assert_allclose(float(rows("out/trials.csv")[0]["min_rate"]), 4)
