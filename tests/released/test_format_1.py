"""Run folders and shards that the release 07e9112 wrote. Never regenerate format_1/."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import nova_cli
from nova_cli.store.format import FORMAT_VERSION
from nova_cli.store.manifest import read_manifest
from nova_cli.store.resuming.cache_keys import cache_key
from tests import truth
from tests.support import instances, rows

STORED = Path(__file__).with_name("format_1")
RUNS = ["ibc", "multicast"]
UNREVISED = "nova_second_order"  # the one stored method whose rows still serve


@pytest.fixture(autouse=True)
def copied(nova, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


def assert_holds(folder, *originals, of=None):
    """Every row of the originals' tables, or of one method, is in the folder's, cell for cell."""
    for name in ("trials.csv", "users.csv", "traces.csv"):
        stored = [row for original in originals for row in rows(STORED / original / name)]
        now = [{column: row[column] for column in stored[0]} for row in rows(Path(folder, name))]
        wanted = [row for row in stored if of in (None, row["method"])]
        assert wanted and [row for row in wanted if row not in now] == []


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads_whole(name):
    results = nova_cli.load_run(name)
    for loaded, table in ((results.trials, "trials.csv"), (results.summary, "summary.csv")):
        for ours, stored in zip(loaded, rows(STORED / name / table), strict=True):
            for column, cell in stored.items():
                if isinstance(ours[column], str):
                    assert ours[column] == cell.removeprefix("'")
                else:
                    assert ours[column] == pytest.approx(float(cell or "nan"), nan_ok=True)


def test_saved_solutions_give_their_rows_rates():
    for trial in nova_cli.load_run("ibc").trials:
        saved = np.load(Path("ibc", trial["solution"]))
        rates = truth.rates(saved["H"], saved["Q"], saved["serving_bs"])
        assert rates.sum() == pytest.approx(trial["sum_rate"])


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.pictures("png")
def test_a_run_is_reported_with_the_numbers_that_it_was_drawn_with(nova, name):
    shutil.rmtree(f"{name}/figures")
    nova("report", name)
    for figure in (STORED / name / "figures").glob("*.csv"):
        for ours, stored in zip(rows(figure.relative_to(STORED)), rows(figure), strict=True):
            assert ours.pop("method") == stored.pop("method")
            assert [float(ours[c]) for c in stored] == pytest.approx(
                list(map(float, stored.values()))
            )


def test_resuming_computes_only_the_revised_methods_again(nova):
    said = nova("run", "multicast.yaml", "--out", "multicast", "--debug")
    assert "2 stored, 4 new (sdr_g, sdp_bound)" in said
    assert_holds("multicast", "multicast", of=UNREVISED)
    assert len(rows("multicast/trials.csv")) == 6


def test_a_run_grows_and_mixes_no_versions(nova):
    said = nova("run", "ibc.yaml", "--out", "ibc", "--set", "realizations=3", "--debug")
    assert "for nova: its code has changed" in said and "8 trials leave the tables" in said
    assert len(rows("ibc/trials.csv")) == 12


def test_shards_merge(nova):
    nova("merge", "shard_1", "shard_2", "--out", "joined")
    assert_holds("joined", "shard_1", "shard_2")
    assert all(Path("joined", row["solution"]).is_file() for row in rows("joined/trials.csv"))


def test_an_old_shard_merges_with_a_new_one_once_it_is_resumed(nova):
    nova("run", "ibc.yaml", "--shard", "2/2", "--out", "new", "--debug")
    merge = "merge", "shard_1", "new", "--out", "joined"
    assert "nova: its code has changed" in nova(*merge, status=2)
    nova("run", "ibc.yaml", "--shard", "1/2", "--out", "shard_1", "--debug")
    nova(*merge)
    assert len(rows("joined/trials.csv")) == 8


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_scenario_gives_the_same_files_columns_and_numbers(nova, name):
    nova("run", f"{name}.yaml", "--out", "new", "--jobs", 1)
    for table in (STORED / name).rglob("*.csv"):
        assert set(rows(table)[0]) <= set(rows(Path("new", table.relative_to(STORED / name)))[0])
    for ours, stored in zip(rows("new/trials.csv"), rows(f"{name}/trials.csv"), strict=True):
        assert float(ours["objective"]) == pytest.approx(float(stored["objective"]), rel=1e-4)
        assert (ours["status"], ours["solution"]) == (stored["status"], stored["solution"])
        if stored["solution"]:
            new, old = (np.load(Path(folder, stored["solution"])) for folder in ("new", name))
            assert {key: new[key].shape for key in old} == {key: old[key].shape for key in old}


def test_a_migrated_run_takes_edits_and_gets_its_rows_back(nova):
    run = "run", "multicast.yaml", "--out", "multicast", "--debug", "--set", "figures=[]"
    assert "2 stored" in nova(*run, "--set", f"methods.{UNREVISED}.label=Newton")
    assert nova_cli.load_run("multicast").manifest["format_version"] == FORMAT_VERSION
    assert "0 new" in nova(*run)
    assert_holds("multicast", "multicast", of=UNREVISED)


def test_old_rows_get_the_columns_that_follow_from_them(nova):
    before = nova_cli.load_run("multicast").trials
    nova("run", "multicast.yaml", "--out", "multicast")
    for trials in (before, nova_cli.load_run("multicast").trials):
        assert [10 ** (t["min_sinr_db"] / 10) for t in trials] == pytest.approx(
            [t["min_sinr"] for t in trials]
        )
    old, new = (
        [line for line in (folder / "trials.csv").read_text().splitlines() if ",sd" not in line]
        for folder in (STORED / "multicast", Path("multicast"))
    )
    assert len(old) == len(new) == 3 and all(map(str.startswith, new, old))


@pytest.mark.parametrize(("tx", "new"), [(1, "0 stored, 8 new"), (2, "4 stored, 4 new")])
def test_rows_from_identical_single_antenna_starts_are_never_mixed_in(nova, tx, new):
    manifest = json.loads(Path("ibc/manifest.json").read_text())
    manifest["scenario"]["starts"], manifest["scenario"]["network"]["tx_antennas"] = 2, [tx]
    unrevised = {"name": "active_set", "label": "nova", "trace": True, "max_iterations": 3}
    manifest["scenario"]["methods"][0] = unrevised
    Path("ibc/manifest.json").write_text(json.dumps(manifest))
    text = Path("ibc.yaml").read_text()
    Path("ibc.yaml").write_text(text.replace("name: nova,", "name: active_set, label: nova,"))
    keys = ["--set", "starts=2", "--set", f"network.tx_antennas={tx}"]
    assert new in nova("run", "ibc.yaml", "--out", "ibc", *keys, "--dry-run")


def test_outdated_rows_of_one_method_never_pass_for_anothers():
    manifest = json.loads(Path("ibc/manifest.json").read_text())
    manifest["scenario"]["objective"] = "max_min"
    manifest["scenario"]["methods"] = [
        {"name": name, "label": name, "trace": True} for name in ("wmmse", "sjbr")
    ]
    Path("ibc/manifest.json").write_text(json.dumps(manifest))
    stored = read_manifest(Path("ibc"))
    assert "outdated" in cache_key(stored, 0, 0).code
    assert cache_key(stored, 0, 0) != cache_key(stored, 0, 1)


@pytest.mark.parametrize(("header", "new"), [("h1,h2", 4), ("# gains", 6), ("x,y", 6)])
def test_rows_from_a_table_that_may_have_been_misread_are_computed_again(nova, header, new):
    table, manifest = Path("channels.csv"), Path("multicast/manifest.json")
    before = hashlib.sha256(table.read_bytes()).hexdigest()
    table.write_text(f"{header}\n{table.read_text()}")
    after = hashlib.sha256(table.read_bytes()).hexdigest()
    manifest.write_text(manifest.read_text().replace(before, after))
    said = nova("run", "multicast.yaml", "--out", "multicast", "--dry-run")
    assert f"{new} new" in said and ("read an input file differently" in said) == (new == 6)


@pytest.mark.parametrize(("cells", "as_before"), [("1\n0\n0\n0", True), ("(1,2)\n" * 4, False)])
def test_a_constraints_file_may_have_been_misread_too(nova, cells, as_before):
    Path("g.csv").write_text(cells)
    shaped = instances(constraints={"soft_shaping": {"path": "g.csv", "limit": 0.1}})
    assert shaped.read_as_before is as_before
