"""No mean misleads: not over survivors, not by its digits, and not after its data has gone."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nova_cli
from nova_cli.report.estimates import Plotted
from nova_cli.report.figures.kinds import draw_figure
from nova_cli.report.rounding import percent, with_interval
from nova_cli.report.tables.summary import gain_table
from nova_cli.report.view import View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.reading import read_run
from tests.support import rows

pytestmark = pytest.mark.pictures("png")
# One antenna and one user: the least power for 1 bit/s/Hz is 1 / gain.
GAINS = np.array([4, 2, 1, 0.25, 0.2, 0.125])
WASTEFUL = "def solve(problem, start):\n    return [[[3 / abs(problem.H.item()) ** 2]]]\n"
SCENARIO = """
problem: ibc
objective: min_power
constraints: {min_rate: 1}
channel: {model: file, path: h.npy, axes: [realization]}
methods: [nova, {name: "wasteful.py:solve", label: Wasteful}]
sweep: {snr_db: [10, 20]}
"""


@pytest.fixture(scope="module")
def survivors(tmp_path_factory):
    """At 10 dB the wasteful method survives on three channels, with a lower mean than NOVA's."""
    folder = tmp_path_factory.mktemp("survivors")
    np.save(folder / "h.npy", np.sqrt(GAINS))
    (folder / "wasteful.py").write_text(WASTEFUL)
    (folder / "s.yaml").write_text(SCENARIO)
    nova_cli.run_scenario(folder / "s.yaml", folder / "r", jobs=1)
    return folder


@pytest.fixture
def here(survivors, nova, tmp_path):
    shutil.copytree(survivors, tmp_path, dirs_exist_ok=True)


def test_tables_mark_survivors_and_compare_on_shared_channels(here, nova):
    ours, theirs, *_ = nova_cli.load_run("r").summary
    assert theirs["objective_mean"] < ours["objective_mean"]
    assert (ours["share"], theirs["share"], ours["shared_n"]) == (1, 0.5, 3)
    shared = [row["shared_objective_mean"] for row in (ours, theirs)]
    assert shared == pytest.approx(np.mean(1 / GAINS[:3]) * np.array([1, 3]), rel=1e-4)

    nova("report", "r")
    printed = nova("run", "s.yaml", "--out", "r")
    for text in (
        printed,
        *(Path("r", name).read_text("utf-8") for name in ("report.html", "summary.tex")),
    ):
        assert "*1.8" in text and "50" in text and "*3.1" not in text
        assert "Misleading at SNR = 10 dB" in text
        assert "lower is better" in text and "every method solved" in text
    assert [row[4] for row in gain_table(read_run(Path("r"))).rows] == ["100%", "100%"]


def test_shares_reach_the_pgfplots_file(here, nova):
    nova("plot", "r", "--format", "tex")
    assert r"{50\%}" in Path("r/figures/objective.tex").read_text("utf-8")


def test_figures_mark_survivors_and_two_more_are_drawn(here):
    figure = draw_figure(View.of(read_run(Path("r"))), Figure(kind="metric")).figure
    assert [text.get_text() for text in figure.axes[0].texts] == ["50%"]
    note = figure.get_suptitle().replace("\n", " ")
    assert "nova has a higher mean than Wasteful, but a lower one on the channels" in note
    assert "lower is better" in note
    assert [float(row["mean"]) for row in rows("r/figures/feasibility.csv")] == [1, 0.5, 1, 1]
    ours, theirs = np.reshape(
        [float(r["mean"]) for r in rows("r/figures/objective_shared.csv")], (2, 2)
    ).T
    assert theirs == pytest.approx(3 * ours, rel=1e-4)
    plotted = rows("r/figures/objective.csv")[1]
    assert float(plotted["mean"]) - float(plotted["ci95"]) < 0 == float(plotted["low"])


@given(st.integers(1, 40), st.integers(0, 40))
def test_a_shares_interval_is_wilsons(n, hits):
    estimate = Plotted.share_of(np.arange(n) < hits, np.arange(n))
    expected = stats.binomtest(min(hits, n), n).proportion_ci(method="wilson")
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (3.045, 18, "3 ± 18"),
        (4.741, 0.1234, "4.74 ± 0.12"),
        (4.7, 0.0996, "4.70 ± 0.10"),
        (12345.6, 234, "12350 ± 230"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (1.23e-13, 3.4e-13, "(1.2 ± 3.4)e-13"),
        (4, 1e-15, "4.00000 ± 0.00000"),
        (0, 0, "0.000 ± 0.000"),
        (4.74123, np.nan, "4.741"),
        (np.nan, np.nan, "-"),
    ],
)
def test_a_mean_is_rounded_to_match_its_interval(mean, half_width, text):
    assert with_interval(mean, half_width) == text


def test_a_share_is_never_rounded_to_all_or_nothing():
    assert list(map(percent, [0, 0.001, 0.5, 0.999, 1])) == ["0%", "<1%", "50%", ">99%", "100%"]


@pytest.mark.parametrize("change", [["--set", "snr_db=[10, 20, 30]"], ["--force"]])
def test_reports_go_when_their_data_changes(here, nova, change):
    reports = [Path("r/report.html"), Path("r/summary.tex"), Path("report.html")]
    nova("report", "r")
    nova("report", ".")
    nova("run", "s.yaml", "--out", "r")
    assert all(path.exists() for path in reports)
    printed = nova("run", "s.yaml", "--out", "r", "--jobs", 1, *change)
    assert printed.count("`nova report ") == 3 and not any(path.exists() for path in reports)


def test_a_stored_trace_of_a_baselines_own_aim_is_not_drawn(nova, scenario):
    nova("run", scenario(methods=[{"name": "wmmse", "trace": True}], figures=None), "--jobs", 1)
    assert "Not drawn" not in nova("plot", "results")
    table = Path("results/s/traces.csv")
    header, *lines = (line.rsplit(",", 2)[0] for line in table.read_text().splitlines())
    assert header.endswith(",objective")  # as in those folders, which have no violations
    table.write_text(
        "\n".join([header, *(line.rpartition(",")[0] + ",15.7" for line in lines), ""])
    )
    assert "is of its own aim" in nova("plot", "results")
