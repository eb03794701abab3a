"""The problem as users' code sees it: physical units, and a small surface that stays stable."""

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.precoding.model import problem as internal


def _complex(given: ArrayLike, refusal: str) -> Array:
    try:
        return np.array(given, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(refusal) from None


class Problem:
    """One instance, scaled so that the noise power is 1.

    An answer is Q [user, tx, tx] for the IBC and W [group, tx] for multicast. With joint
    transmission, Q is [user, bs · tx, bs · tx], station by station. The arrays are copies: changing
    them does not change the problem.
    """

    def __init__(self, problem: internal.Problem) -> None:
        self._problem = problem
        self.kind: str = problem.kind
        self.objective: str = problem.objective.name
        self.H: Array = problem.station_channels.copy()
        self.error_variance: Array = problem.station_errors.copy()
        self.power: Array = problem.stations.power.copy()
        self.serving_bs: Array = problem.stations.serving_bs.copy()
        self.serving: Array = problem.stations.serving[problem.stream]
        self.group: Array = problem.stream.copy()
        self.weights: Array = problem.weights.copy()
        self.targets: Array = problem.targets.copy()

    def _point(self, answer: ArrayLike) -> Array:
        name, shape = self._problem.variable, self._problem.point_shape
        array = _complex(answer, f"{name} must be an array of shape {shape}")
        if array.shape != shape:
            cure = '; return precoders as {"precoders": V}' * (array.shape[:2] == shape[:2])
            raise InputError(f"{name} must have shape {shape}, not {array.shape}{cure}")
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or Inf")
        return self._problem.from_physical(self._problem.validated(array))

    def _precoded(self, precoders: ArrayLike) -> Array:
        """The point of precoders [user, tx] or [user, tx, stream]; a group has just one stream."""
        family, (senders, tx) = FAMILIES[self.kind], self._problem.point_shape[:2]
        axes = f"{family.stream_owner}, {'bs · tx' if self._problem.network.stations else 'tx'}"
        wanted = f"precoders must have shape ({senders}, {tx}), which is [{axes}]"
        wanted += f", or ({senders}, {tx}, streams)" * family.multi_antenna_users
        array = _complex(precoders, wanted)
        factors = array[..., None] if array.ndim == 2 else array
        streams = factors.shape[2:3] if family.multi_antenna_users else (1,)
        if factors.shape != (senders, tx, *streams):
            raise InputError(f"{wanted}, not {array.shape}")
        if not np.isfinite(factors).all():
            raise InputError("the precoders hold NaN or Inf")
        return self._point(self._problem.from_factors(factors))

    def _sent(self, answer: ArrayLike) -> Array:
        return self._problem.realisable(self._point(answer))

    def per_user(self, answer: ArrayLike) -> Array:
        """Each user's rate in bit/s/Hz (IBC) or linear SINR (multicast)."""
        return self._problem.qualities(self._sent(answer))

    def evaluate(self, answer: ArrayLike) -> float:
        """The objective."""
        return self._problem.evaluate(self._sent(answer))

    def violation(self, answer: ArrayLike) -> float:
        """The largest relative violation of a constraint; above 1e-6 counts as infeasible."""
        return self._problem.violation(self._point(answer))

    def within_limits(self, answer: ArrayLike) -> Array:
        """The answer without negative eigenvalues or power in nulls, scaled into the limits."""
        return self._problem.to_physical(self._problem.within_limits(self._sent(answer)))
