"""Realisations that share a drop count as one sample in every interval."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from nova_cli.report.estimates import Plotted
from nova_cli.report.figures.kinds import draw_figure
from nova_cli.report.tables.paper_table import paper_table
from nova_cli.report.tables.summary import gain_table, summary_table
from nova_cli.report.view import View, overlay
from nova_cli.scenario.presentation import Figure
from nova_cli.store.manifest import read_manifest
from nova_cli.store.reading import read_run
from nova_cli.store.summary import Estimate, summary_rows
from tests.support import rows


def with_drops(folder, sizes):
    manifest = read_manifest(Path(folder))
    for point in manifest.points:
        point.drop_sizes = sizes
    manifest.write(Path(folder))
    return read_run(Path(folder))


def half_width(values):
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    return (interval.high - interval.low) / 2


@pytest.fixture
def rates(nova, scenario):
    """The sum rates [method, drop, subcarrier] of a run in r, whose subcarriers are much alike."""
    rng = np.random.default_rng(0)
    drops = rng.standard_normal((4, 1, 2, 3)) * np.array([0.3, 1, 2, 4])[:, None, None, None]
    np.save("h.npy", (drops + 0.02 * rng.standard_normal((4, 6, 2, 3))).reshape(24, 2, 3))
    channel = {"model": "file", "path": "h.npy", "axes": ["realization", "user", "tx"]}
    keys = {"objective": "sum_rate", "realizations": None, "methods": ["rzf", "mrt"]}
    nova("run", scenario(channel=channel, **keys), "--out", "r", "--debug")
    return np.reshape([float(row["objective"]) for row in rows("r/trials.csv")], (24, 2)).T.reshape(
        2, 4, 6
    )


def plotted(view, column, **keys):
    drawing = draw_figure(view, Figure(**keys))
    return [row[drawing.columns.index(column)] for row in drawing.rows], drawing.note


def test_every_interval_is_over_the_drops(rates):
    shutil.copytree("r", "independent")
    plain, run = read_run(Path("independent")), with_drops("r", (6,))
    means, view = rates.mean(axis=2), View.of(run)
    wanted = list(map(half_width, means))
    for before, after, width in zip(summary_rows(plain), summary_rows(run), wanted, strict=True):
        assert after["objective_mean"] == before["objective_mean"]
        assert [after["objective_ci95"], after["shared_objective_ci95"]] == pytest.approx(
            [width] * 2
        )
        assert width > 3 * before["objective_ci95"]

    widths, note = plotted(view, "ci95", kind="metric")
    assert widths == pytest.approx(wanted) and "24 channel realisations in 4 drops" in note
    both, _ = plotted(overlay([plain, run]), "ci95", kind="metric")
    assert both == pytest.approx([*(half_width(own.ravel()) for own in rates), *wanted])
    difference, _ = plotted(view, "ci95", kind="difference", reference="rzf")
    assert difference == pytest.approx([half_width(means[1] - means[0])])
    gap, _ = plotted(view, "ci95", kind="gap", reference="rzf")
    assert gap == pytest.approx([half_width((rates[1] / rates[0]).mean(axis=1))])
    for kind, hits in (({"kind": "feasibility"}, 4), ({"kind": "outage", "target": 99}, 4)):
        wilson = stats.binomtest(hits, 4).proportion_ci(method="wilson")
        assert plotted(view, "low", **kind)[0] == pytest.approx([wilson.low] * 2)
    median = {"kind": "metric", "metric": "user_rate", "percentile": 50}
    assert np.isnan(plotted(view, "ci95", **median)[0]).all()
    assert np.isfinite(plotted(View.of(plain), "ci95", **median)[0]).all()

    assert gain_table(run).rows[0][3] == "undecided" != gain_table(plain).rows[0][3]
    assert "over the 4 drops" in summary_table(run).note and "in 4 drops" in paper_table(view)
    assert "drop" not in summary_table(plain).plain() + paper_table(View.of(plain))


def test_the_last_size_of_a_drop_repeats(rates):
    drops = with_drops("r", (2, 1, 7)).samples[0, "rzf"].drops
    assert drops.tolist() == np.repeat(range(5), [2, 1, 7, 7, 7]).tolist()


@pytest.mark.parametrize("sizes", [[24] * 4, [24, 20, 3, 9, 1, 24], [40, 5, 5, 5, 5, 5, 5, 5] * 3])
def test_intervals_cover_the_truth_95_times_in_100(sizes):
    rng, drops = np.random.default_rng(1), np.repeat(range(len(sizes)), sizes)
    covered = []
    for _ in range(1000):
        values = rng.standard_normal(len(sizes))[drops] + 0.5 * rng.standard_normal(len(drops))
        mean, naive = Estimate.of(values, drops), Estimate.of(values)
        share = Plotted.share_of(values > 0, drops)
        median = Plotted.percentile_of(values[:, None], drops, 50)
        covered.append(
            [
                abs(naive.mean) < naive.ci95,
                abs(mean.mean) < mean.ci95,
                share.low < 0.5 < share.high,
                not (median.low > 0 or median.high < 0),
            ]
        )
    naive, mean, share, median = np.mean(covered, axis=0)
    assert naive < 0.5 and 0.93 < mean < 0.98 and min(share, median) > 0.93
