from pathlib import Path

import pytest

from nova_cli.scenario.bundled import bundled_folder
from tests.support import rows

EXAMPLES = sorted(path.stem for path in (bundled_folder() / "examples").glob("*.yaml"))


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.pictures("png")
def test_an_example_runs_and_draws(nova, name):
    printed = nova("run", name, "--out", "r", "--set", "realizations=1", "--jobs", 1)
    assert "Not drawn" not in printed and "fell short" not in printed
    assert rows("r/trials.csv")
    for row in rows("r/trials.csv"):
        out_of_reach = row.get("constraints.min_rate") == "8"
        assert row["status"] == ("infeasible" if out_of_reach else "converged"), row
    assert Path("r/figures/user_cdf.png").exists()
    assert Path("r/figures/region.png").exists() == (name == "rate_region")
