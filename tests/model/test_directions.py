"""A limit along directions holds matrices only for the stations that it concerns."""

import tracemalloc

import numpy as np
import pytest

from nova_cli.arrays import gram
from nova_cli.interface.context import Context
from tests.support import METHODS, instance

SECTOR = {"angles_deg": "30:0.5:90", "limit": 0.1}


def peak_bytes(kind, key, name, cells):
    """Of building an instance with a limit at each station, and of a method's first iteration."""
    network = {"cells": cells, "tx_antennas": 4}
    network |= {"users_per_cell": 1, "rx_antennas": 1} if kind == "ibc" else {"users_per_group": 1}
    tracemalloc.start()
    try:
        problem = instance(kind, network=network, constraints={key: SECTOR})
        if name:
            method = METHODS[kind][name]
            outcome = method.run(problem, Context(1, 0), method.options(max_iterations=1))
            assert problem.violation(outcome.point) < 1e-9
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "key", "name"),
    [
        ("ibc", "soft_shaping", "nova_fast"),
        ("ibc", "soft_shaping", "wmmse"),
        ("ibc", "peak_power", None),
        ("multicast", "peak_power", "nova_fast"),
    ],
)
def test_memory_grows_linearly_with_the_cells(kind, key, name):
    _, few, many = (peak_bytes(kind, key, name, cells) for cells in (1, 4, 12))  # the first loads
    assert many < 4.5 * few  # three times the cells; quadratic growth would take nine times


def test_stations_with_unequal_limits_keep_their_own_directions():
    shaping = [{"bs": 2, "angles_deg": [5, 50], "limit": 0.1}, {"angles_deg": [20], "limit": 0.2}]
    receiver = {"bs": [0, 2], "angles_deg": [70], "limit_db": 0}
    constraints = {"soft_shaping": shaping, "interference": receiver}
    limits = instance(network={"cells": 3, "tx_antennas": 4}, constraints=constraints).limits
    assert [limit.bs.tolist() for limit in limits.directions] == [[2], [0], [1], [2], [0, 2]]
    columns, caps = limits.directions_by_station
    assert columns.shape == (3, 4, 4)
    for c in range(3, limits.count):
        assert gram(columns * (caps == c)[:, None]) == pytest.approx(limits.caps[c])
        assert np.abs(limits.caps[c]).max() > 0
