"""A mistake in a model gets a short message with its file and line."""

import re
import sys
from pathlib import Path

import pytest

from tests.support import rows

RATE = 'rate = rates(H, x["W"])'
RETURN = 'return {"rate": rate, "sum_rate": rate.sum()}'
JNP = "import jax.numpy as jnp; "
DIRECT = '"direct": fading(rng, self.users, self.antennas)'


def line_of(text):
    lines = Path("surface.py").read_text(encoding="utf-8").splitlines()
    return next(number for number, line in enumerate(lines, 1) if text in line)


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        (RATE, RATE + "; rate = np.log(rate)", RATE, "use jax.numpy"),
        (RATE, RATE + "; rate = rate if rate[0] > 1 else -rate", RATE, "use jnp.where"),
        (RATE, RATE + "; rate[0] = 1", RATE, "a.at[index].set(value)"),
        (RATE, 'rate = rates(H, x["W"].T)', "rate = ", "H has shape (3, 4) and W has (4, 3)"),
        (RATE, 'rate = rates(H, x["w"])', "rate = ", "'w' is not among the variables"),
        (RATE, JNP + RATE + "; rate = jnp.log(-rate)", RATE, "NaN or an infinity arises here"),
        (RATE, JNP + RATE + "; rate += jnp.sqrt(0 * rate)", RATE, "the gradient is NaN"),
        ('return m["sum_rate"]', 'return 1j * m["sum_rate"]', "def maximize", "is complex"),
        ('return m["sum_rate"]', 'm["sum_rate"]', "def maximize", "is `return` missing?"),
        ('at_least(m["rate"], 0.5)', 'm["rate"] >= 0.5', "def constraints", "as at_least("),
        ("rate.sum()}", 'rate.sum(), "seconds": 1}', "def metrics", "name of another column"),
        (RETURN, RETURN[:-1] + ', "all": np.ones(10**5)}', "def metrics", "limit is 10,000"),
        ('m["rate"], 0.5', 'm["rate"][0] * np.ones(2000), 0.5', "def metrics", "limit is 1,000"),
        (DIRECT, DIRECT + " * np.random.rand()", "def draw", "from `rng`"),
        (DIRECT, DIRECT + " * np.nan", "def draw", "direct holds NaN"),
        ("Phases(self.elements)", "Phases(10**8)", "Phases(10", "limit is 200,000"),
    ],
)
def test_a_mistake_is_placed_before_the_run(nova, study, old, new, place, words):
    output = nova("run", study((old, new)), status=2)
    assert words in output and f"surface.py:{line_of(place)}" in output
    assert len(output) < 600 and not Path("results").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": {"elemnts": 4}}, r"s.yaml:\d+: parameters.elemnts: .*elements"),
        ({"parameters": {"users": 2.5}}, "annotate it as float"),
        ({"sweep": {"parameters.powr": [1, 2]}}, "powr: is no parameter.*power"),
        ({"methods": [{"name": "nova", "fix": ["thet"]}]}, "is no variable.*theta"),
        ({"methods": [{"name": "nova_fast", "tolerance": 1}]}, "set relative_tolerance"),
        ({"methods": [{"name": "nova", "fix": {"theta": 2}}]}, "fix: .* outside its Phases"),
        ({"methods": [{"name": "nova", "fix": {"theta": [1, 1]}}]}, "fix: theta has shape"),
        ({"methods": [{"name": "nova", "fix": {"theta": "a"}}]}, "fix: theta must be an array"),
        ({"methods": ["wmmse"]}, "unknown .* method 'wmmse'"),
        ({"snr_db": 10}, "has no effect, as Surface.draw takes no `channels`"),
        ({"problem": "surface.py"}, "surface.py:Surface"),
        ({"problem": "surface.py:fading"}, "must be a class that derives from"),
    ],
)
def test_a_mistake_in_the_scenario_is_refused(nova, study, keys, words):
    assert re.search(words, nova("run", study(**keys), status=2))


def test_a_mistake_in_a_later_draw_costs_only_its_rows(nova, study):
    file = study((DIRECT, DIRECT + " * [1, 1][2 * (realization == 1)]"), realizations=3)
    nova("run", file, "--debug", status=1)
    first, second, third = rows("results/s/trials.csv")
    assert first["status"] == third["status"] == "converged" and second["status"] == "failed"
    assert f"surface.py:{line_of(DIRECT)}, in draw: IndexError" in second["message"]


def test_without_jax_a_model_says_how_to_install_it(nova, study, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    assert "-m pip install jax" in nova("run", study(), status=2)
