"""Exports whose names could clash, and sweeps that replace a whole section."""

from pathlib import Path

import numpy as np
import pytest

import nova_cli
from tests.exchange.test_export import column, load
from tests.support import rows


@pytest.mark.parametrize("order", [1, -1])
def test_names_that_two_methods_claim(nova, scenario, order):
    methods = [
        {"name": "nova", "max_iterations": 3},
        {"name": "wmmse", "label": "nova inner", "max_iterations": 2},
    ][::order]
    nova("run", scenario(methods=methods), "--debug")
    assert "`meanings` says which" in nova("export", "results/s", "--out", "r.mat")
    data = load("r.mat")
    meanings = dict(line.split(": ", 1) for line in data["meanings"])
    assert set(meanings) == set(data) - {"contents", "meanings"}
    for label, prefix in zip(data["labels"], data["prefixes"], strict=True):
        for name in ("iterations", "inner_iterations", "objective"):
            assert list(data[f"{prefix}_{name}"]) == column("results/s", name, label)
            assert meanings[f"{prefix}_{name}"] == f"the column {name}, for the method {label}"
    assert meanings["nova_inner_iterations"].endswith(f"the method {data['labels'][0]}")
    assert list(data["nova_inner_objective"]) == column("results/s", "objective", "nova inner")
    assert list(data["nova_objective"]) == column("results/s", "objective", "nova")


def test_metrics_and_labels_do_not_replace_the_exports_own_variables(nova, scenario):
    Path("mine.py").write_text(
        "def solve(problem, start):\n"
        "    return {'answer': start, 'metrics': {'usable': 7, 'bs': 8}}\n"
    )
    methods = [{"name": "mine.py:solve", "label": "serving"}]
    nova("run", scenario(methods=methods, save_solutions=True), "--debug")
    nova("export", "results/s", "--out", "r.npz")
    data = load("r.npz")
    assert data["prefixes"] == ["serving_2"]
    names = ("serving_bs", "serving_2_bs", "serving_2_usable", "serving_2_usable_2")
    assert [data[name][0] for name in names] == [0, 8, 1, 7]


def test_a_swept_network_exports_each_realisations_association(nova, scenario):
    sizes = {"cells": 2, "users": 4}
    sweep = {"network": [sizes, sizes | {"association": "strongest"}]}
    path = scenario(methods=["rzf"], realizations=4, save_solutions=True, sweep=sweep)
    nova("run", path, "--debug")
    of_run, of_scenario = (nova_cli.export_arrays(s)["serving_bs"] for s in ("results/s", path))
    assert np.array_equal(of_run, of_scenario) and len(np.unique(of_run[1], axis=0)) > 1


def test_a_swept_channel_has_its_estimates_in_exports_notes_and_traces(nova, scenario):
    path = scenario(
        methods=[{"name": "wmmse", "trace": True, "max_iterations": 2}],
        save_solutions=True,
        sweep={"channel": [{"model": "rayleigh"}, {"model": "rayleigh", "csi_error": 0.3}]},
        figures=[{"kind": "convergence"}],
    )
    output = nova("run", path, "--debug")
    assert "estimate" in output and "Not drawn" not in output
    assert rows("results/s/figures/convergence.csv")
    traced = [row["objective_channel"] for row in rows("results/s/traces.csv")]
    assert (traced[0], traced[-1]) == ("true", "estimate")
    of_run, of_scenario = map(nova_cli.export_arrays, ["results/s", path])
    for name in ("H", "H_estimate", "error_variance"):
        assert np.array_equal(of_run[name], of_scenario[name])
    assert [np.array_equal(each, of_run["H"]) for each in of_run["H_estimate"]] == [True, False]


def test_swept_constraints_have_the_outage_column(nova, scenario):
    path = scenario(
        methods=[{"name": "zf", "power": "optimal"}],
        objective="max_min",
        channel={"csi_error": 0.2},
        sweep={"constraints": [{}, {"min_rate": 2}]},
        snr_db=20,
    )
    nova("run", path, "--debug")
    data = nova_cli.export_arrays("results/s")
    assert np.isnan(data["zf_outage"][0]).all()
    assert list(data["zf_outage"][1]) == list((data["zf_per_user"][1] < 2).mean(axis=1))
