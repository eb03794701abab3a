"""The `constraints` section as the matrices of a network's limits."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.linalg import orth

from nova_cli.arrays import Array, gram
from nova_cli.files.catalogue import describe_shape
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.files.tables.numerals import as_complex
from nova_cli.precoding.keys import constraints as keys
from nova_cli.precoding.method import MAX_WORKING_ENTRIES
from nova_cli.precoding.model.limits import Constraint, Directions, Limits
from nova_cli.scenario.values import one_each
from nova_cli.validation import KeyedError


def _given_matrix(entry: keys.Directions, key: str, inputs: Inputs) -> Array:
    if entry.path is not None:
        with blaming(f"{key}.path"):
            return np.asarray(inputs.array(entry.path, entry.variable, 2), dtype=complex)
    rows = [row if isinstance(row, list) else [row] for row in entry.matrix or ()]
    numbers = [[as_complex(str(cell)) for cell in row] for row in rows]
    if len(set(map(len, rows))) != 1 or any(None in row for row in numbers):
        raise KeyedError(
            f"{key}.matrix", "needs rows of equally many numbers, such as 1, 0.5j or 1-2i"
        )
    return np.array(numbers, dtype=complex)


def _warn_of_idle_keys(given: keys.Constraints, inputs: Inputs) -> None:
    """They are not refused, as stored scenarios must go on running."""
    for name, entries in given:
        for position, entry in enumerate(entries or ()):
            for key, needed in (
                entry.idle_keys().items() if isinstance(entry, keys.Directions) else ()
            ):
                place = f"constraints.{name}.{position}.{key}"
                inputs.warn(f"{place} has no effect without `{needed}` beside it; remove it")


Entry = TypeVar("Entry", bound=keys.Directions)


class _Builder:
    """Turns entries with directions into one padded matrix per station concerned."""

    def __init__(self, antennas: Array, inputs: Inputs) -> None:
        self.antennas, self.inputs = antennas, inputs

    def matrices(
        self, entry: keys.Directions, key: str, unit_columns: bool = True
    ) -> Iterator[tuple[int, Array]]:
        for k in dict.fromkeys(entry.bs or range(len(self.antennas))):
            if k >= len(self.antennas):
                raise KeyedError(
                    f"{key}.bs", f"is {k}, but the stations are 0 to {len(self.antennas) - 1}"
                )
            tx = self.antennas[k]
            if entry.angles_deg is not None:
                phases = np.outer(np.arange(tx), np.sin(np.radians(entry.angles_deg)))
                G = np.exp(2j * np.pi * entry.spacing * phases) / (
                    np.sqrt(tx) if unit_columns else 1
                )
            else:
                G = _given_matrix(entry, key, self.inputs)
                G = G.reshape(tx, 1) if G.size == tx == max(G.shape, default=1) else G
            if G.ndim != 2 or len(G) != tx:
                raise KeyedError(
                    key,
                    f"needs one row per antenna of station {k} ({tx}), but is "
                    f"{describe_shape(G.shape)}",
                )
            if not (np.isfinite(G).all() and G.any()):
                raise KeyedError(key, "the matrix is all zero, or holds NaN or Inf")
            yield k, np.pad(G, ((0, self.antennas.max() - tx), (0, 0))) * 10 ** (entry.gain_db / 20)

    def each(self, entries: Sequence[Entry] | None, key: str) -> Iterator[tuple[int, Array, Entry]]:
        """Station, matrix and entry, for every entry of a constraint."""
        for position, entry in enumerate(entries or ()):
            for k, G in self.matrices(entry, f"constraints.{key}.{position}"):
                yield k, G, entry


def _by_station(links: Sequence[tuple[int, Array]]) -> Directions:
    """One limit, with each station's matrices side by side and padded with zeros."""
    bs = np.unique([k for k, _ in links])
    joined = [np.hstack([G for other, G in links if other == k]) for k in bs]
    stacked = np.zeros((len(bs), *max(G.shape for G in joined)), complex)
    for padded, G in zip(stacked, joined, strict=True):
        padded[:, : G.shape[1]] = G
    return Directions.nonzero(bs, stacked)


def build_limits(
    given: keys.Constraints,
    kinds: Mapping[str, Constraint],
    antennas: Array,
    power: Array,
    inputs: Inputs,
) -> Limits:
    """The transmit limits. `kinds` says what each key in force is to the family's solvers."""
    stations, tx = len(antennas), int(antennas.max())
    if given.per_antenna and (stations * tx) ** 2 > MAX_WORKING_ENTRIES:
        raise KeyedError(
            "constraints.per_antenna",
            f"{stations} cells of {tx} antennas are beyond the limit of {MAX_WORKING_ENTRIES:.1e} "
            "matrix entries",
        )
    _warn_of_idle_keys(given, inputs)
    builder, budgets = _Builder(antennas, inputs), Limits.budgets(antennas)
    antenna_caps = budgets.antenna_caps
    if given.per_antenna:
        shares = one_each(given.per_antenna, tx, "constraints.per_antenna", "antenna")
        bs, antenna = np.nonzero(np.arange(tx) < antennas[:, None])
        each = np.zeros((len(bs), stations, tx))
        each[np.arange(len(bs)), bs, antenna] = 1 / shares[antenna]
        antenna_caps = np.concatenate([antenna_caps, each])
    directions: list[Directions] = []
    peaks: list[Directions] = []
    for key, entries in (("soft_shaping", given.soft_shaping), ("peak_power", given.peak_power)):
        for k, G, entry in builder.each(entries, key):
            of_its_kind = peaks if kinds[key] is Constraint.PEAKS else directions
            of_its_kind.append(_by_station([(k, G / np.sqrt(entry.limit))]))
    for position, receiver in enumerate(given.interference or ()):
        key, gains = f"constraints.interference.{position}", power / 10 ** (receiver.limit_db / 10)
        links = [
            link for entry in receiver.channels() for link in builder.matrices(entry, key, False)
        ]
        directions.append(_by_station([(k, G * np.sqrt(gains[k])) for k, G in links]))

    nulls = list(builder.each(given.null_directions, "null_directions"))
    projectors = budgets.projectors.copy()
    for station in {k for k, _, _ in nulls}:
        basis = orth(np.hstack([G / np.linalg.norm(G) for k, G, _ in nulls if k == station]))
        if basis.shape[1] >= antennas[station]:
            raise KeyedError(
                "constraints.null_directions", f"leaves station {station} no direction to send in"
            )
        projectors[station] -= gram(basis)
    return Limits(antenna_caps, stations, projectors, tuple(directions), tuple(peaks))
