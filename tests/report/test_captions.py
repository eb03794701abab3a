"""Each statement of a note or a scorecard follows from the stored rows."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nova_cli.report.claims import scorecard as claims
from nova_cli.report.figures.kinds import draw_figure
from nova_cli.report.rounding import with_interval
from nova_cli.report.tables.paper_table import paper_table
from nova_cli.report.tables.summary import summary_table
from nova_cli.report.view import View, changed, overlay
from nova_cli.scenario.presentation import Figure
from nova_cli.store.reading import read_run
from tests.support import MISO, instance, rows, solved

pytestmark = pytest.mark.pictures("png")
PAPER = Path(__file__).parents[2] / "results/paper"
PLUGIN = """
def own(problem, start):
    return {"answer": start, "metrics": {"my_rate": problem.per_user(start).sum()}}

def penalty(problem, start):
    return {"answer": start, "trace": [100 * start, 9 * start, start]}
"""


@pytest.fixture
def run(nova, scenario):
    Path("mine.py").write_text(PLUGIN)

    def call(out="r", **keys):
        nova("run", scenario(**keys), "--out", out, "--debug")
        return read_run(Path(out))

    return call


def caption(view, **keys):
    drawing = draw_figure(view, Figure(**keys))
    return "\n".join([drawing.note, *drawing.cautions])


def test_only_our_own_scores_are_said_to_be_on_the_true_channels(run):
    methods = [{"name": "mine.py:own", "label": "Mine"}, "rzf"]
    stored = run(methods=methods, channel={"csi_error": 0.1}, table={"columns": ["my_rate"]})
    view = View.of(stored)
    assert "scored on the true ones" in caption(view, kind="metric", metric="sum_rate")
    own = caption(view, kind="metric", metric="my_rate")
    assert "Nothing to draw for RZF" in own
    for text in (own, paper_table(view)):
        assert "as reported by the method" in text and "true" not in text
    for keys in ({"kind": "feasibility"}, {"kind": "metric", "metric": "stationarity"}):
        assert "true" not in (text := caption(view, **keys)) and "on the estimate" in text


def test_flawless_estimates_get_no_note(run):
    swept = View.of(run(methods=["rzf"], sweep={"channel.csi_error": [0, 0.1]}))
    assert "at the sweep points with an estimation error" in caption(swept, kind="metric")
    assert "estimated" not in caption(swept, kind="metric", where={"channel.csi_error": 0})
    assert "estimated" in caption(swept, kind="metric", where={"channel.csi_error": 0.1})
    exact, noisy = (
        run(out, methods=["rzf"], channel={"csi_error": e}) for out, e in (("a", 0), ("b", 0.1))
    )
    assert "estimated" not in summary_table(exact).note + paper_table(View.of(exact))
    assert "\nrzf (b): designed on estimated" in caption(overlay([exact, noisy]), kind="metric")


def test_infeasible_iterates_are_marked_and_unknown_ones_are_not_vouched_for(run):
    methods = [{"name": "mine.py:penalty", "label": "Penalty"}, {"name": "wmmse", "trace": True}]
    view = View.of(run(methods=methods, realizations=1))
    traced = rows("r/traces.csv")
    assert [float(row["violation"]) for row in traced[:3]] == pytest.approx([99, 8, 0])
    drawing = draw_figure(view, Figure(kind="convergence"))
    (crosses,) = (line for line in drawing.figure.axes[0].lines if "Infeas" in line.get_label())
    assert crosses.get_xydata().tolist() == [[i, float(traced[i]["objective"])] for i in (0, 1)]
    assert "feasible" not in drawing.note
    assert drawing.cautions == ["Some iterates are infeasible: Penalty"]
    assert "each point is a feasible" in caption(view, kind="convergence", methods=["wmmse"])

    table = Path("r/traces.csv")
    table.write_text("".join(f"{x.rsplit(',', 2)[0]}\n" for x in table.read_text().splitlines()))
    assert "feasible" not in caption(view, kind="convergence")


@pytest.mark.parametrize("rule", ["solver", "paper"])
def test_slsqps_iterates_that_miss_a_target_say_so(rule):
    problem = instance(network=MISO, objective="min_power", constraints={"min_rate": 1})
    scored = solved(problem, "active_set", trace=True, stop_rule=rule)
    too_cheap = [at for at in scored.trace if at.objective < 0.9 * scored.columns["objective"]]
    assert too_cheap and all(at.violation > 1e-3 for at in too_cheap)


@pytest.mark.parametrize("name", ["nova", "nova_fast", "nova_fast_distributed"])
def test_built_in_traces_hold_their_violations(name):
    trace = solved(instance(network=MISO), name, 2, trace=True, max_iterations=3).trace
    assert trace and all(at.violation < 1e-6 for at in trace)


@pytest.mark.parametrize(("weights", "largest"), [(None, 1), ([2, 2], 2), ([1, 4], 4)])
def test_a_bound_on_the_power_is_drawn(run, weights, largest):
    stored = run(
        problem="multicast",
        objective="min_power",
        network={"groups_per_cell": 2, "users_per_group": 2, "tx_antennas": 4},
        snr_db=60,
        weights=weights,
        constraints={"min_sinr_db": 10},
        methods=["sdp_bound", "nova1"],
    )
    bound, design = (stored.samples[0, label].columns for label in ("sdp_bound", "nova1"))
    assert bound["power"] == pytest.approx(bound["objective"] / largest)
    assert (bound["power"] <= design["power"]).all()
    drawing = draw_figure(View.of(stored), Figure(kind="metric", metric="power"))
    assert [row[0] for row in drawing.rows] == ["sdp_bound", "nova1"] and not drawing.cautions
    assert "Nothing to draw for SDP bound" in caption(View.of(stored), kind="user_cdf")


def test_sweep_points_without_a_panel_are_counted(run):
    view = View.of(run(methods=["mrt"], realizations=1, sweep={"snr_db": "0:1:12"}))
    assert "Only 12 of the 13 sweep points" in caption(view, kind="user_cdf")
    assert "confidence" not in caption(view, kind="metric") + paper_table(view)


@pytest.mark.parametrize(
    ("mean", "half_width", "samples", "text"),
    [
        (3.045, 18, 2, "3 ± ?"),
        (3.045, 1.8, 2, "3.0 ± 1.8"),
        (-0.02, 0.07, 20, "-0.020 ± 0.070"),
        (4.458e-182, 0, 8, "≈0"),
    ],
)
def test_tables_hold_no_number_without_a_meaning(mean, half_width, samples, text):
    assert with_interval(mean, half_width, samples) == text


@pytest.fixture(scope="module")
def groups():
    return read_run(PAPER / "multicast_users")


def test_speed_is_scored_per_start_and_in_all(groups):
    trials = rows(PAPER / "multicast_users/trials.csv")
    ours, theirs = (
        np.array([float(t["seconds"]) for t in trials if t["method"] == m])
        for m in ("nova1", "sdr_g")
    )
    timed = [c for c in claims.load_claims() if (c.column, c.method) == ("seconds", "nova1")]
    scores = [claims.score_claim(groups, claim).estimate for claim in timed]
    assert scores == pytest.approx((ours / theirs).mean() / np.array([300, 1]))


def test_claims_get_no_verdict_from_other_settings(groups):
    def card(**keys):
        return claims.scorecard(replace(groups, manifest=changed(groups.manifest, keys)))

    fewer = card(starts=30)
    assert [row[1] for row in fewer.rows if row[3:5] != ["-", "other settings"]] == [
        "SDR-G's gap is much larger (twice that limit)"
    ]
    assert "nova1: starts was 300 and is now 30" in fewer.note
    assert {row[4] for row in card(snr_db=10).rows} == {"other settings"}
    assert card(seed=2) == card() and not card().note


def test_a_run_of_trials_alone_gets_no_verdict(nova):
    Path("ibc_convergence").mkdir()
    shutil.copy(PAPER / "ibc_convergence/trials.csv", "ibc_convergence")
    assert "reproduced" not in nova("check", "ibc_convergence")
