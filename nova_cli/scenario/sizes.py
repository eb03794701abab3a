"""Who is where, and with how many antennas: the `network` section resolved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.axes import StoredChannels
from nova_cli.scenario.channel import MAX_ANTENNAS, MAX_CELLS, MAX_USERS
from nova_cli.scenario.schema import Scenario
from nova_cli.spelling import KeyedError

MAX_WORKING_ENTRIES = 2**27


def one_each(values: list[Any], count: int, key: str, each: str) -> Array:
    """`count` values from one, or from exactly that many."""
    if len(values) not in (1, count):
        raise KeyedError(
            key, f"needs one value, or one per {each} ({count}), but has {len(values)}"
        )
    return np.resize(values, count)


@dataclass(frozen=True)
class Sizes:
    """Users are numbered cell by cell, and group by group within a cell."""

    stream: Array  # [user]
    serving_bs: Array  # [user]
    tx_antennas: Array  # [bs]
    rx_antennas: Array  # [user]


def _dealt(
    given: list[int] | None, slots: int, each: str, stored: StoredChannels | None, default: int
) -> Array:
    """Users per cell or per group."""
    key = f"network.users_per_{each}"
    if stored and not given:
        if stored.users % slots:
            raise KeyedError(
                key,
                f"is needed: the file's {stored.users} users do not divide evenly among {slots} "
                f"{each}s",
            )
        return np.full(slots, stored.users // slots)
    counts = one_each(given or [default], slots, key, each)
    if stored and counts.sum() != stored.users:
        raise KeyedError(key, f"gives {counts.sum()} users, but the file holds {stored.users}")
    if counts.sum() > MAX_USERS:
        raise KeyedError(key, f"gives {counts.sum():,} users; the limit is {MAX_USERS:,}")
    return counts


def _antennas(
    given: list[int] | None, count: int, key: str, each: str, in_file: int | None, default: int
) -> Array:
    antennas = one_each(given or [in_file or default], count, f"network.{key}", each)
    if in_file and antennas.max() != in_file:
        raise KeyedError(
            f"network.{key}", f"is {antennas.max()}, but the file has {in_file}; check channel.axes"
        )
    return antennas


def resolve_sizes(scenario: Scenario, stored: StoredChannels | None) -> Sizes:
    """The sizes that the scenario and its channel file, if any, agree on."""
    network = scenario.network
    if stored and (
        stored.users > MAX_USERS
        or stored.stations > MAX_CELLS
        or max(stored.rx, stored.tx) > MAX_ANTENNAS
    ):
        found = (
            f"{stored.users} users, {stored.stations} stations and {stored.tx}×{stored.rx} antennas"
        )
        raise KeyedError("channel.axes", f"gives {found}, beyond the limits; is the order right?")
    cells = network.cells or (stored.stations if stored else 1)
    if stored and cells != stored.stations:
        raise KeyedError(
            "network.cells", f"is {cells}, but the file's `bs` axis has length {stored.stations}"
        )
    if scenario.problem == "ibc":
        serving_bs = np.repeat(
            np.arange(cells), _dealt(network.users_per_cell, cells, "cell", stored, 2)
        )
        stream = np.arange(len(serving_bs))
    else:
        groups = one_each(network.groups_per_cell or [1], cells, "network.groups_per_cell", "cell")
        members = _dealt(network.users_per_group, groups.sum(), "group", stored, 4)
        stream = np.repeat(np.arange(len(members)), members)
        serving_bs = np.repeat(np.arange(cells), groups)[stream]
    tx = _antennas(
        network.tx_antennas, cells, "tx_antennas", "cell", stored.tx if stored else None, 4
    )
    rx_in_file = (1 if stored.holds_covariances else stored.rx) if stored else None
    rx = _antennas(network.rx_antennas, len(stream), "rx_antennas", "user", rx_in_file, 1)
    if scenario.problem != "ibc" and rx.max() > 1:
        raise KeyedError(
            "channel.axes" if stored else "network.rx_antennas", "multicast users have one antenna"
        )

    # The largest arrays of the subproblem solvers: constraint rows against variables.
    users, streams = len(stream), int(stream.max()) + 1
    rows = users * (1 + int(rx.max()) ** 2) + cells
    entries = rows * max(streams * int(tx.max()) ** 2, rows)
    if entries > MAX_WORKING_ENTRIES:
        found = f"{cells} cells, {users} users and {tx.max()}×{rx.max()} antennas"
        raise KeyedError(
            "network",
            f"{found} need matrices of {entries:.1e} entries; the limit is "
            f"{MAX_WORKING_ENTRIES:.1e}",
        )
    return Sizes(stream, serving_bs, tx, rx)
