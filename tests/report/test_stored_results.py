"""Claims, regression and the report, on the committed full-scale results."""

import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from nova_cli.experiment.runner import Settings, manifest_of
from nova_cli.report.claims import regression
from nova_cli.report.claims import scorecard as claims
from nova_cli.scenario.study import load_study
from nova_cli.store.reading import find_runs
from nova_cli.store.resuming.plan import plan_run
from tests.support import rows

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "results/paper"


@pytest.fixture(scope="module")
def stored():
    return {run.manifest.name: run for run in find_runs(PAPER)}


def test_the_stored_runs_are_the_bundled_scenarios_whole(stored):
    assert set(stored) == {claim.scenario for claim in claims.load_claims()}
    for name, run in stored.items():
        wanted = manifest_of(load_study(name), Settings())
        plan = plan_run(run.path, wanted, force=False)
        assert (plan.new.total(), plan.remarks) == (0, [])
        assert (run.rows, run.problems, run.manifest.complete) == (wanted.trials, [], True)


def test_no_stored_answer_exceeds_the_bound(stored):
    samples = stored["multicast_users"].samples
    for (point, _), sample in samples.items():
        reached, bounds = sample.paired(samples[point, "sdp_bound"], "objective")
        assert len(reached) == 300 and (reached <= bounds).all()


@pytest.mark.parametrize(
    ("low", "high", "n", "verdict"),
    [
        (1.1, 1.9, 10, "reproduced"),
        (2.1, 3, 10, "not reproduced"),
        (0, 0.9, 10, "not reproduced"),
        (0.9, 1.5, 300, "too few samples"),
        (1.1, 1.9, 9, "too few samples"),
    ],
)
def test_the_verdict_rule(low, high, n, verdict):
    assert claims.Score((low + high) / 2, low, high, n).verdict((1, 2)) == verdict


def test_a_claims_interval_is_the_paired_t_tests(stored):
    trials = rows(PAPER / "ibc_snr/trials.csv")
    ours, theirs = (
        np.reshape([float(t["min_rate"]) for t in trials if t["method"] == m], (7, -1)).mean(axis=0)
        for m in ("nova", "maxmin_wmmse")
    )
    score = claims.score_claim(stored["ibc_snr"], claims.load_claims()[0])
    assert (score.low, score.high) == pytest.approx(
        tuple(stats.ttest_rel(ours, theirs).confidence_interval())
    )


def test_the_documented_scorecard_is_current(nova, stored):
    page = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
    for run in stored.values():
        for row in claims.scorecard(run).rows:
            assert f"| {' | '.join(row[:6])} |" in page
    tally = re.search(r"Claims: (.*)\.", nova("check", PAPER))[1]
    assert tally in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("factor", [1.02, 0.98])
def test_a_two_percent_change_in_any_method_is_drift(stored, factor):
    for run in stored.values():
        assert {row[3] for row in regression.comparison([run], [run]).rows} == {"ok"}
        for label in run.manifest.labels:
            for points in ({0}, set(range(len(run.manifest.points)))):
                samples = {
                    key: replace(
                        sample,
                        columns={name: factor * column for name, column in sample.columns.items()},
                    )
                    for key, sample in run.samples.items()
                    if key[0] in points and key[1] == label
                }
                table = regression.comparison([replace(run, samples=run.samples | samples)], [run])
                assert {row[1] for row in table.rows if row[3] != "ok"} == {label}


def test_check_exits_1_on_drift_or_with_nothing_to_compare(nova):
    shutil.copytree(PAPER / "ibc_convergence", "r")
    nova("check", "r", "--against", PAPER)
    assert "not comparable" in nova("check", "r", "--against", PAPER / "ibc_snr", status=1)
    manifest = Path("r/manifest.json")
    manifest.write_text((text := manifest.read_text()).replace("ibc_convergence", "other"))
    assert "no stored run has the same name" in nova("check", "r", "--against", PAPER, status=1)
    manifest.write_text(text)
    trials = rows("r/trials.csv")
    with Path("r/trials.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, trials[0])
        writer.writeheader()
        writer.writerows(t | {"sum_rate": 1.02 * float(t["sum_rate"])} for t in trials)
    assert "drift" in nova("check", "r", "--against", PAPER, status=1)


@pytest.mark.pictures("png", "pdf")
def test_the_report_redraws_figs_1_to_7_and_stands_alone(nova):
    shutil.copytree(PAPER, "p", ignore=shutil.ignore_patterns("figures"))
    nova("report", "p")
    page = Path("p/report.html").read_text(encoding="utf-8")
    assert sorted(re.findall(r'alt="fig(\w+?)_', page)) == [
        "1",
        "2",
        "3",
        "4",
        "5a",
        "5b",
        "6",
        "7",
    ]
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "nova run ibc_snr" in page and "not reproduced" in page
    assert "{Max-Min WMMSE}" in Path("p/ibc_snr/summary.tex").read_text(encoding="utf-8")
    multicast = Path("p/multicast_users/summary.tex").read_text(encoding="utf-8")
    assert not re.search(r"\{NOVA1\}.*\{-\}", multicast)
    for committed in PAPER.glob("*/figures/fig[26]*.csv"):
        redrawn = rows(Path("p", committed.relative_to(PAPER)))
        assert [float(r["mean"]) for r in redrawn] == pytest.approx(
            [float(r["mean"]) for r in rows(committed)]
        )
