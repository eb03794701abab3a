"""`start`: the first start is a closed form, and stored trials know which."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nova_cli
from nova_cli.errors import InputError
from nova_cli.experiment.runner import Settings, manifest_of
from nova_cli.ibc.family import IBC
from nova_cli.interface.context import Context
from nova_cli.scenario.study import load_study
from nova_cli.store.resuming.cache_keys import cache_key, setting_differences
from tests.support import METHODS, SMALL_IBC, instance, rows

H = np.random.default_rng(0).standard_normal((4, 2, 2, 3, 2)).view(complex)[..., 0]
PLUGINS = """
def plain(problem, start):
    return start

def claiming(problem, first, start=1):
    return start * first
"""


@pytest.mark.parametrize("start", ["mrt", "rzf"])
@pytest.mark.parametrize("name", [name for name, m in METHODS["ibc"].items() if m.uses_starts])
def test_every_iterative_method_sets_out_from_the_named_start(name, start):
    problem = nova_cli.ibc_problem(H, [10, 3])
    named = nova_cli.solve(problem, start).objective
    found = nova_cli.solve(problem, name, start=start, trace=True, max_iterations=1)
    if name == "nova_fast":  # whose trace starts after its search
        assert found.objective > named
    else:
        assert found.trace[0] == pytest.approx(named)


def test_only_the_first_start_changes_and_it_keeps_the_limits():
    limits = {"per_antenna": 0.1, "null_directions": [20]}
    problem, context = instance(network=SMALL_IBC, constraints=limits), Context(1, 0, 3)
    random = list(context.random_starts(problem))
    named = list(replace(context, first_start=IBC.named_starts["rzf"]).random_starts(problem))
    assert [np.array_equal(*pair) for pair in zip(random, named, strict=True)] == [
        False,
        True,
        True,
    ]
    assert problem.violation(named[0]) < 1e-12


def test_from_rzf_wmmse_does_not_lose_to_zero_forcing_at_40_db():
    shares = []
    for realization in range(5):
        network = {"users_per_cell": 4, "tx_antennas": 8}
        channels = instance(realization=realization, network=network).H
        problem = nova_cli.ibc_problem(channels, 1e4, objective="sum_rate")
        forced = nova_cli.solve(problem, "zf", power="optimal").objective
        found = [nova_cli.solve(problem, "wmmse", start=s).objective for s in ("rzf", "random")]
        shares.append(np.array(found) / forced)
    from_rzf, from_random = np.transpose(shares)
    assert from_rzf.min() >= 1 and from_random.mean() < from_rzf.mean()


def test_a_scenarios_start_reaches_plugins_and_yields_to_a_methods_own(nova, scenario):
    Path("p.py").write_text(PLUGINS)
    methods = [
        "rzf",
        "mrt",
        "p.py:plain",
        {"name": "p.py:plain", "label": "own", "Start": "MRT"},
        {"name": "p.py:claiming", "start": 0.5},
    ]
    nova("run", scenario(start="rzf", methods=methods, realizations=1), "--debug")
    rzf, mrt, plain, own, claiming = rows("results/s/trials.csv")
    values = [float(row["objective"]) for row in (plain, own, rzf, mrt)]
    assert values[:2] == pytest.approx(values[2:]) and values[2] > 1.1 * values[3]
    assert float(claiming["power"]) == pytest.approx(5)


@pytest.fixture
def manifest(nova, scenario):
    Path("p.py").write_text(PLUGINS)
    return lambda **keys: manifest_of(load_study(scenario(**keys)), Settings())


@pytest.mark.parametrize("name", ["wmmse", "p.py:plain"])
def test_the_start_in_force_belongs_to_the_recipe(manifest, name):
    def made(own=None, **keys):
        return cache_key(manifest(methods=[{"name": name, "start": own}], **keys), 0, 0)

    assert made() == made(start="random") == made("random", start="rzf")
    assert made() != made(start="rzf") == made("rzf") != made("mrt")
    swept = manifest(methods=[name], start="mrt", sweep={"methods.0.start": ["RZF", None]})
    assert [cache_key(swept, p, 0).starts for p in (0, 1)] == [
        made(s).starts for s in ("rzf", "mrt")
    ]


def test_the_start_is_no_setting_and_leaves_closed_forms_alone(manifest):
    before, after = manifest(methods=["zf"]), manifest(methods=["zf"], start="rzf")
    assert setting_differences(before, after) == [] and cache_key(before, 0, 0) == cache_key(
        after, 0, 0
    )


def test_a_plugins_own_option_named_start_stays_an_option(manifest):
    now = manifest(methods=[{"name": "p.py:claiming", "start": "rzf"}])
    assert (json.loads(cache_key(now, 0, 0).options), cache_key(now, 0, 0).starts) == (
        {"start": "rzf"},
        "1",
    )
    earlier = now.model_copy(deep=True)
    del earlier.scenario["start"], earlier.scenario["methods"][0]["start.is_option"]
    assert cache_key(earlier, 0, 0) == cache_key(now, 0, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"problem": "multicast", "methods": ["nova1"], "start": "rzf"},
            "no start rzf; use random",
        ),
        ({"problem": "multicast", "methods": [{"name": "nova1", "start": "mrt"}]}, "no start mrt"),
        ({"methods": [{"name": "zf", "start": "rzf"}]}, "methods.0.start: zf uses no start"),
        ({"methods": [{"name": "nova", "start": "zf"}]}, "methods.0.start: unknown value 'zf'"),
        ({"start": 3}, "start: unknown value '3'"),
    ],
)
def test_a_start_that_cannot_be_honoured_is_refused(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        load_study(scenario(**keys))
