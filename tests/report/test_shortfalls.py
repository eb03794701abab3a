"""The warning of a method that ends far below another."""

from pathlib import Path

import numpy as np
import pytest

from nova_cli.experiment.runner import Settings, manifest_of
from nova_cli.report.shortfalls import shortfall_warnings
from nova_cli.scenario.study import load_study
from nova_cli.store.reading import Run, Sample
from tests.support import MISO

TARGETS = {"objective": "min_power", "constraints": {"min_rate": 1}}


@pytest.fixture
def warnings_of(scenario, tmp_path):
    """The warnings of a run with made-up trials: by label, each an objective or with its status.

    They are the same at every sweep point. The status `bound` stands for a row without an answer.
    """
    Path(tmp_path, "mine.py").write_text("def solve(problem, start):\n    return start\n")

    def sample(trials):
        pairs = [each if isinstance(each, tuple) else (each, "converged") for each in trials]
        values, statuses = map(np.array, zip(*pairs, strict=True))
        columns = {"objective": values, "violation": np.where(statuses == "bound", np.nan, 0)}
        order = np.arange(len(pairs))
        return Sample(order, np.where(statuses == "bound", "converged", statuses), columns, order)

    def call(methods, *trials, **keys):
        path = scenario(**{"methods": methods, "realizations": 4, "network": MISO} | keys)
        manifest = manifest_of(load_study(path), Settings())
        samples = {
            (point, label): sample(own)
            for point in range(len(manifest.points))
            for label, own in zip(manifest.labels, trials, strict=True)
        }
        return shortfall_warnings(Run(tmp_path, manifest, samples, []))

    return call


def test_the_count_and_the_worst_trial_are_named(warnings_of):
    ours = [0.51, (0.98, "stalled"), (0.12, "iteration_limit"), (0.0, "infeasible")]
    (warning,) = warnings_of(["nova", "zf", "mrt"], ours, [1, 2, 3, 4], [1, 1, 4])
    assert warning.startswith("Warning: nova fell short") and "in 2 of 4 trials" in warning
    assert "is 3% of that of mrt (realisation 2)" in warning and "use nova_fast" in warning


def test_less_power_is_better(warnings_of):
    (warning,) = warnings_of(["nova", "active_set"], [1, 1, 1.9], [1, 5, 1], **TARGETS)
    assert warning.startswith("Warning: active_set") and "in 1 of 3 trials" in warning
    assert "is 5 times that of nova (realisation 1)" in warning and "add starts" in warning


@pytest.mark.parametrize(
    ("methods", "ours", "theirs", "keys", "warns"),
    [
        (["nova", "mine.py:solve"], 1, 9, {}, True),
        (["nova", "mine.py:solve"], 1, (9, "bound"), {}, False),
        (["nova", "dpc_bound"], 1, 9, {"objective": "sum_rate"}, False),
        (["nova", "zf"], 1, (9, "infeasible"), {}, False),
        (["nova", "zf"], 0, 1e-6, {}, True),
        (["nova", "zf"], 0, 1e-17, {}, False),
        (["nova", "zf"], -9, 1, {}, False),
        (["nova_fast", "zf"], 1, 9, {}, True),
        (["mrt", "nova"], 1, 9, {}, False),
        (["mine.py:solve", "nova"], 1, 9, {}, False),
        (["sdr_g", "nova1"], 1, 9, {"problem": "multicast", "network": None}, False),
        (["nova2", "nova1"], 1, 9, {"problem": "multicast", "network": None}, True),
        ([{"name": "maxmin_wmmse", "streams": 1}, "nova"], 1, 9, {}, False),
        ([{"name": "nova", "max_iterations": 5}, "zf"], (1, "iteration_limit"), 9, {}, False),
        ([{"name": "nova", "max_iterations": 5}, "zf"], 1, 9, {}, True),
    ],
)
def test_only_what_is_unexpected_is_warned_of(warnings_of, methods, ours, theirs, keys, warns):
    assert len(warnings_of(methods, [ours], [theirs], **keys)) == warns


@pytest.mark.parametrize(
    ("method", "sweep", "where"),
    [
        ("wmmse", {"objective": ["max_min", "sum_rate"]}, "sum_rate"),
        ("nova", {"channel.csi_error": [0.1, 0]}, "= 0,"),
        ("nova", {"methods.nova.max_iterations": [5, 5000]}, "5000"),
    ],
)
def test_each_sweep_point_is_judged_by_its_own_settings(warnings_of, method, sweep, where):
    (warning,) = warnings_of([method, "zf"], [(1, "iteration_limit")], [9], sweep=sweep)
    assert "in 1 of 2 trials" in warning and where in warning


@pytest.mark.parametrize("sweep", [None, {"snr_db": [0, 10]}], ids=["full", "compact"])
def test_a_user_drowned_by_another_station(nova, scenario, monkeypatch, sweep):
    """Station 1 reaches both users 60 dB above station 0, so it should all but fall silent."""
    np.save("h.npy", np.reshape([1.0, 1e3, 0.0, 1e3], (1, 2, 2, 1, 1)))
    channel = {"model": "file", "path": "h.npy", "axes": ["realization", "user", "bs", "rx", "tx"]}
    methods = [{"name": "nova", "tolerance": 1e-3}, "optimum"]
    path = scenario(channel=channel, methods=methods, realizations=1, snr_db=0, sweep=sweep)
    monkeypatch.setenv("COLUMNS", "60")
    printed = nova("run", path, "--out", "r", "--debug")
    lines = printed[printed.index("Warning: nova") :].split("\n\n")[0].splitlines()
    warning = " ".join(lines)
    assert max(map(len, lines)) <= 60 and "of that of optimum" in warning
    # At power P, the optimum has SINR = P / (1 + SINR). NOVA stays near its start's 1e-6.
    best = np.log2(0.5 + np.sqrt(0.25 + (10 if sweep else 1)))
    share = float(warning.split("objective is ")[1].split("%")[0]) / 100
    assert share == pytest.approx(np.log2(1 + 1e-6) / best, rel=0.1)
    nova("report", "r")
    assert warning in Path("r/report.html").read_text(encoding="utf-8")
    Path("r/manifest.json").unlink()  # now nothing says whether more is better
    nova("report", "r")
    assert "fell short" not in Path("r/report.html").read_text(encoding="utf-8")
