"""Scenarios as people type and save them."""

import json

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nova_cli.errors import InputError
from nova_cli.scenario.bundled import bundled_folder
from nova_cli.scenario.study import load_study, parse_setting

CLEAN = """\
problem: ibc
realizations: 10
network:
  cells: 2
channel: {model: 3gpp_macro}
methods:
  - {name: nova, label: "café", tolerance: 0.001}
  - wmmse
sweep:
  snr_db: [-10, -5, 0]
"""


@pytest.fixture
def load(tmp_path):
    def parse(text, encoding="utf-8", **options):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return load_study(str(tmp_path / "s.yaml"), **options)

    return parse


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.001", "1e-3"),
        ("0.001", "1E−3"),
        ("0.001", "'.001'"),
        (": 10", ": 010"),
        (": 10", ": 1e1"),
        (": 10", ":10"),
        (": 10", "：１０"),
        (": 10", ":\u00a010"),
        ("[-10, -5, 0]", "-10:5:0"),
        ("[-10, -5, 0]", "[-10:5:2]"),
        ("[-10, -5, 0]", "[–10 –5 0]"),
        ("[-10, -5, 0]", "-10, -5, 0"),
        ("[-10, -5, 0]", "-10,-5,0"),
        ("realizations", "Realisations"),
        ("3gpp_macro", "3GPP-Macro"),
        ("- wmmse", "– WMMSE"),
        ('"café"', "“café”"),
        ("tolerance: ", "Tolerance:"),
        ("  cells", "\tcells"),
        ("  - wmmse", "\t- name: wmmse\n\t\tlabel: wmmse"),
        ("network:\n  cells", "network.cells"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("problem", "\ufeff---\nPROBLEM"),
    ],
)
def test_a_way_of_typing_gives_the_clean_result(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)).resolved() == load(CLEAN).resolved()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_windows_encodings(load, encoding):
    assert load(CLEAN, encoding).resolved() == load(CLEAN).resolved()


@pytest.mark.parametrize("label", ["no", "010", "1e3", "true"])
def test_labels_stay_text(load, label):
    assert load(CLEAN.replace('"café"', label)).points[0].methods[0].label == label


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("wmmse", "wmse", r":8: methods.1: unknown ibc method 'wmse'; did you mean 'wmmse'"),
        ("tolerance", "tolerence", r":7: methods.0.tolerence: unknown key; did you mean"),
        ("3gpp_macro", "3gpp_makro", r":5: channel.model: .* did you mean '3gpp_macro'"),
        (
            "network",
            "Realisations: 3\nnetwork",
            r":3: realizations: duplicate key, first .* line 2",
        ),
        ("0.001", ".nan", r":7: methods.0.tolerance: expected a finite number"),
        ("0.001", "1e999", r":7: methods.0.tolerance: .*finite"),
        ("cells: 2", "cells: 0", r":4: network.cells: .*greater than or equal to 1"),
        ("cells: 2", "cells: 2.5", r":4: network.cells: .*integer"),
        ("cells: 2", "cells: true", r":4: network.cells: expected a finite number"),
        ("cells: 2", "cells: 1e9", r":4: network.cells: .*256"),
        ("cells: 2", "cells: 200\n  tx_antennas: 500", r":3: network: .*the limit"),
        ("cells: 2", "cells: 2\n  tx_antennas: [1, 2, 3]", r":5: network.tx_antennas: .*per cell"),
        ("-5, 0]", "-5, nan]", r":10: snr_db: expected a finite number"),
        ("[-10, -5, 0]", "0:1e-9:1", r":10: sweep.snr_db: .*limit"),
        ("[-10, -5, 0]", "1:200\n  seed: 1:200", r":9: sweep: gives 40,000 points"),
        ("[-10, -5, 0]", "[0, 0.0]", r":10: sweep.snr_db: lists a value twice"),
        ("snr_db", "snr", r":10: snr: unknown key; did you mean 'snr_db'"),
        ("sweep:\n  ", "", r":9: snr_db: takes one number; put several under `sweep`"),
        ("- wmmse", "- [wmmse", r":\d+: not valid YAML"),
        ("problem: ibc", "", r"problem: is required"),
        ("2", "[" * 5000, r":4: nesting is limited"),
        ("problem", BOMB + "problem", r"aliases expand beyond"),
        ("2", "&a [*a]", r"aliases expand beyond"),
        ("2", "!!python/name:os.getcwd", r"tags are not supported"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_placed_and_named(load, clean, typed, message):
    with pytest.raises(InputError, match=r"s\.yaml.*" + message):
        load(CLEAN.replace(clean, typed))


def test_quick_then_set_then_sweep(load):
    text = CLEAN + "  methods.wmmse.streams: [1, 2]\nquick: {realizations: 2, network: {cells: 3}}"
    study = load(
        text, quick=True, settings=map(parse_setting, ["realizations=4", "snr_db=0:0.1:0.3"])
    )
    assert study.sweep["snr_db"] == [0, 0.1, 0.2, 0.3]
    last = study.points[-1]
    assert (last.instances.count, last.scenario.network.cells, last.methods[1].options.streams) == (
        4,
        3,
        2,
    )
    with pytest.raises(InputError, match=r"--set: network\.cells"):
        load(CLEAN, settings=[parse_setting("network.cells=-1")])


KEYS = [
    "problem",
    "methods",
    "network",
    "network.cells",
    "channel.axes",
    "weights",
    "sweep",
    "sweep.snr_db",
    "sweep.network",
    "methods.nova.backend",
    "constraints.null_directions",
    "constraints.soft_shaping",
    "figures",
    "quick",
]
VALUES = st.recursive(
    st.sampled_from([None, True, -1, 0, 2, 1e30, 10**40, "x", "1:3", "", "nova"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["name", "matrix", "limit", "kind", "cells"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_anywhere_loads_or_is_an_input_error(load, key, value):
    try:
        assert load(CLEAN, settings=[parse_setting(f"{key}={json.dumps(value)}")]).trials > 0
    except InputError as error:
        assert "s.yaml" in str(error)


def test_init_copies_scenarios_that_fit_the_schema(nova, tmp_path):
    schema = json.loads(nova("schema"))
    nova("init", "mine")
    (tmp_path / "mine/ibc_snr.yaml").write_text(CLEAN)
    assert "kept" in nova("init", "mine")
    assert (tmp_path / "mine/ibc_snr.yaml").read_text() == CLEAN
    copies = list((tmp_path / "mine").rglob("*.yaml"))
    assert len(copies) == len(list(bundled_folder().rglob("*.yaml")))
    for path in copies:
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            {"problem": "ibc", "methods": ["nova"], "network": {"cells": 0}}, schema
        )


LISTED = CLEAN.replace(
    "  snr_db: [-10, -5, 0]",
    "  - {network.tx_antennas: 8, network.users_per_cell: 4}\n"
    "  - {network: {users_per_cell: [8, 1], tx_antennas: 16}}",
)


def test_a_sweep_can_list_its_points(load):
    shapes = [point.instances.instance(0).known.H.shape for point in load(LISTED).points]
    assert shapes == [(8, 2, 1, 8), (9, 2, 1, 16)]
    assert len(load(LISTED, settings=[parse_setting("sweep=[{seed: 5}]")]).points) == 1
    with pytest.raises(InputError, match="set `sweep` as a whole"):
        load(LISTED, settings=[parse_setting("network.tx_antennas=4")])


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        (", tx_antennas: 16", "", ":11: sweep.1: needs the same keys"),
        ("[8, 1], tx_antennas: 16", "4, tx_antennas: 8.0", ":11: sweep.1: repeats"),
        ("tx_antennas: 16", "tx_antennas: 0", ":11: network.tx_antennas: .*greater"),
        (
            "{network: {users_per_cell: [8, 1], tx_antennas: 16}}",
            "16",
            ":11: sweep.1: needs dotted",
        ),
        ("network.tx_antennas", "realizations", ":10: sweep.0.realizations: cannot be swept"),
    ],
)
def test_a_mistake_in_a_listed_point_is_placed(load, clean, typed, message):
    with pytest.raises(InputError, match=message):
        load(LISTED.replace(clean, typed))
