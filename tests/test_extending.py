"""New objectives and methods need one entry in a list, and no edit anywhere else."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import nova_cli
from nova_cli.families import FAMILIES
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.report.naming import axis_name
from nova_cli.report.view import View
from nova_cli.store.reading import read_run
from tests import toys
from tests.support import rows

GAINS = np.array([4.0, 0.25])  # of two users who do not interfere


@pytest.fixture
def extended(monkeypatch):
    for objective in (toys.HarmonicMean(), toys.PricedRate()):
        monkeypatch.setitem(OBJECTIVES, objective.name, objective)
    monkeypatch.setitem(FAMILIES["ibc"].methods, "isotropic", toys.Isotropic())


def harmonic_mean(powers):
    return 2 / (1 / np.log2(1 + GAINS * powers)).sum()


def test_a_toy_objective_and_method_run_from_a_scenario(extended, nova, scenario):
    np.save("h.npy", np.diag(np.sqrt(GAINS)))
    path = scenario(
        objective="Harmonic mean",
        channel={"model": "file", "path": "h.npy", "axes": ["user", "tx"]},
        realizations=1,
        methods=["active_set", {"name": "isotropic", "share": 0.5}],
        figures=None,
    )
    assert "Not drawn" not in nova("run", path, "--jobs", 1)
    slsqp, isotropic = rows("results/s/trials.csv")
    best = minimize_scalar(lambda p: -harmonic_mean(np.array([p, 10 - p])), bounds=(0.1, 9.9))
    assert float(slsqp["objective"]) == pytest.approx(-best.fun, rel=1e-5)
    assert (slsqp["status"], slsqp["stationarity"]) == ("converged", "")
    assert float(isotropic["objective"]) == pytest.approx(harmonic_mean(1.25 / (1 + 1.25 * GAINS)))

    run = read_run(Path("results/s"))
    assert axis_name(run, "objective") == "Harmonic mean rate (bit/s/Hz)"
    style = View.of(run).lines["isotropic"]
    assert (style["label"], style["color"]) == ("Isotropic", "#123456")
    assert '"harmonic_mean"' in nova("schema") and "Of the budget" in nova("methods", "isotropic")


@pytest.mark.parametrize(
    ("problem", "objective", "able"),
    [
        ("ibc", "harmonic_mean", "active_set, mrt, zf, rzf, bd, isotropic"),
        ("ibc", "priced_rate", "nova, nova_slack, isotropic"),
        ("multicast", "harmonic_mean", "active_set"),
        ("multicast", "priced_rate", ""),
    ],
)
def test_a_solver_that_has_not_opted_in_refuses(extended, nova, scenario, problem, objective, able):
    cure = f"these can: {able}\n" if able else "no built-in method can"
    for name in FAMILIES[problem].methods.keys() - able.split(", "):
        path = scenario(problem=problem, objective=objective, methods=[name])
        refusal = f"{name} cannot honour the objective {objective}; {cure}"
        assert refusal in nova("run", path, status=2)


def test_the_catalogue_follows_from_what_solvers_need(extended, nova):
    assert re.search(r"\nnova +all but harmonic_mean +all\n", nova("methods", "nova"))
    assert re.search(r"\nsjbr +max_min, sum_rate +none\n", nova("methods", "sjbr"))


@pytest.mark.parametrize("backend", ["native", "cvxpy"])
def test_nova_solves_any_concave_form(extended, backend):
    H = np.diag(np.sqrt([4.0, 2.0]))[:, None, None, :]
    problem = nova_cli.ibc_problem(H, 10, objective="priced_rate")
    powers = 1 - 1 / np.array([4.0, 2.0])  # where the slope of log(1 + g p) is the price
    best = np.log(1 + powers * [4, 2]).sum() - powers.sum()
    solution = nova_cli.solve(problem, "nova", backend=backend, relative_tolerance=1e-5)
    assert solution.objective == pytest.approx(best, rel=1e-3)


def test_no_code_asks_a_family_or_an_objective_for_its_name():
    names, found = {*FAMILIES, *OBJECTIVES}, []
    for path in Path(nova_cli.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare | ast.MatchValue):
                texts = {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}
                found += [f"{path.name}:{node.lineno}"] * bool(texts & names)
    assert found == []
