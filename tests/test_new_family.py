"""A family that the runner has never heard of runs, resumes, exports and plots."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import nova_cli
from nova_cli import families
from tests.support import rows, tables

RADIO = re.compile(r"channel|\buser|station|antenna|\brate|SINR|SNR|power|precoder", re.IGNORECASE)
DIAGONAL = """
import numpy as np

def solve(problem, start):
    along = np.cumsum(2 * problem.radii) - problem.radii
    return {"answer": np.outer(along, [1, 1]) / np.sqrt(2), "metrics": {"length": along[-1]}}

def overlapping(problem, start):
    problem.radii[:] = 0  # which must not shrink the circles that are scored
    return 0 * start
"""


@pytest.fixture
def circles(monkeypatch, scenario, nova):
    monkeypatch.setitem(families.LOCATIONS, "circles", "tests.circles:CIRCLES")
    Path("mine.py").write_text(DIAGONAL)

    def write(**keys):
        base = {"problem": "circles", "methods": ["squeeze", "row"], "figures": None}
        return scenario(**base | {"realizations": 3, "save_solutions": True} | keys)

    return write


def test_it_runs_and_exports_the_known_optimum(nova, circles):
    path = circles(methods=["squeeze", "row", {"name": "mine.py:solve", "label": "diagonal"}])
    assert "objective (lower is better)" in nova("run", path, "--jobs", 2)
    radii, run = nova_cli.export_arrays(path)["radii"], nova_cli.export_arrays("results/s")
    assert radii.shape == (3, 2) and np.array_equal(run["radii"], radii)
    least = radii.sum(axis=1) * (1 + 0.5**0.5)  # two circles lie best along the diagonal
    assert run["squeeze_objective"] == pytest.approx(least, rel=1e-6)
    assert run["diagonal_objective"] == pytest.approx(least)
    assert run["row_objective"] == pytest.approx(2 * radii.sum(axis=1))
    assert run["diagonal_density"] == pytest.approx(np.pi * (radii**2).sum(axis=1) / least**2)
    assert run["diagonal_length"] == pytest.approx(radii @ [2, 1])
    assert run["row_centres"][:, 0, 0] == pytest.approx(radii[:, 0])
    assert run["row_per_circle"] == pytest.approx(np.zeros((3, 2)), abs=1e-12)
    nova("export", "results/s", "--out", "run.mat")
    assert np.array_equal(loadmat("run.mat")["squeeze_centres"], run["squeeze_centres"])


def test_it_resumes_and_merges(nova, circles):
    sweep = {"circles": [2, 3]}
    nova("run", circles(realizations=2, methods=["row"], sweep=sweep, figures=[]), "--jobs", 1)
    path = circles(sweep=sweep, figures=[])
    assert "4 stored, 8 new" in nova("run", path, "--jobs", 1)
    assert "12 stored, 0 new" in nova("run", path, "--dry-run")
    for part in (1, 2):
        nova("run", path, "--shard", f"{part}/2", "--out", f"part{part}", "--jobs", 1)
    nova("merge", "part1", "part2", "--out", "whole")
    assert tables("whole") == tables("results/s")
    radii = nova_cli.export_arrays("whole")["radii"]
    assert radii.shape == (2, 3, 3) and np.isnan(radii[0, :, 2]).all()


def test_its_figures_and_tables_speak_of_circles_alone(nova, circles):
    compared = [{"kind": kind, "reference": "row"} for kind in ("difference", "gap", "ratio_ccdf")]
    path = circles(
        sweep={"circles": [2, 3]},
        methods=[{"name": "squeeze", "trace": True}, "row", "mine.py:overlapping"],
        figures=[{"kind": "metric"}, {"kind": "convergence"}, *compared],
    )
    printed = nova("run", path, "--jobs", 1)
    assert "the answer violates a constraint" in printed and "Not drawn" not in printed
    nova("report", "results/s", "--format", "tex")
    texts = {file.stem: file.read_text(encoding="utf-8") for file in Path("results").rglob("*.tex")}
    assert {"objective", "convergence", "gap", "user_cdf", "feasibility", "summary"} < texts.keys()
    for words in ("Number of circles", "Side of the square (m)", "3 packing realisations"):
        assert words in texts["objective"]
    assert "Circle gap (m)" in texts["user_cdf"]
    assert RADIO.findall("".join(texts.values()) + printed.replace("user_cdf", "")) == []
    drawn = {(r["circles"], r["method"]): r for r in rows("results/s/figures/objective.csv")}
    radii = nova_cli.export_arrays(path)["radii"]
    assert float(drawn["3", "row"]["mean"]) == pytest.approx(2 * radii[1].sum(axis=1).mean())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"snr_db": 10}, "snr_db: unknown key"),
        ({"methods": ["nova"]}, "unknown circles method 'nova'"),
        ({"figures": [{"kind": "network"}]}, "the circles problem has no network figure"),
        ({"problem": "ibc", "methods": ["mrt"], "circles": 2}, "circles: unknown key"),
    ],
)
def test_families_refuse_each_others_keys(nova, circles, keys, message):
    assert message in nova("run", circles(**keys), status=2)


def test_the_catalogue_and_the_schema_list_it(nova, circles):
    assert "row: The circles side by side" in nova("methods")
    assert "How many circles to pack" in nova("schema")


def test_users_code_that_is_no_method_is_shipped_hashed_and_blamed(nova, circles):
    Path("helper.py").write_text("def share(radii, side):\n    return [0.25][len(radii) - 2]\n")
    Path("mine.py").write_text("from helper import share\n")
    path = circles(density="mine.py:share", methods=["row"], sweep={"circles": [2, 3]}, figures=[])
    nova("run", path, "--jobs", 1, status=1)
    found = {(r["circles"], r["density"], r["message"]) for r in rows("results/s/trials.csv")}
    failure = "IndexError: list index out of range (helper.py:2)"
    assert found == {("2", "0.25", ""), ("3", "", failure)}
    Path("helper.py").write_text("def share(radii, side):\n    return 0.5\n")
    assert "the input file helper.py has changed" in nova("run", path, status=2)
