"""A system model gets all that the runner does."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import nova_cli
from nova_cli.systems import rates
from nova_cli.systems.autodiff import executables
from tests.support import rows, tables
from tests.systems.models import Plain

SWEEP = {"parameters.reflection": [0.05, 0.2]}
METHODS = [
    "nova_fast",
    {"name": "nova", "trace": True},
    {"name": "nova_fast", "label": "Random phases", "fix": ["theta"]},
    {"name": "nova_fast", "label": "No surface", "parameters": {"reflection": 0}},
    {"name": "mine.py:zero_forcing", "label": "ZF"},
]


def column(name, method=None, folder="results/s"):
    found = rows(f"{folder}/trials.csv")
    return np.array([float(row[name]) for row in found if method in (None, row["method"])])


def surface_rates(saved, reflection, direct="direct"):
    H = saved[direct] + reflection * (saved["reflected"] * saved["theta"]) @ saved["incident"]
    return rates(H, saved["W"])


def test_workers_shards_and_a_cluster_give_the_same_rows(nova, study):
    file = study(sweep=SWEEP, methods=METHODS)
    nova("run", file, "--jobs", 2)
    for shard in (1, 2):
        nova("run", file, "--debug", "--shard", f"{shard}/2", "--out", f"parts/{shard}")
    nova("merge", *Path("parts").iterdir(), "--out", "merged")
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        nova("run", file, "--scheduler", cluster.scheduler_address, "--out", "cluster")
    assert tables("results/s") == tables("merged") == tables("cluster")
    best, random, none = (
        column("objective", method) for method in ("nova_fast", "Random phases", "No surface")
    )
    assert (best > random).all() and (best > none).all() and (none[:2] == none[2:]).all()


def test_a_saved_solution_gives_its_row_and_so_does_its_export(nova, study):
    nova("run", study(sweep=SWEEP, save_solutions=True, figures=None), "--debug")
    ours = rows("results/s/trials.csv")
    for row, vectors in zip(ours, rows("results/s/users.csv"), strict=True):
        saved = np.load(Path("results/s", row["solution"]))
        rate = surface_rates(saved, float(row["parameters.reflection"]))
        assert float(row["sum_rate"]) == float(row["objective"]) == pytest.approx(rate.sum())
        assert list(map(float, vectors["rate"].split())) == pytest.approx(rate, rel=1e-4)
    assert len(list(Path("results/s/figures").glob("*.csv"))) >= 2

    nova("export", "results/s", "--out", "all.npz")
    exported = dict(np.load("all.npz"))
    np.savez("answers.npz", **exported | {"W": exported["nova_W"], "theta": exported["nova_theta"]})
    entry = {"name": "from_file", "path": "answers.npz"}
    entry["axes"] = ["point", "realization", "variable"]
    nova("run", study(sweep=SWEEP, methods=[entry]), "--debug", "--out", "again")
    assert column("objective", folder="again") == pytest.approx(column("objective"))
    other = study(sweep=SWEEP, methods=[entry], seed=2)
    assert "computed for another problem" in nova("run", other, "--dry-run", status=2)


def test_rows_are_reused_until_the_model_or_its_file_changes(nova, study):
    edit = ('"direct": fading', f'"direct": np.loadtxt("{Path("gain.txt").resolve()}") * fading')
    Path("gain.txt").write_text("1")
    nova("run", study(edit), "--debug")
    first, seconds = column("objective"), column("seconds")
    nova("run", study((edit[0], f"# a remark\n{edit[1]}")), "--debug")
    assert (column("seconds") == seconds).all()
    Path("gain.txt").write_text("3")
    nova("run", study(edit), "--debug")
    assert (column("objective") > first + 1).all()
    nova("run", study(("rate.sum()", "rate.sum() / 2")), "--debug")
    assert column("objective") == pytest.approx(first / 2, rel=0.02)


def test_methods_see_the_estimates_and_are_scored_on_the_truth(nova, study):
    keys = {"problem": "uncertain.py:Uncertain", "parameters": {"users": 3, "error": 300}}
    nova("run", study(**keys, save_solutions=True, realizations=3), "--debug")
    for row in rows("results/s/trials.csv"):
        saved = np.load(Path("results/s", row["solution"]))
        true, believed = surface_rates(saved, 0.1), surface_rates(saved, 0.1, "direct_estimate")
        assert row["status"] == "converged" and believed.min() >= 0.5 - 1e-6
        assert float(row["objective"]) == pytest.approx(true.sum()) and true.sum() < believed.sum()
        assert float(row["outage"]) == pytest.approx(np.mean(true < 0.5))
    assert column("outage").any()


def test_a_model_gets_the_channels_of_an_ibc_scenario(nova, study, scenario):
    keys = {"network": {"users": 3, "tx_antennas": 3}, "channel": {"model": "3gpp_umi"}}
    nova("run", study(problem="plain.py:Plain", parameters=None, **keys), "--debug")
    nova("run", scenario(methods=["optimum"], **keys), "--debug", "--out", "native")
    assert column("objective") == pytest.approx(column("objective", folder="native"), rel=5e-3)


def test_a_plugin_that_calls_solve_gets_the_trials_starts(nova, study):
    inner = "nova_cli.solve(problem, 'nova', fix=['theta']).answer"
    Path("calls.py").write_text(
        f"import nova_cli\ndef f(problem, start): return dict(answer={inner})"
    )
    nova("run", study(methods=[{"name": "nova", "fix": "theta"}, "calls.py:f"], seed=3), "--debug")
    assert column("objective", "calls.py:f") == pytest.approx(column("objective", "nova"))


def test_python_repeats_a_scenarios_row(nova, scenario):
    file = Path(__file__).with_name("models.py")
    nova("run", scenario(problem=f"{file}:Plain", seed=5), "--debug")
    solution = nova_cli.solve(Plain().problem(seed=5, realization=1), "nova")
    assert solution.objective == pytest.approx(column("objective")[1], rel=1e-9)
    assert solution.metrics["rate"].min() == solution.objective


def test_compiled_code_serves_other_numbers_and_later_runs(monkeypatch):
    import jax

    nova_cli.solve(Plain().problem(), "nova_fast")
    monkeypatch.setattr(executables, "_loaded", {})
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *_: pytest.fail("compiled again"))
    assert nova_cli.solve(Plain(power=3, unit=7).problem(2, 4), "nova_fast").status == "converged"
    assert not jax.config.jax_enable_x64


def test_precoding_runs_and_reading_a_models_run_import_no_jax(nova, study, scenario):
    nova("run", study(), "--debug", "--out", "model")
    code = (
        "import sys, nova_cli\n"
        f"nova_cli.run_scenario({scenario(methods=['mrt'])!r}, 'ibc', jobs=1)\n"
        "assert not [m for m in sys.modules if m.startswith(('jax', 'nova_cli.systems'))]\n"
        "assert len(nova_cli.load_run('model').trials) == 2 and 'jax' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
