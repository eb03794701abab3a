"""A problem as a list of demands, each of which asks for one user's SINR.

A demand tied to the level t asks for share · t, and one tied to no level for its share alone: that
is a target. A user can make both. Each demand has a bound β of its own on the user's noise plus
interference, so that all have the same two rows and are eliminated alike.
"""

import numpy as np

from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.levels import Levels
from nova_cli.multicast.subproblem.rows import Demands


def demands_of(problem: MulticastProblem, levels: Levels) -> Demands:
    """Those of the levels, and then the targets."""
    promises, users = levels.promises(), len(problem.stream)
    level, promised = np.nonzero(promises)
    targeted = np.flatnonzero(problem.targets)
    user = np.concatenate([promised, targeted])
    ties = np.zeros((levels.count, len(user)))
    ties[level, np.arange(len(level))] = 1
    F = problem.real_channels.take(user, axis=3)
    forms = np.concatenate([user, users + np.arange(problem.limits.count)])
    return Demands(
        F.reshape(*F.shape[:2], -1),
        problem.real_caps,
        problem.packed_quadratics.take(forms, axis=1),
        problem.stream_bs,
        user,
        problem.stream[user],
        np.concatenate([promises[level, promised], problem.targets[targeted]]).astype(float),
        ties,
        problem.real_errors.take(user, axis=1),
    )
