"""Refusing networks, answers and methods whose arrays would not fit in memory."""

import math
from typing import Any

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.interface.method import Method
from nova_cli.precoding.from_file import declarations_of
from nova_cli.precoding.instances.sizes import Sizes
from nova_cli.precoding.method import MAX_WORKING_ENTRIES
from nova_cli.precoding.model.joint import JOINT_KEY
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.model.subspace import smallest_form
from nova_cli.validation import KeyedError

MAX_INSTANCE_ENTRIES = 2**26


def check_size(sizes: Sizes, rows_per_link: int) -> None:
    """Refuse a network whose channels or covariances would not fit, whatever the method."""
    (cells, tx), users = (len(sizes.tx_antennas), int(sizes.tx_antennas.max())), len(sizes.stream)
    entries = max(users * cells * rows_per_link * tx, (int(sizes.stream.max()) + 1) * tx**2)
    if entries > MAX_INSTANCE_ENTRIES:
        found = f"{cells} cells, {users} users and {tx}×{sizes.rx_antennas.max()} antennas"
        raise KeyedError(
            "network",
            f"{found} need arrays of {entries:.1e} entries; "
            f"the limit is {MAX_INSTANCE_ENTRIES:.1e}",
        )
    if (count := sizes.serving_stations) > 1:
        senders, width = users if count < cells else 1, count * tx
        # The senders' channels and budgets, the streams' covariances, and the pooled antennas.
        per_antenna = max(senders * users * rows_per_link, senders * cells, users * width)
        if (entries := max(per_antenna * width, (cells * tx) ** 2)) > MAX_INSTANCE_ENTRIES:
            raise KeyedError(
                JOINT_KEY,
                f"{users} users, each served by {count} of {cells} stations with {tx} antennas, "
                f"need arrays of {entries:.1e} entries, and the limit is "
                f"{MAX_INSTANCE_ENTRIES:.1e}; use fewer of any",
            )


def check_whole_answers(shape: tuple[int, ...]) -> None:
    """Refuse answers of that shape, over all the stations' antennas, if they would not fit."""
    if (entries := math.prod(shape)) > MAX_INSTANCE_ENTRIES:
        raise InputError(
            f"needs Q over all {shape[1]} antennas, which has {entries:.1e} entries, and the limit "
            f"is {MAX_INSTANCE_ENTRIES:.1e}; use a smaller network, or a scenario with built-in "
            "methods and without save_solutions or metrics"
        )


def check_working_size(method: Method[Any, Any], problem: Problem) -> None:
    """Refuse a method whose arrays would not fit, and name those whose would."""
    if declarations_of(method).working_entries(problem) <= MAX_WORKING_ENTRIES:
        return
    smaller = smallest_form(problem)

    def entries(some: Method[Any, Any]) -> int:
        declared = declarations_of(some)
        return declared.working_entries(problem if declared.needs_antennas else smaller)

    if entries(method) > MAX_WORKING_ENTRIES:
        others = map(declarations_of, FAMILIES[problem.kind].methods.values())
        able = [
            m.name for m in others if not m.lacks(problem) and entries(m) <= MAX_WORKING_ENTRIES
        ]
        cure = f"these fit: {', '.join(able)}" if able else "use a smaller network"
        raise InputError(
            f"on this network {method.name} needs matrices of {entries(method):.1e} entries, and "
            f"the limit is {MAX_WORKING_ENTRIES:.1e}; {cure}"
        )
