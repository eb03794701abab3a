"""The links between base stations: all that crosses them is counted. Simulated in one process.

The distributed methods need one operation: the stations contribute numbers, some to be summed and
some just collected, and a coordinator that sees nothing else updates the multipliers.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Mask, Real

_CONSENSUS_ERROR = 1e-13  # what the averaging may leave: a few hundred roundings


class Message(NamedTuple):
    """One station's contribution to an exchange."""

    summed: Real = np.empty(0)  # flat, and of one length for all stations
    listed: Real = np.empty(0)  # flat: numbers about the station's own users


def upper_triangle(matrix: Real) -> Real:
    """The n(n + 1)/2 numbers that a station sends of a symmetric matrix [n, n]."""
    return matrix[~np.tri(len(matrix), k=-1, dtype=bool)]


def from_upper_triangle(entries: Real) -> Real:
    """The symmetric matrix [n, n] whose `upper_triangle` these numbers are."""
    size = int((2 * len(entries)) ** 0.5)
    matrix, upper = np.empty((size, size)), ~np.tri(size, k=-1, dtype=bool)
    matrix[upper] = matrix.T[upper] = entries
    return matrix


class Backhaul(ABC):
    """Carries messages, and counts the rounds and the real numbers."""

    def __init__(self, stations: int) -> None:
        self.stations = stations
        self.rounds = self.scalars = 0

    @abstractmethod
    def gather(self, messages: Sequence[Message]) -> Message:
        """The sum of the summed parts and the concatenation of the listed ones."""

    @abstractmethod
    def announce(self, numbers: Array) -> Array:
        """What each station gets of numbers that the coordinator has worked out."""

    @abstractmethod
    def hand_out(self, parts: Sequence[Real]) -> None:
        """Count numbers that the coordinator has worked out for each station alone."""


class Header(Backhaul):
    """Station 0 coordinates. A round is the others' messages to it, and its reply to each."""

    def gather(self, messages: Sequence[Message]) -> Message:
        self.rounds += 1
        self.scalars += sum(m.summed.size + m.listed.size for m in messages[1:])
        summed, listed = zip(*messages, strict=True)
        return Message(sum(summed[1:], summed[0]), np.concatenate(listed))

    def announce(self, numbers: Real) -> Real:
        self.scalars += (self.stations - 1) * numbers.size
        return numbers

    def hand_out(self, parts: Sequence[Real]) -> None:
        self.scalars += sum(part.size for part in parts[1:])


class Consensus(Backhaul):
    """Every station coordinates. A round is one message each way over every link.

    Stations average with their neighbours, x ← x − Lx/r for a fixed list of r. With the distinct
    eigenvalues of the graph's Laplacian L, that is exact in finitely many rounds. They then take
    maxima with their neighbours, which removes the differences that rounding left. All copies of
    the coordinator now have the same input bit for bit, so simulating one of them is exact.
    """

    def __init__(self, adjacency: Mask) -> None:
        super().__init__(len(adjacency))
        self._links = int(adjacency.sum())
        laplacian = np.diag(adjacency.sum(axis=1)) - adjacency.astype(float)
        self._mixers = _averaging_rounds(laplacian)
        self._neighbourhoods = adjacency | np.eye(self.stations, dtype=bool)
        reached, self._diameter = np.eye(self.stations, dtype=bool), 0
        while not reached.all():
            reached, self._diameter = reached @ self._neighbourhoods, self._diameter + 1

    def agree(self, values: Real) -> Real:
        """Each station's copy of the sum of the rows of `values` [station, any]."""
        for mixer in self._mixers:
            values = mixer @ values
        # On a complete graph all stations can add the same numbers in the same order.
        flooding = self._diameter if self._diameter > 1 else 0
        for _ in range(flooding):
            values = np.array([values[near].max(axis=0) for near in self._neighbourhoods])
        self.rounds += max(len(self._mixers) + flooding, 1)
        self.scalars += (len(self._mixers) + flooding) * self._links * values.shape[1]
        return values * self.stations

    def gather(self, messages: Sequence[Message]) -> Message:
        ends = np.cumsum([len(messages[0].summed), *(len(m.listed) for m in messages)])
        values = np.zeros((self.stations, ends[-1]))
        for row, message, start, end in zip(values, messages, ends, ends[1:], strict=False):
            row[: ends[0]], row[start:end] = message
        return Message(*np.split(self.agree(values)[0], ends[:1]))

    def announce(self, numbers: Array) -> Array:
        return numbers  # every station has worked them out itself

    def hand_out(self, parts: Sequence[Real]) -> None:
        pass  # every station has worked its own part out itself


def _averaging_rounds(laplacian: Real) -> list[Real]:
    """Matrices I − L/r whose product averages, in Leja's order, which keeps rounding small."""
    size = len(laplacian)
    spectrum = np.linalg.eigvalsh(laplacian)[1:]
    roots = spectrum[np.diff(spectrum, prepend=0) > 1e-9]
    mixers: list[Real] = []
    residual, product = np.ones(len(roots)), np.eye(size)
    while np.abs(product - 1 / size).max() > _CONSENSUS_ERROR and len(mixers) < 50 * size:
        if not np.abs(residual).max() > 0:  # on a large graph, a second pass cleans up the first
            residual[:] = 1
        root = roots[np.argmax(np.abs(residual) * roots)]
        residual *= 1 - roots / root
        mixers.append(np.eye(size) - laplacian / root)
        product = mixers[-1] @ product
    return mixers


def connect(sites: Complex, coordination: str, graph: str) -> Backhaul:
    """The backhaul between sites, which are complex positions a unit distance apart."""
    count = len(sites)
    if coordination == "header":
        return Header(count)
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    adjacency = {
        "ring": (apart == 1) | (apart == count - 1),
        "hexagonal": np.isclose(np.abs(sites[:, None] - sites), 1),
        "complete": apart > 0,
    }[graph]
    return Consensus(adjacency & (apart > 0))
