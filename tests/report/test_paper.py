"""The LaTeX table, the terminal's table, and a two-column page with both table and figures."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import rows

PAGE = r"""\documentclass[journal]{IEEEtran}
\usepackage{booktabs,pgfplots}
\pgfplotsset{compat=1.16}
\begin{document}
%s
\end{document}
"""


def cells(label):
    """Those of a method's rows in summary.tex."""
    lines = Path("r/summary.tex").read_text(encoding="utf-8").splitlines()
    return [re.findall(r"& \{(.*?)\}", line) for line in lines if line.startswith(f"{{{label}}}")]


def summary(name, label):
    return [float(row[name]) for row in rows("r/summary.csv") if row["method"] == label]


def test_the_table_has_the_chosen_columns_and_digits(nova, study):
    columns = ["sum_rate", {"metric": "min_rate", "digits": 4, "header": "Worst & last"}]
    nova("run", study(table={"columns": columns, "digits": 1, "intervals": False}), "--out", "r")
    nova("report", "r")
    means = zip(summary("sum_rate_mean", "full"), summary("min_rate_mean", "full"), strict=True)
    assert cells("full") == [[f"{total:.1f}", f"{least:.4f}"] for total, least in means]
    latex = Path("r/summary.tex").read_text(encoding="utf-8")
    assert r"{Sum rate} \\ {(bit/s/Hz)}" in latex and r"Worst \& last" in latex

    settings = ["columns=[sum_rate]", "digits=2", "intervals=true", "methods=[weak]"]
    nova("report", "r", *(word for setting in settings for word in ("--set", f"table.{setting}")))
    (row,) = cells("weak")
    printed = [cell.split(r" $\pm$ ") for cell in row]
    assert [mean for mean, _ in printed] == [f"{m:.2f}" for m in summary("sum_rate_mean", "weak")]
    for (_, shown), exact in zip(printed, summary("sum_rate_ci95", "weak"), strict=True):
        assert exact <= float(shown) < exact + 0.01
    assert not cells("full")


def test_a_sweep_prints_methods_by_points_within_the_terminal(nova, study, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    output = nova("run", study(sweep={"snr_db": "0:5:25"}), "--out", "r", "--debug")
    table = output.partition("Minimum rate (bit/s/Hz)\n")[2].partition("Tables in")[0].splitlines()
    assert max(map(len, table)) <= 70
    points = [word for line in table if line.startswith("snr_db") for word in line.split()[1:]]
    assert points == ["0", "5", "10", "15", "20", "25"]
    means = re.findall(r"(\S+) ±", " ".join(line for line in table if line.startswith("full")))
    assert list(map(float, means)) == pytest.approx(summary("objective_mean", "full"), abs=0.006)


def compiled_log(program, body):
    Path("page.tex").write_text(PAGE % body, encoding="utf-8")
    command = [program, "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.pictures("png", "pdf")
def test_figures_and_tables_fit_a_two_column_ieee_page(nova, study):
    for needed in ("IEEEtran.cls", "pgfplots.sty", "booktabs.sty"):
        if subprocess.run(["kpsewhich", needed], capture_output=True, check=False).returncode:
            pytest.skip(f"{needed} is not installed")
    methods = [
        {"name": "wmmse", "legend": r"WMMSE, $\epsilon = 10^{-3}$", "trace": True},
        {"name": "nova_fast", "style": {"color": "red", "marker": "v"}},
        {"name": "mine.py:weak", "label": "50% of a_b & #1", "share": 0.5},
    ]
    figures = [{"kind": kind} for kind in ("metric", "network", "convergence", "user_cdf")]
    figures += [{"kind": "outage", "target": 0.5, "yscale": "log", "caption": False}]
    figures += [{"kind": "ratio_ccdf", "reference": "nova_fast", "legend": "inside"}]
    figures[2]["xlabel"] = "A label so long that it takes two lines of a panel"
    path = study(methods=methods, figures=figures, sweep={"snr_db": "0:10:30"})
    nova("run", path, "--out", "r", "--debug")
    nova("plot", "r", "--style", "ieee", "--format", "pdf,eps,tex")
    names = sorted(file.with_suffix("").as_posix() for file in Path("r/figures").glob("*.tex"))
    assert len(names) == len(figures)
    shutil.copytree("r", "t", ignore=shutil.ignore_patterns("figures"))

    tables = []
    for number, columns in enumerate(
        ["null", "[sum_rate]", "[min_rate, sum_rate, power, seconds]"]
    ):
        nova("report", "t", "--set", f"table.columns={columns}", "--set", "figures=[]")
        Path("t/summary.tex").rename(f"table{number}.tex")
        tables.append(rf"\begin{{table}}[!ht]\caption{{Means}}\input{{table{number}}}\end{{table}}")

    def floats(command):
        figure = r"\begin{figure}[!ht]\centering%s\caption{A figure.}\end{figure}Text.\clearpage"
        return "\n".join(figure % (command % name) for name in names)

    graphics = r"\includegraphics[width=\columnwidth]{%s}"
    logs = [compiled_log("pdflatex", "\n".join([*tables, floats(graphics), floats(r"\input{%s}")]))]
    if shutil.which("latex"):
        logs.append(compiled_log("latex", floats(graphics)))
        assert "objective.eps" in logs[1].replace("\n", "")
    for log in logs:
        assert not re.findall(r"Overfull.*|Float too large.*", log)


def test_the_default_table_shows_the_outage_even_if_one_point_has_no_targets(nova, scenario):
    methods, sweep = [{"name": "rzf", "power": "optimal"}], {"constraints.min_rate": [0, 0.5]}
    nova("run", scenario(methods=methods, channel={"csi_error": 0.1}, sweep=sweep), "--debug")
    nova("report", "results/s", "--format", "png")
    assert "missed" in Path("results/s/summary.tex").read_text(encoding="utf-8")
