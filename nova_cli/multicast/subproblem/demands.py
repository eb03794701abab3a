"""A problem as a list of demands, each of which asks for one user's SINR.

A demand tied to the level t asks for share · t, and one tied to no level for its share alone: that
is a target. A user can make both. Each demand has a bound β of its own on the user's noise plus
interference, so that all have the same two rows and are eliminated alike.
"""

import numpy as np

from nova_cli.arrays import Integer, Real
from nova_cli.kernels.simd import padded
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.rows import Demands
from nova_cli.multicast.subproblem.surrogate import Levels


def _split_channels(problem: MulticastProblem, user: Integer) -> Real:
    H = problem.channels[user].transpose(1, 3, 2, 0)
    split = np.zeros((len(H), 2 * H.shape[1], H.shape[2], padded(len(user))))
    split[:, ::2, :, : len(user)], split[:, 1::2, :, : len(user)] = H.real, H.imag
    return split


def _rows_of_columns(problem: MulticastProblem, user: Integer) -> Integer:
    """`Demands.row_of`. Padding counts toward the first row, to which it adds nothing."""
    signal, groups = np.arange(len(user)), np.arange(len(problem.stream_bs))[:, None]
    interference, caps = len(user) + signal, 2 * len(user) + np.arange(problem.limits.count)
    powers = np.where(problem.stream[user] == groups, signal, interference)
    parts = [powers, interference, caps] if problem.error_gains.size else [powers, caps]
    tables = [np.zeros((len(groups), padded(part.shape[-1])), np.uintp) for part in parts]
    for table, part in zip(tables, parts, strict=True):
        table[:, : part.shape[-1]] = part
    return np.hstack(tables)


def demands_of(problem: MulticastProblem) -> Demands:
    """A problem's demands: those tied to its levels, and then its targets."""
    per_level, users = Levels(problem).sinr_per_level(), len(problem.stream)
    level, tied = np.nonzero(per_level)
    targeted = np.flatnonzero(problem.targets)
    user = np.concatenate([tied, targeted])
    ties = np.zeros((len(per_level), len(user)))
    ties[level, np.arange(len(level))] = 1
    forms = np.concatenate([user, users + np.arange(problem.limits.count)])
    return Demands(
        _split_channels(problem, user),
        problem.real_caps,
        problem.packed_quadratics.take(forms, axis=1),
        problem.stream_bs,
        user,
        problem.stream[user],
        np.concatenate([per_level[level, tied], problem.targets[targeted]]).astype(float),
        ties,
        problem.real_errors.take(user, axis=1),
        _rows_of_columns(problem, user),
    )
