"""Run folders that have been through a spreadsheet, and labels that could do harm there."""

import csv
import shutil
from pathlib import Path

import pytest

import nova_cli
from tests.support import rows

LABELS = ["=1+1", "$x^$ <b>&", "../a/b", "_hidden", "010"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    overrides = {
        "methods": [{"name": "wmmse", "label": label} for label in LABELS],
        "sweep": {"snr_db": [-2.5, 10]},
        "realizations": 2,
        "save_solutions": True,
    }
    return nova_cli.run_scenario(
        "geometric_mean", folder, overrides=overrides | {"objective": "sum_rate"}, jobs=1
    )


def resave(separator=",", decimal=".", above=(), encoding="utf-8", change=lambda table: table):
    with Path("r/trials.csv").open() as file:
        header, *body = csv.reader(file)
    numeric = [name not in ("method", "solution") for name in header]
    body = [
        [c.replace(".", decimal) if n else c for c, n in zip(row, numeric, strict=True)]
        for row in body
    ]
    with Path("r/trials.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(
            [*above, *change([header, *body]), [""] * 3]
        )


def test_labels_stay_text(original):
    assert [row["method"] for row in original.trials[:5]] == LABELS
    written = {row.get("method") for path in original.path.rglob("*.csv") for row in rows(path)}
    assert "'=1+1" in written and "=1+1" not in written
    saved = {(original.path / row["solution"]).resolve() for row in original.trials}
    assert len(saved) == 20 and {path.parent.name for path in saved} == {"solutions"}


@pytest.mark.parametrize(
    "how",
    [
        {"separator": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"decimal": ","},
        {"separator": "\t", "encoding": "utf-16"},
        {"above": [["My results, final"], []]},
        {"change": lambda table: [row[::-1] for row in table[:1] + table[:0:-1]]},
        {
            "change": lambda table: [
                [{"010": "10", "'=1+1": "=1+1"}.get(c, c) for c in row] for row in table
            ]
        },
    ],
)
def test_a_resaved_table_gives_the_same_summary(nova, original, how):
    shutil.copytree(original.path, "r")
    resave(**how)
    assert nova_cli.load_run("r").summary == original.summary


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: [row[:4] + row[5:] for row in table], "the column objective is missing"),
        (lambda table: [*table, table[1]], "realisation 0 of =1+1 appears twice"),
        (
            lambda table: [table[0], [*table[1][:4], "#####", *table[1][5:]]],
            "trials.csv:2: objective is '#####'",
        ),
        (lambda table: table[1:], "no header row"),
    ],
)
def test_a_damaged_table_names_the_cause(nova, original, change, message):
    shutil.copytree(original.path, "r")
    resave(change=change)
    assert message in nova("plot", "r", status=2)


def test_trials_alone_are_enough_to_plot(nova, original):
    Path("r").mkdir()
    shutil.copy(original.path / "trials.csv", "r")
    nova("plot", "r")
    assert len(rows("r/figures/objective.csv")) == 10


def test_a_newer_format_is_refused(nova, original):
    shutil.copytree(original.path, "r")
    Path("r/manifest.json").write_text('{"format_version": 99}')
    assert "upgrade NOVA" in nova("plot", "r", status=2)


@pytest.mark.pictures("png", "pdf")
def test_labels_stay_text_in_the_report(nova, original):
    shutil.copytree(original.path, "r")
    nova("report", "r")
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;&amp;" in page and "<b>" not in page
    assert r"{\$x\textasciicircum{}\$ $<$b$>$\&}" in Path("r/summary.tex").read_text(
        encoding="utf-8"
    )
