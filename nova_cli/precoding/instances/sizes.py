"""Who is where, and with how many antennas: the `network` section resolved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.stored import StoredChannels
from nova_cli.precoding.keys.network import (
    ALL_STATIONS,
    MAX_ANTENNAS,
    MAX_CELLS,
    MAX_USERS,
    NetworkSection,
)
from nova_cli.precoding.keys.scenario import PrecodingScenario
from nova_cli.precoding.model.joint import JOINT_KEY
from nova_cli.scenario.values import one_each
from nova_cli.validation import KeyedError


@dataclass(frozen=True)
class Sizes:
    """Users are numbered cell by cell, and group by group within a cell."""

    stream: Array  # [user]
    serving_bs: Array  # the cell that each user is dealt to, [user]
    tx_antennas: Array  # [bs]
    rx_antennas: Array  # [user]
    serving_stations: int = 1  # of each user


def _dealt(users: int, slots: int) -> Array:
    return np.bincount(np.arange(users) * slots // users, minlength=slots)


class _Holder(NamedTuple):
    """Where given channels come from, for messages."""

    noun: str
    key: str  # that says how they are laid out


class _UserCounts:
    """The counts that a family asks for, to deal out its users."""

    def __init__(
        self,
        network: NetworkSection,
        cells: int,
        stored: StoredChannels | None,
        holder: _Holder,
        is_associated: bool,
    ) -> None:
        self.noun = holder.noun
        self.given, self.cells, self.stored = dict(network), cells, stored
        self.ignores_cells = network.follows_strength or is_associated

    def per_cell(self, key: str, default: int) -> Array:
        return one_each(self.given[key] or [default], self.cells, f"network.{key}", "cell")

    def users(self, key: str, slots: int, each: str, default: int) -> Array:
        given, key, stored = self.given[key], f"network.{key}", self.stored
        if total := self.given["users"]:
            key, given = "network.users", _dealt(total, slots).tolist()
        if stored and not given:
            # Cells do not matter if the links decide who is where. Groups always do.
            if stored.users % slots and not (self.ignores_cells and each == "cell"):
                raise KeyedError(
                    key,
                    f"is needed: the {stored.users} users of the {self.noun} do not divide evenly "
                    f"among {slots} {each}s",
                )
            return _dealt(stored.users, slots)
        counts = one_each(given or [default], slots, key, each)
        if stored and counts.sum() != stored.users:
            raise KeyedError(
                key, f"gives {counts.sum()} users, but the {self.noun} holds {stored.users}"
            )
        if counts.sum() > MAX_USERS:
            raise KeyedError(key, f"gives {counts.sum():,} users; the limit is {MAX_USERS:,}")
        return counts


def _antennas(
    given: list[int] | None,
    count: int,
    key: str,
    each: str,
    in_file: int | None,
    default: int,
    holder: _Holder,
) -> Array:
    antennas = one_each(given or [in_file or default], count, f"network.{key}", each)
    if in_file and antennas.max() != in_file:
        raise KeyedError(
            f"network.{key}",
            f"is {antennas.max()}, but the {holder.noun} has {in_file}; check {holder.key}",
        )
    return antennas


def resolve_sizes(
    scenario: PrecodingScenario, stored: StoredChannels | None, is_associated: bool = False
) -> Sizes:
    """The sizes that the scenario and any given channels agree on.

    `is_associated` says that each user's station comes with the channels.
    """
    network, holder = scenario.network, _Holder("file", "channel.axes")
    if scenario.channel.is_generated:
        holder = _Holder("generator's H", "channel.model")
    if stored and (
        stored.users > MAX_USERS
        or stored.stations > MAX_CELLS
        or max(stored.rx, stored.tx) > MAX_ANTENNAS
    ):
        found = (
            f"{stored.users} users, {stored.stations} stations and {stored.tx}×{stored.rx} antennas"
        )
        cure = "check the order" + ", or take fewer with `select`" * bool(scenario.channel.path)
        raise KeyedError(holder.key, f"gives {found}, beyond the limits; {cure}")
    cells = network.cells or (stored.stations if stored else 1)
    if stored and cells != stored.stations:
        raise KeyedError(
            "network.cells",
            f"is {cells}, but the `bs` axis of the {holder.noun} has length {stored.stations}",
        )
    stream, serving_bs = scenario.problem_class.deal_users(
        cells, _UserCounts(network, cells, stored, holder, is_associated)
    )
    tx = _antennas(
        network.tx_antennas, cells, "tx_antennas", "cell", stored.tx if stored else None, 4, holder
    )
    rx_in_file = (1 if stored.holds_covariances else stored.rx) if stored else None
    rx = _antennas(network.rx_antennas, len(stream), "rx_antennas", "user", rx_in_file, 1, holder)
    if not scenario.problem_class.multi_antenna_users and rx.max() > 1:
        raise KeyedError(
            holder.key if stored else "network.rx_antennas",
            f"{scenario.problem} users have one antenna",
        )
    return Sizes(stream, serving_bs, tx, rx, cluster_size(network, cells))


def cluster_size(network: NetworkSection, cells: int) -> int:
    """How many stations serve each user."""
    count = (
        cells if network.serving_stations == ALL_STATIONS else int(network.serving_stations or 1)
    )
    if count > cells:
        problem = f"is {count}, but there are {cells} stations; use `all`, or at most {cells}"
        raise KeyedError(JOINT_KEY, problem)
    return count
