"""What a scenario's `figures` draws, against numbers worked out from the run's tables."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import sem, t

from tests.support import rows

pytestmark = pytest.mark.pictures("png")
RUN = ("--out", "r", "--debug")


def column(file, name, method):
    return np.array([float(row[name]) for row in rows(file) if row["method"] == method])


def curves(axes):
    return {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_every_key_reaches_the_figure(nova, study, drawn):
    keys = {"metric": "sum_rate", "file": "mine", "methods": ["weak"], "size": [3.5, 2.6]}
    keys |= {"xlabel": r"$\rho$", "ylabel": "Rate", "title": "Ours", "yscale": "log"}
    keys |= {"xlim": [0, 30], "ylim": [0.01, 60], "bands": False, "caption": False}
    nova("run", study(figures=[{"kind": "metric"} | keys, {"kind": "metric"}]), *RUN)
    figure, plain = drawn["mine"], drawn["objective"]
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_title()) == (r"$\rho$", "Rate", "Ours")
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_yscale()) == ((0, 30), (0.01, 60), "log")
    assert list(figure.get_size_inches()) == [3.5, 2.6]
    assert not axes.collections and not figure.get_suptitle()
    assert len(plain.axes[0].collections) == 2 and "6 channel" in plain.get_suptitle()
    assert legend(figure) == ["weak"]
    line, means = curves(axes)["weak"], column("r/summary.csv", "sum_rate_mean", "weak")
    assert list(line.get_xdata()) == [0, 10] and line.get_ydata() == pytest.approx(means)
    assert line.get_color() == curves(plain.axes[0])["weak"].get_color()


def test_outage_and_percentiles_pool_the_users(nova, study, drawn):
    figures = [
        {"kind": "outage", "target": 0.3},
        {"kind": "outage", "target": 1, "metric": "sum_rate", "file": "of_sum"},
        {"kind": "metric", "metric": "user_rate", "percentile": 5},
    ]
    nova("run", study(figures=figures, realizations=20), *RUN)
    rates = [row["values"].split() for row in rows("r/users.csv") if row["method"] == "full"]
    rates = np.array(rates, float).reshape(2, 60)
    sums = column("r/trials.csv", "sum_rate", "full").reshape(2, 20)
    for name, expected in (
        ("outage", (rates < 0.3).mean(axis=1)),
        ("of_sum", (sums < 1).mean(axis=1)),
        ("user_rate_p5", np.percentile(rates, 5, axis=1)),
    ):
        assert expected[0] != expected[1]
        assert curves(drawn[name].axes[0])["full"].get_ydata() == pytest.approx(expected)
    assert drawn["outage"].axes[0].get_ylabel() == "Prob(user rate < 0.3 bit/s/Hz)"
    assert drawn["user_rate_p5"].axes[0].get_ylabel() == "User rate, 5th percentile (bit/s/Hz)"
    assert "too few to bound it" in " ".join(drawn["user_rate_p5"].get_suptitle().split())


def test_keys_that_grow_together_give_one_curve(nova, study, drawn):
    sweep = [{"network.tx_antennas": 2 * n, "network.users_per_cell": n} for n in (1, 2, 4)]
    nova("run", study(sweep=sweep, figures=[{"kind": "metric", "metric": "seconds"}]), *RUN)
    (axes,) = drawn["seconds"].axes
    line = curves(axes)["full"]
    assert list(line.get_xdata()) == [2, 4, 8]
    assert line.get_ydata() == pytest.approx(column("r/summary.csv", "seconds_mean", "full"))
    assert axes.get_xlabel() == "Transmit antennas / Users per cell"
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["2 / 1", "4 / 2", "8 / 4"]


def test_a_product_sweep_has_panels_and_a_choice_of_x(nova, study, drawn):
    sweep = {"snr_db": [0, 5, 10], "network.tx_antennas": [2, 4]}
    figures = [{"kind": "metric"}, {"kind": "metric", "x": "network.tx_antennas", "file": "by"}]
    nova("run", study(sweep=sweep, figures=figures, realizations=2), *RUN)
    means = column("r/summary.csv", "objective_mean", "full").reshape(3, 2)
    for name, expected in (("objective", means.T), ("by", means)):
        found = [curves(axes)["full"].get_ydata() for axes in drawn[name].axes]
        assert np.array(found) == pytest.approx(expected)


def test_decibels_have_their_names_and_may_be_negative(nova, study, drawn):
    figures = [{"kind": "metric", "metric": m} for m in ("min_sinr_db", "total_power_dbm")]
    figures += [{"kind": "metric", "metric": "min_sinr", "db": True}]
    levels = {"noise_dbm": -20, "power_dbm": -20, "sweep": {"power_dbm": [-20, -10]}}
    nova("run", study(problem="multicast", network=None, figures=figures, **levels), *RUN)
    assert [drawn[figure["metric"]].axes[0].get_ylabel() for figure in figures] == [
        "Minimum SINR (dB)",
        "Transmit power (dBm)",
        "Minimum SINR (dB)",
    ]
    linear = column("r/trials.csv", "min_sinr", "weak").reshape(2, 6)
    decibels = 10 * np.log10(linear)
    low = decibels.mean(axis=1) - t.ppf(0.975, 5) * sem(decibels, axis=1)
    assert max(low) < 0 and column("r/figures/min_sinr_db.csv", "low", "weak") == pytest.approx(low)
    of_mean = 10 * np.log10(linear.mean(axis=1))
    assert column("r/figures/min_sinr.csv", "mean", "weak") == pytest.approx(of_mean)
    assert max(column("r/figures/total_power_dbm.csv", "high", "weak")) < -15
    assert "lower is better" not in drawn["min_sinr_db"].get_suptitle()


def test_a_plug_ins_metric_has_no_assumed_range_or_sense(nova, study, drawn):
    Path("own.py").write_text(
        "def solve(problem, start, realization):\n"
        "    return {'answer': start, 'metrics': {'margin': float(realization == 0)}}\n"
    )
    figures = [{"kind": "metric", "metric": "margin"}, {"kind": "metric", "metric": "margn"}]
    output = nova("run", study(methods=["own.py:solve", "nova_fast"], figures=figures), *RUN)
    assert "Not drawn: margn" in output and "margin" in output.partition("Not drawn")[2]
    low = 1 / 6 - t.ppf(0.975, 5) / 6
    assert column("r/figures/margin.csv", "low", "own.py:solve") == pytest.approx([low, low])
    assert drawn["margin"].axes[0].get_ylabel() == "margin"
    assert "better" not in drawn["margin"].get_suptitle()


def test_a_plug_ins_bound_is_not_taken_for_lacking_trials(nova, study, drawn):
    Path("own.py").write_text("def bound(problem, start):\n    return {'bound': 9.0}\n")
    figures = [{"kind": "gap", "reference": "own.py:bound"}]
    nova("run", study(methods=["mine.py:full", "own.py:bound"], figures=figures), *RUN)
    assert not any(axes.texts for axes in drawn["user_cdf"].axes)
    gaps = 1 - column("r/summary.csv", "objective_mean", "mine.py:full") / 9
    assert column("r/figures/gap.csv", "mean", "mine.py:full") == pytest.approx(gaps)


def test_looks_figures_and_the_table_cost_no_trial(nova, study, drawn):
    nova("run", study(methods=["wmmse", "nova_fast"], figures=None, realizations=2), *RUN)
    assert legend(drawn["objective"]) == ["WMMSE", "NOVA-fast"]
    before = Path("r/trials.csv").read_bytes()
    style = {"color": "black", "marker": "s", "linestyle": "dashed"}
    methods = [{"name": "wmmse", "legend": r"W, $\epsilon = 10^{-3}$", "style": style}, "nova_fast"]
    edited = study(
        methods=methods, figures=[{"kind": "metric"}], table={"digits": 1}, realizations=2
    )
    assert "8 stored, 0 new" in nova("run", edited, *RUN, "--dry-run")
    nova("run", edited, *RUN, "--set", "methods.wmmse.style.linewidth=3")
    assert Path("r/trials.csv").read_bytes() == before
    line = curves(drawn["objective"].axes[0])[methods[0]["legend"]]
    assert (line.get_color(), line.get_marker(), line.get_linestyle()) == ("black", "s", "--")
    assert line.get_linewidth() == 3


def test_only_bundled_scenarios_say_what_is_not_from_the_paper(nova, drawn):
    sizes = ["realizations=1", "snr_db=[0]", "network.cells=1", "figures=[{kind: metric}]"]
    nova("run", "ibc_snr", *RUN, *(word for size in sizes for word in ("--set", size)))
    assert "NOVA-fast (not from the paper)" in legend(drawn["objective"])


@pytest.mark.parametrize("parameters", ["style, legend", "**options"])
def test_a_plug_in_keeps_its_own_style_and_legend(nova, study, parameters):
    Path("own.py").write_text(
        f"def solve(problem, start, {parameters}):\n"
        "    given = locals().get('options', locals())\n"
        "    return start * given['style'] * given['legend']\n"
    )

    def powers(style):
        method = {"name": "own.py:solve", "label": "own", "style": style, "legend": 0.5}
        nova("run", study(methods=[method], realizations=1), *RUN)
        return column("r/trials.csv", "power", "own")

    assert powers(1) == pytest.approx(4 * powers(0.25))

    manifest = json.loads(Path("r/manifest.json").read_text().replace('"option.', '"'))
    Path("r/manifest.json").write_text(json.dumps(manifest | {"format_version": 1}))
    assert "user_cdf" in nova("plot", "r")


@pytest.mark.pictures("png", "pdf")
def test_a_figure_that_is_no_longer_asked_for_moves_aside(nova, study):
    nova("run", study(figures=[{"kind": "metric", "file": "old"}]), *RUN)
    old = Path("r/figures/old.pdf").read_bytes()
    Path("r/figures/notes.txt").write_text("mine")
    output = nova("run", study(figures=[{"kind": "metric", "file": "new"}]), *RUN)
    assert f"moved to {Path('r/figures/earlier')}: old" in output
    assert Path("r/figures/earlier/old.pdf").read_bytes() == old
    assert not Path("r/figures/old.pdf").exists() and Path("r/figures/notes.txt").exists()
    nova("plot", "r", "--set", "figures.0.file=old", "--set", "figures.0.ylim=[0, 9]")
    nova("plot", "r")
    assert Path("r/figures/earlier/old.pdf").read_bytes() == old
    assert Path("r/figures/earlier/old-2.pdf").read_bytes() != old


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ({"kind": "metric", "methods": ["wmse"]}, "wmse, which is not run"),
        ({"kind": "metric", "metric": "min_rat"}, "min_rate"),
        ({"kind": "metric", "metric": "total_power_dbm"}, "needs a scenario in dBm"),
        ({"kind": "metric", "db": True}, "leave `db` out"),
        ({"kind": "metric", "x": "seed"}, "not swept"),
        ({"kind": "metric", "xscale": "log"}, "values of 0 or less"),
        ({"kind": "metric", "ylim": [8, 0]}, "lower end must come first"),
        ({"kind": "metric", "ylim": [0, 8], "yscale": "log"}, "a log axis has no 0"),
        ({"kind": "metric", "xlabel": r"$\nosuch$"}, "cannot typeset"),
        ({"kind": "metric", "target": 1}, "only to outage"),
        ({"kind": "outage"}, "needs a `target`"),
        ({"kind": "outage", "target": 1, "metric": "seconds"}, "lower is better"),
        ({"kind": "cdf", "metric": "min_sinr"}, "no column min_sinr"),
        ({"kind": "profile", "metric": "sum_rate"}, "is no vector metric"),
    ],
)
def test_an_impossible_figure_is_refused_before_the_run(nova, study, figure, words):
    for flags in ([], ["--dry-run"]):
        output = nova("run", study(methods=["wmmse"], figures=[figure]), *RUN, *flags, status=2)
        assert words in output and "figures.0" in output
    assert not Path("r").exists()


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ({"kind": "gap"}, "sdp_bound, which is not run"),
        ({"kind": "convergence"}, "set `trace: true`"),
        ({"kind": "region"}, "exactly two users"),
        ({"kind": "metric", "metric": "min_sinr"}, "no column min_sinr"),
        ({"kind": "user_cdf", "reference": "wmmse"}, "does not apply to user_cdf"),
    ],
)
def test_what_the_first_release_ran_fails_only_the_dry_run(nova, study, figure, words):
    path = study(methods=["wmmse"], figures=[figure], realizations=1)
    assert words in nova("run", path, *RUN, "--dry-run", status=2)
    assert words in nova("run", path, *RUN)
    assert len(rows("r/trials.csv")) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"methods": [{"name": "wmmse", "legend": "$x"}]}, "a $ has no partner"),
        ({"methods": [{"name": "wmmse", "style": {"color": "bleu"}}]}, "'bleu' is no colour"),
        ({"methods": [{"name": "wmmse", "style": {"marker": "?"}}]}, "choose from"),
        ({"methods": [{"name": "wmmse", "style": {"markr": "s"}}]}, "marker"),
        ({"methods": ["wmmse"], "table": {"columns": ["rate"]}}, "no column rate"),
        ({"methods": ["wmmse"], "sweep": {"methods.wmmse.legend": ["a", "b"]}}, "cannot be swept"),
        ({"sweep": {"table.digits": [1, 2]}}, "cannot be swept"),
    ],
)
def test_an_impossible_look_or_table_is_refused(nova, study, keys, words):
    assert words in nova("run", study(**keys), *RUN, status=2)


def test_where_shows_a_slice_of_the_sweep(nova, study, drawn):
    sweep = {"snr_db": [0, 10], "objective": ["max_min", "sum_rate"]}
    path = study(sweep=sweep, figures=[{"kind": "metric", "where": {"objective": "Sum_Rate"}}])
    nova("run", path, *RUN)
    (axes,) = drawn["objective"].axes
    means = column("r/summary.csv", "sum_rate_mean", "weak")[1::2]
    assert curves(axes)["weak"].get_ydata() == pytest.approx(means)
    assert axes.get_ylabel() == "Sum rate (bit/s/Hz)"
    for where, cause in (("{snr_db: 5}", "swept over 0, 10"), ("{seed: 1}", "not swept")):
        assert cause in nova("run", path, "--set", f"figures.0.where={where}", *RUN, status=2)


def test_paired_differences_and_ratios_on_one_pair_of_axes(nova, study, drawn):
    path = study()
    nova("run", path, *RUN)
    other = next(row["method"] for row in rows("r/trials.csv") if row["method"] != "weak")
    figures = [{"kind": "difference", "reference": "weak"}]
    figures += [{"kind": "ratio_ccdf", "reference": other, "panels": False}]
    nova("run", path, "--set", f"figures={json.dumps(figures)}", *RUN)
    ours, theirs = (column("r/trials.csv", "objective", m).reshape(2, -1) for m in (other, "weak"))
    assert column("r/figures/difference.csv", "mean", other) == pytest.approx(
        (ours - theirs).mean(1)
    )
    half_widths = t.ppf(0.975, 5) * sem(ours - theirs, axis=1)
    assert column("r/figures/difference.csv", "ci95", other) == pytest.approx(half_widths)
    (axes,) = drawn["ratio_ccdf"].axes
    plotted = [line.get_xdata() for line in axes.lines if len(line.get_xdata())]
    assert np.array(plotted) == pytest.approx(np.sort(theirs / ours))
    assert legend(drawn["ratio_ccdf"]) == ["SNR = 0 dB", "SNR = 10 dB", "weak"]
    assert "needs a `reference`" in nova(
        "run", path, "--set", "figures=[{kind: difference}]", *RUN, status=2
    )
