"""Profiles, mean and timed convergence, curves on shared axes, and what keeps curves apart."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import rows


def numbers(file, column, **where):
    chosen = (r for r in rows(f"results/s/{file}.csv") if where.items() <= r.items())
    return np.array([float(row[column]) for row in chosen])


def test_a_profile_is_each_entrys_mean(nova, study):
    nova("run", study(figures=[{"kind": "profile", "metric": "user_rate"}]), "--debug")
    where = {"method": "weak", "snr_db": "10"}
    stored = [
        r["values"].split() for r in rows("results/s/users.csv") if where.items() <= r.items()
    ]
    assert numbers("figures/profile", "user", **where).tolist() == [0, 1, 2]
    assert numbers("figures/profile", "mean", **where) == pytest.approx(
        np.array(stored, float).mean(axis=0)
    )


def test_a_profile_runs_over_another_metric_in_its_order(nova, scenario):
    model = f"{Path(__file__).parents[1]}/systems/models.py:Sensing"
    figure = {"kind": "profile", "metric": "gain", "over": "gain", "db": True}
    nova("run", scenario(problem=model, figures=[figure]), "--debug")
    x, y = (numbers("figures/profile", column) for column in ("gain", "mean"))
    assert y == pytest.approx(10 * np.log10(x)) and (np.diff(x) >= 0).all()
    printed = nova("plot", "results/s", "--set", "figures.0.over=sinr")
    assert "sinr needs as many entries as gain" in printed


def test_mean_convergence_keeps_each_runs_last_value(nova, study):
    figures = [
        {"kind": "convergence", "file": against, "realization": "mean", "against": against}
        for against in ("iterations", "seconds")
    ]
    methods = [{"name": name, "trace": True} for name in ("nova", "nova_fast", "active_set")]
    nova("run", study(methods=methods, sweep=None, realizations=3, figures=figures), "--debug")
    for method in ("nova", "nova_fast", "active_set"):
        own = [{"method": method, "realization": str(r)} for r in range(3)]
        traces = [numbers("traces", "objective", **each) for each in own]
        x, y = (
            numbers("figures/iterations", c, method=method) for c in ("iterations", "objective")
        )
        assert y == pytest.approx([np.mean([t[: int(at) + 1][-1] for t in traces]) for at in x])
        times = [numbers("traces", "seconds", **each) for each in own]
        totals = numbers("trials", "seconds", method=method)
        for stamps, total in zip(times, totals, strict=True):
            assert stamps[0] > 0 and (np.diff(stamps) >= 0).all() and stamps[-1] <= total
        assert numbers("figures/seconds", "seconds", method=method)[-1] == max(totals)
        assert numbers("figures/seconds", "objective", method=method)[-1] == pytest.approx(y[-1])


def test_a_second_key_gives_curves_and_many_curves_get_bars(nova, study, drawn):
    sweep = {"snr_db": [0, 5, 10], "network.tx_antennas": [3, 4]}
    figures = [{"kind": "metric", "file": "panels"}, {"kind": "metric", "panels": False}]
    nova("run", study(sweep=sweep, figures=figures), "--debug")
    assert rows("results/s/figures/panels.csv") == rows("results/s/figures/objective.csv")
    (axes,) = drawn["objective"].axes
    handles, labels = axes.get_legend_handles_labels()
    assert labels[-1] == "weak, tx_antennas = 4"
    assert len({(line.get_color(), line.get_linestyle()) for line in handles}) == 4
    assert not axes.collections and len(drawn["panels"].axes[0].collections) == 2


def test_coinciding_curves_take_turns_at_their_markers(nova, study, drawn):
    methods = [{"name": "mine.py:full", "label": label} for label in "ab"]
    nova("run", study(methods=methods, sweep={"snr_db": [0, 5, 10, 15]}, figures=None), "--debug")
    handles, _ = drawn["objective"].axes[0].get_legend_handles_labels()
    assert [line.get_markevery() for line in handles] == [[0, 2], [1, 3]]
    nova("plot", "results/s", "--set", "figures.objective.xlim=[4, 11]")
    handles, _ = drawn["objective"].axes[0].get_legend_handles_labels()
    assert [line.get_markevery() for line in handles] == [[1], [2]]


def test_a_key_for_all_figures_skips_those_that_have_no_use_for_it(nova, study):
    methods, sweep = [{"name": "wmmse", "trace": True}], {"objective": ["max_min", "sum_rate"]}
    nova("run", study(methods=methods, sweep=sweep, figures=None), "--debug")
    nova("plot", "results/s", "--set=figures.all.bands=false", "--set=figures.all.panels=false")


def test_keys_with_equal_values_share_their_ticks(nova, study, drawn):
    sweep = [{"network.tx_antennas": n, "network.users_per_cell": n} for n in (2, 3)]
    nova("run", study(sweep=sweep, figures=None), "--debug")
    (axes,) = drawn["objective"].axes
    assert axes.get_xlabel() == "Transmit antennas = Users per cell"
    assert not any("/" in tick.get_text() for tick in axes.get_xticklabels())


@pytest.mark.parametrize(("style", "width"), [("ieee", 3.5), ("own.mplstyle", 6)])
def test_a_style_stays_with_the_run(nova, study, drawn, style, width):
    Path("own.mplstyle").write_text("figure.figsize: 6, 3")
    nova("run", file := study(figures=None), "--debug")
    nova("plot", "results/s", "--style", style)
    Path("own.mplstyle").unlink()
    for command in (("run", file, "--debug"), ("plot", "results/s")):
        drawn.clear()
        nova(*command)
        assert drawn["objective"].get_figwidth() == width
    nova("plot", "results/s", "--style", "default")
    assert drawn["objective"].get_figwidth() == 4.6


@pytest.mark.pictures("png")
def test_latex_names_its_packages_and_tables_name_methods_as_legends_do(nova, study):
    methods = ["mrt", {"name": "rzf", "legend": r"$\mathbb{E}$"}]
    nova("run", study(methods=methods, figures=None), "--debug")
    nova("report", "results/s", "--format", "tex")
    for file, first in (
        ("summary.tex", "booktabs,graphicx"),
        ("figures/objective.tex", "pgfplots"),
    ):
        header = Path("results/s", file).read_text("utf-8").partition("\n")[0]
        assert rf"\usepackage{{{first},amsmath,amssymb}}" in header
    assert "<td>MRT" in Path("results/s/report.html").read_text("utf-8")
