"""Everything that 07e9112 and 07fb4fc offered, as listed in surface.txt, is still offered.

That file only grows: each release adds its new facts.
"""

from pathlib import Path

import pytest

from tests.released import surface
from tests.support import METHODS

FACTS = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()
ABILITIES = [fact for fact in FACTS if fact.startswith(("objective ", "constraint "))]
CONSTRAINTS = {
    "per_antenna": 0.5,
    "null_directions": [30],
    "soft_shaping": {"angles_deg": 0, "limit": 0.1},
    "peak_power": {"angles_deg": 0, "limit": 0.1},
    "interference": {"angles_deg": 0, "limit_db": 0},
    "min_rate": 0.1,
    "min_sinr_db": -10,
}
TARGETS = {"ibc": "min_rate", "multicast": "min_sinr_db"}


def test_names_signatures_flags_keys_and_defaults_remain():
    offered = {
        *surface.python_facts(),
        *surface.command_facts(),
        *surface.scenario_facts(),
        *surface.method_facts(METHODS),
    }
    assert sorted(set(FACTS) - set(ABILITIES) - offered) == []


@pytest.mark.parametrize("ability", ABILITIES)
def test_a_method_still_takes_what_it_took(nova, scenario, ability):
    what, problem, method, name = ability.split()
    keys = {"objective": name} if what == "objective" else {}
    if key := TARGETS[problem] if name == "min_power" else name * (what == "constraint"):
        keys["constraints"] = {key: CONSTRAINTS[key]}
    assert "2 trials" in nova(
        "run", scenario(problem=problem, methods=[method], **keys), "--dry-run"
    )
