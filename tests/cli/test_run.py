import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests import truth
from tests.support import SMALL_IBC, rows, tables


def test_a_run_writes_ordered_rows_a_summary_and_solutions(nova, scenario):
    methods = ["wmmse", {"name": "nova", "label": "mine", "max_iterations": 3}]
    path = scenario(
        network=SMALL_IBC,
        methods=methods,
        realizations=3,
        save_solutions=True,
        sweep={"snr_db": "0:10:10"},
    )
    assert "mine" in nova("run", path, "--jobs", 2)
    folder = Path("results/s")
    trials = rows(folder / "trials.csv")
    assert [(row["snr_db"], row["realization"], row["method"]) for row in trials] == [
        (snr, r, method) for snr in ("0", "10") for r in "012" for method in ("wmmse", "mine")
    ]
    assert trials[-1]["status"] == "iteration_limit"
    for row in trials:
        saved = np.load(folder / row["solution"])
        rates = truth.rates(saved["H"], saved["Q"], saved["serving_bs"])
        assert float(row["sum_rate"]) == pytest.approx(rates.sum())
        assert float(row["power"]) == pytest.approx(np.einsum("uii->", saved["Q"]).real)

    last, values = (
        rows(folder / "summary.csv")[-1],
        [float(row["min_rate"]) for row in trials[7::2]],
    )
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert float(last["min_rate_mean"]) + float(last["min_rate_ci95"]) == pytest.approx(
        interval.high
    )
    assert (last["n"], last["failures"]) == ("3", "0")
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["complete"]) == (3, True)


def test_numbers_do_not_depend_on_jobs(nova, scenario):
    path = scenario(network=SMALL_IBC, methods=["nova", "sjbr", "active_set"], realizations=3)
    nova("run", path, "--jobs", 1, "--out", "one")
    nova("run", path, "--jobs", 3, "--out", "three")
    assert tables("one") == tables("three")


def test_dry_run_counts_and_writes_nothing(nova):
    assert "ibc_snr: 12 trials" in nova(
        "run",
        "ibc_snr",
        "--dry-run",
        "--set",
        "methods=[nova, sjbr]",
        "--set",
        "realizations=3",
        "--set",
        "snr_db=[0, 5]",
    )
    assert not Path("results").exists()


def test_a_mistake_exits_2_with_file_line_and_key(nova):
    Path("s.yaml").write_text("problem: ibc\nmethods: [nova]\nnetwork:\n  cels: 2\n")
    assert "s.yaml:4: network.cels: unknown key; did you mean 'cells'?" in nova(
        "run", "s.yaml", status=2
    )


@pytest.mark.parametrize(
    ("scenario", "methods", "drawn"),
    [
        ("ibc_snr", "[wmmse]", "fig2_min_rate_vs_snr"),
        ("multicast_users", "[nova1]", "user_cdf"),
        ("multicast_users", "[nova1, sdr_g]", "fig5a_ratio_ccdf"),
    ],
)
@pytest.mark.pictures("png")
def test_a_bundled_scenario_runs_with_fewer_methods(nova, scenario, methods, drawn):
    point = "snr_db=0" if scenario == "ibc_snr" else "network.users_per_group=4"
    settings = [f"methods={methods}", "realizations=2", "starts=1", point]
    nova("run", scenario, "--out", "r", "-j1", *(f"--set={setting}" for setting in settings))
    assert Path(f"r/figures/{drawn}.png").exists()
