"""`nova plot`: styles, formats, --set, overlays and fonts."""

import re
from pathlib import Path

import pytest
from matplotlib import font_manager
from matplotlib.text import Text

from nova_cli.report.figures.finishing import legend_entries
from tests.support import rows

pytestmark = pytest.mark.pictures("png", "pdf")


@pytest.fixture
def stored(nova, study):
    nova("run", study(figures=[{"kind": "metric"}]), "--out", "a", "--debug")


def test_ieee_is_exactly_one_column_of_8_pt_serif(nova, stored, drawn):
    nova("plot", "a", "--style", "ieee", "--format", "png,pdf,svg,eps")
    assert len(drawn["user_cdf"].axes) == 2
    for name, figure in drawn.items():
        png, pdf, svg, eps = (
            Path(f"a/figures/{name}.{suffix}").read_bytes()
            for suffix in ("png", "pdf", "svg", "eps")
        )
        assert int.from_bytes(png[16:20]) == 3.5 * 600
        assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/Type3" not in pdf
        assert b'width="252pt"' in svg and b"%%BoundingBox: 0 0 252 " in eps
        assert set(re.findall(rb"/BaseFont /(?:\w+\+)?([A-Za-z]+)", pdf)) == {b"STIXGeneral"}
        assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}


def test_slides_and_style_files(nova, stored, drawn):
    nova("plot", "a", "--style", "slides")
    assert drawn["objective"].axes[0].xaxis.label.get_fontsize() == 16
    Path("thesis.mplstyle").write_text("font.size: 11\nfigure.figsize: 5.5, 3\n")
    nova("plot", "a", "--style", "thesis.mplstyle")
    assert drawn["objective"].get_figwidth() == 5.5
    assert drawn["objective"].axes[0].xaxis.label.get_fontsize() == 11


def test_set_changes_the_drawing_and_no_stored_file(nova, stored, drawn):
    before = {path: path.read_bytes() for path in Path("a").glob("*.*")}
    settings = ["figures.0.ylim=[0,8]", "figures.user_cdf.xlabel=R", "figures.all.caption=false"]
    settings += ["methods.weak.legend=$P/10$", "methods.weak.style={color: red}"]
    nova("plot", "a", *(word for setting in settings for word in ("--set", setting)))
    (axes,) = drawn["objective"].axes
    assert axes.get_ylim() == (0, 8) and drawn["user_cdf"].axes[0].get_xlabel() == "R"
    assert [figure.get_suptitle() for figure in drawn.values()] == ["", ""]
    assert (axes.lines[1].get_label(), axes.lines[1].get_color()) == ("$P/10$", "red")
    assert {path: path.read_bytes() for path in before} == before


def test_a_format_once_written_never_goes_stale(nova, stored):
    nova("plot", "a", "--format", "tex")
    nova("plot", "a", "--set", "figures.0.ylim=[0,8]")
    assert "ymin=0, ymax=8" in Path("a/figures/objective.tex").read_text(encoding="utf-8")


def test_pgfplots_holds_the_plotted_numbers(nova, stored):
    nova("plot", "a", "--format", "tex")
    code = Path("a/figures/objective.tex").read_text(encoding="utf-8")
    pairs = re.findall(r"\((\S+),(\S+)\)", re.search(r"% weak\n(.*?);\n", code, re.S)[1])
    means = [row["objective_mean"] for row in rows("a/summary.csv") if row["method"] == "weak"]
    assert [float(x) for x, _ in pairs] == [0, 10]
    assert [float(y) for _, y in pairs] == pytest.approx(list(map(float, means)), rel=1e-6)


def test_runs_overlay_with_their_own_points(nova, study, stored, drawn):
    nova("run", study(seed=2, sweep={"snr_db": [5, 10, 20]}), "--out", "b", "--debug")
    own = Path("a/figures/objective.csv").read_bytes()
    nova("plot", "a", "b", "--overlay", "both")
    lines = legend_entries(drawn["objective"])
    assert list(lines) == ["full (a)", "weak (a)", "full (b)", "weak (b)"]
    for run in "ab":
        summary = [row for row in rows(f"{run}/summary.csv") if row["method"] == "weak"]
        x, y = lines[f"weak ({run})"].get_data()
        assert list(x) == [int(row["snr_db"]) for row in summary]
        assert y == pytest.approx([float(row["objective_mean"]) for row in summary])
    assert lines["weak (a)"].get_color() == lines["weak (b)"].get_color()
    assert lines["weak (a)"].get_linestyle() != lines["weak (b)"].get_linestyle()
    assert "Partial" not in drawn["objective"].get_suptitle()
    assert Path("both/objective.pdf").exists()
    assert Path("a/figures/objective.csv").read_bytes() == own

    nova("run", study(sweep={"network.cells": [1]}), "--out", "c", "--debug")
    assert "same sweep keys" in nova("plot", "a", "c", "--overlay", "both", status=2)


def test_bad_flags_name_their_cure(nova, stored):
    for flags, words in (
        (["--style", "iee"], "ieee"),
        (["--format", "jpg"], "unknown format 'jpg'"),
        (["--set", "seed=2"], "use `nova run --set`"),
        (["--set", "table.digits=2"], "`nova report`"),
        (["--set", "figures.7.ylim=[0,1]"], "N from 0"),
        (["--set", "figures.0.ylimit=[0,1]"], "ylim"),
        (["--set", "figures.0.methods=[nobody]"], "nobody, which is not run"),
        (["--set", "methods.nobody.legend=x"], "no method 'nobody'"),
        (["--set", "methods.weak.style.color=bleu"], "'bleu' is no colour"),
        (["--overlay", "both"], "two or more runs"),
        (["--overlay", "both", "a"], "different runs"),
    ):
        assert words in nova("plot", "a", *flags, status=2)
    manifest = Path("a/manifest.json")
    manifest.write_text(manifest.read_text().replace('"metric"', '"metrik"'))
    assert "manifest.json: figures.0.kind" in nova("plot", "a", status=2)


def test_other_scripts_get_a_font_or_a_warning(nova, stored, drawn):
    hebrew = "שלי"  # in DejaVu, which comes with matplotlib, but not in STIX
    output = nova("plot", "a", "--style", "ieee", "--set", f"methods.weak.legend={hebrew}")
    assert "Warning" not in output
    families = drawn["objective"].legends[0].get_texts()[1].get_fontfamily()
    font = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties(family=families[-1]))
    )
    assert set(map(ord, hebrew)) <= font.get_charmap().keys()
    assert "XeLaTeX" in nova("plot", "a", "--format", "tex", "--set", f"figures.0.title={hebrew}")

    bundled = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(font_manager.fontManager, "ttflist", bundled)
        output = nova("plot", "a", "--set", "methods.weak.legend=我的")
    assert "no installed font has 我的" in output
