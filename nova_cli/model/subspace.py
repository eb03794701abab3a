"""The same problem in fewer dimensions, so that its cost follows the users and not the antennas.

Power outside the span of a station's channels reaches nobody. Let B be an orthonormal basis of that
span, joined by the directions of the station's limits, all without the nulls. Replacing Q by
BBᴴQBBᴴ changes no rate, and raises no load. So it is enough to choose X in Q = B X Bᴴ, with the
channels H B. Limits on single antennas rule this out.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.model.limits import Limits, Peak
from nova_cli.model.network import Network
from nova_cli.model.problem import Problem

Kind = TypeVar("Kind", bound=Problem)

SMALL_ARRAY = 8  # up to this many antennas, there is nothing worth saving
_DEPENDENT = 1e-9  # the share of a vector's norm that may lie outside the span


def _directions(limits: Limits) -> list[Array]:
    return [*limits.directions, *(peak.G for peak in limits.peaks)]


def has_subspace(problem: Problem) -> bool:
    """Whether the built-in methods solve it in a subspace. The sizes alone decide."""
    (users, _, rx, tx), limits = problem.H.shape, problem.limits
    vectors = users * rx + sum(G.shape[2] for G in _directions(limits))
    return max(vectors, SMALL_ARRAY) < tx and len(limits.antenna_caps) == limits.budget_count


def _spans(problem: Problem) -> tuple[Array, Array]:
    """Each station's basis [bs, tx, dimension], padded with zeros, and its dimension."""
    limits, (_, stations, _, tx) = problem.limits, problem.H.shape
    channels = problem.H.swapaxes(0, 1).reshape(stations, -1, tx)
    rows = np.concatenate([channels, *map(adjoint, _directions(limits))], axis=1)
    rows /= np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), np.finfo(float).tiny)
    if limits.forbids_directions:
        rows = rows @ limits.projectors
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    needed = values > _DEPENDENT
    dimensions = needed.sum(axis=1)
    return limits.projectors @ adjoint(vectors * needed[:, :, None])[
        ..., : dimensions.max()
    ], dimensions


@dataclass(frozen=True)
class Subspace:
    """A problem's network in the coordinates of the bases, which take the antennas' place."""

    bases: Array  # [bs, tx, dimension]
    network: Network

    @classmethod
    def of(cls, problem: Problem) -> "Subspace":
        """For a problem that `has_subspace`."""
        (bases, dimensions), given = _spans(problem), problem.limits
        limits = replace(
            Limits.budgets(dimensions),
            directions=tuple(adjoint(bases) @ G for G in given.directions),
            peaks=tuple(Peak(adjoint(bases) @ peak.G) for peak in given.peaks),
        )
        network = Network.cellular(
            problem.power, problem.serving_bs, problem.stream, dimensions, limits
        )
        return cls(bases, network)

    def restricted(self, problem: Kind) -> Kind:
        """That problem, or one with other channels, for transmissions within the subspace."""
        return replace(
            problem, H=np.ascontiguousarray(problem.H @ self.bases), network=self.network
        )

    def coordinates(self, problem: Problem, point: Array) -> Array:
        """The part of a point that lies within it."""
        return problem.mapped(point, adjoint(self.bases)[self.network.stream_bs])

    def lifted(self, problem: Problem, point: Array) -> Array:
        """A point of the `restricted` problem, on the antennas."""
        return problem.mapped(point, self.bases[self.network.stream_bs])


def smallest_form(problem: Kind) -> Kind:
    """The problem as the built-in methods get it."""
    return Subspace.of(problem).restricted(problem) if has_subspace(problem) else problem
