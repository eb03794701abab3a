"""Keys without effect get a warning, and no refusal: stored scenarios must go on running."""

import pytest
import yaml

from nova_cli.scenario.study import load_study

G = {"matrix": [1, 0, 0, 0]}
ANGLE = {"angles_deg": 30}
UMA = {"model": "3gpp_uma"}


@pytest.fixture
def idle(tmp_path):
    def keys_warned_of(**keys):
        file = tmp_path / "s.yaml"
        file.write_text(yaml.safe_dump({"problem": "ibc", "methods": ["nova"], **keys}))
        return [warning.split(" has no effect")[0] for warning in load_study(str(file)).warnings]

    return keys_warned_of


@pytest.mark.parametrize(
    ("receiver", "keys"),
    [
        (G | {"spacing": 0.25}, ["spacing"]),
        (ANGLE | {"variable": "G"}, ["variable"]),
        ({"links": [G], "spacing": 0.25, "variable": "G"}, ["spacing", "variable"]),
        ({"links": [G | {"spacing": 1}]}, ["links.0.spacing"]),
        ({"links": [G, ANGLE], "spacing": 0.25}, []),
        (ANGLE | {"spacing": 0.25}, []),
    ],
)
def test_in_a_constraint(idle, receiver, keys):
    constraints = {"per_antenna": 0.5, "interference": receiver | {"limit_db": 0}}
    assert idle(constraints=constraints) == [f"constraints.interference.0.{key}" for key in keys]


@pytest.mark.parametrize(
    ("channel", "others", "keys"),
    [
        ({"site_distance_m": 100, "conjugate": True}, {}, ["conjugate", "site_distance_m"]),
        ({"model": "3gpp_macro", "carrier_ghz": 28}, {}, ["carrier_ghz"]),
        (UMA | {"carrier_ghz": 3.5, "reference_distance_m": 99}, {}, []),
        (
            UMA | {"reference_distance_m": 99},
            {"power_dbm": 46, "noise_dbm": -95},
            ["reference_distance_m"],
        ),
        ({"carrier_ghz": 3}, {"sweep": {"channel.model": ["rayleigh", "3gpp_uma"]}}, []),
        ({"carrier_ghz": 3}, {"sweep": [{"channel": {"model": "rayleigh"}}, {"channel": UMA}]}, []),
    ],
)
def test_in_the_channel(idle, channel, others, keys):
    assert idle(channel=channel, **others) == [f"channel.{key}" for key in keys]
