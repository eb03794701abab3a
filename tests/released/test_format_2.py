"""Run folders and shards that the release 07fb4fc wrote. Never regenerate format_2/."""

import shutil
from pathlib import Path

import pytest

import nova_cli
from tests.support import rows, tables

STORED = Path(__file__).with_name("format_2")
RUNS = ["ibc", "multicast"]


@pytest.fixture(autouse=True)
def copied(nova, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


def kept(folder, *originals):
    """The methods whose stored rows are all in the folder, cell for cell."""
    stored = [row for original in originals for row in rows(STORED / original / "trials.csv")]
    now = rows(Path(folder, "trials.csv"))
    return {row["method"] for row in stored} - {row["method"] for row in stored if row not in now}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.pictures("png")
def test_a_run_loads_exports_and_plots_whole(nova, name):
    results, exported = nova_cli.load_run(name), nova_cli.export_arrays(name)
    for loaded, table in ((results.trials, "trials.csv"), (results.summary, "summary.csv")):
        for ours, stored in zip(loaded, rows(STORED / name / table), strict=True):
            for column, cell in stored.items():
                if isinstance(ours[column], str):
                    assert ours[column] == cell
                else:
                    assert ours[column] == pytest.approx(float(cell or "nan"), nan_ok=True)
    first = results.trials[0]
    assert exported[f"{first['method']}_objective"].flat[0] == first["objective"]
    shutil.rmtree(f"{name}/figures")
    assert "Not drawn" not in nova("plot", name, "--format", "png")
    for figure in (STORED / name / "figures").glob("*.csv"):
        for ours, stored in zip(rows(figure.relative_to(STORED)), rows(figure), strict=True):
            assert ours["method"] == stored.pop("method")
            numbers = [column for column in stored if column != "network"]
            assert [float(ours[c]) for c in numbers] == pytest.approx(
                [float(stored[c]) for c in numbers]
            )


def test_resuming_keeps_the_sound_rows_and_computes_the_doubtful_ones_again(nova):
    said = nova("run", "ibc.yaml", "--out", "ibc", "--set", "realizations=3", "--debug")
    assert "3 stored, 6 new (nova, Halved)" in said  # one of the three comes from shelf/
    assert kept("ibc", "ibc") == {"mrt"}
    nova("run", "ibc.yaml", "--out", "fresh", "--set", "realizations=3", "--debug")
    ours, fresh = (tables(folder)["trials.csv"] for folder in ("ibc", "fresh"))
    assert [float(row["objective"]) for row in ours] == pytest.approx(
        [float(row["objective"]) for row in fresh]
    )


def test_shards_merge(nova):
    nova("merge", "shard_1", "shard_2", "--out", "joined")
    assert kept("joined", "shard_1", "shard_2") == {"nova", "mrt", "Halved"}
    assert len(rows("joined/traces.csv")) == len(rows("ibc/traces.csv"))
