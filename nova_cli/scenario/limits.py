"""The `constraints` section as the matrices and targets of a problem."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import orth

from nova_cli.arrays import Array, gram
from nova_cli.channels.files import describe_shape
from nova_cli.channels.table import as_complex
from nova_cli.downlink.limits import Limits, Peak
from nova_cli.scenario.constraints import Constraints, Directions
from nova_cli.scenario.inputs import Inputs, blaming
from nova_cli.scenario.sizes import MAX_WORKING_ENTRIES, one_each
from nova_cli.spelling import KeyedError


def _given_matrix(entry: Directions, key: str, inputs: Inputs) -> Array:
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


class _Builder:
    """Turns entries with directions into one padded matrix per station concerned."""

    def __init__(self, antennas: Array, inputs: Inputs) -> None:
        self.antennas, self.inputs = antennas, inputs

    def matrices(
        self, entry: Directions, key: str, unit_columns: bool = True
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

    def each(
        self, entries: Sequence[Directions] | None, key: str
    ) -> Iterator[tuple[int, Array, float]]:
        """Station, matrix and limit for every entry of a constraint."""
        for position, entry in enumerate(entries or ()):
            for k, G in self.matrices(entry, f"constraints.{key}.{position}"):
                yield k, G, getattr(entry, "limit", 0.0)


def build_limits(
    given: Constraints, antennas: Array, power: Array, rank_one: bool, inputs: Inputs
) -> Limits:
    """The transmit limits. With `rank_one` covariances, a peak limit is an ordinary cap."""
    stations, tx = len(antennas), int(antennas.max())
    if stations**2 * tx**2 * (1 + tx * bool(given.per_antenna)) > MAX_WORKING_ENTRIES:
        raise KeyedError(
            "network",
            f"{stations} cells of {tx} antennas are beyond the limit of {MAX_WORKING_ENTRIES:.1e} "
            "matrix entries",
        )
    builder, budgets = _Builder(antennas, inputs), Limits.budgets(antennas)
    caps: list[list[tuple[int, Array]]] = []  # each as the factors G of its stations' G Gᴴ
    if given.per_antenna:
        columns = np.diag(
            one_each(given.per_antenna, tx, "constraints.per_antenna", "antenna") ** -0.5
        )
        caps += [[(k, columns[:, [a]])] for k in range(stations) for a in range(antennas[k])]
    shapes, peaks = (
        [Peak(k, G / np.sqrt(limit)) for k, G, limit in builder.each(getattr(given, key), key)]
        for key in ("soft_shaping", "peak_power")
    )
    caps += [[shape] for shape in shapes + peaks * rank_one]
    for position, receiver in enumerate(given.interference or ()):
        key, gains = f"constraints.interference.{position}", power / 10 ** (receiver.limit_db / 10)
        links = [
            link
            for entry in receiver.links or [receiver]
            for link in builder.matrices(entry, key, False)
        ]
        caps.append([(k, G * np.sqrt(gains[k])) for k, G in links])

    matrices = np.zeros((len(caps), stations, tx, tx), complex)
    for matrix, cap in zip(matrices, caps, strict=True):
        for k, G in cap:
            matrix[k] += gram(G)
    nulls, projectors = (
        list(builder.each(given.null_directions, "null_directions")),
        budgets.projectors.copy(),
    )
    for station in {k for k, _, _ in nulls}:
        basis = orth(np.hstack([G / np.linalg.norm(G) for k, G, _ in nulls if k == station]))
        if basis.shape[1] >= antennas[station]:
            raise KeyedError(
                "constraints.null_directions", f"leaves station {station} no direction to send in"
            )
        projectors[station] -= gram(basis)
    return Limits(
        np.concatenate([budgets.caps, matrices]), projectors, () if rank_one else tuple(peaks)
    )


def build_targets(given: Constraints, kind: str, objective: str, users: int) -> Array:
    """Each user's least rate or linear SINR; 0 for none."""
    key, other = ("min_rate", "min_sinr_db") if kind == "ibc" else ("min_sinr_db", "min_rate")
    if getattr(given, other) is not None:
        raise KeyedError(f"constraints.{other}", f"does not apply to the {kind} problem; use {key}")
    if key not in given.in_force():
        if objective == "min_power":
            raise KeyedError("objective", f"min_power needs targets: set constraints.{key}")
        return np.zeros(users)
    values = one_each(getattr(given, key), users, f"constraints.{key}", "user").astype(float)
    return values if kind == "ibc" else 10 ** (values / 10)
