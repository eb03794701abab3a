"""The problem as users' code sees it: physical units, and a small surface that stays stable."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.precoding.model import problem as internal

Answer = ArrayLike | Mapping[str, Any]


def _complex(given: ArrayLike, refusal: str) -> Array:
    try:
        return np.array(given, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(refusal) from None


def point_of_answer(problem: internal.Problem, answer: ArrayLike) -> Array:
    """The point of a user's Q or W in units of the noise power, or else an InputError."""
    name, shape = problem.variable, problem.point_shape
    array = _complex(answer, f"{name} must be an array of shape {shape}")
    if array.shape != shape:
        cure = '; return precoders as {"precoders": V}' * (array.shape[:2] == shape[:2])
        raise InputError(f"{name} must have shape {shape}, not {array.shape}{cure}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or Inf")
    return problem.from_physical(problem.validated(array))


def point_of_precoders(problem: internal.Problem, precoders: ArrayLike) -> Array:
    """The point of precoders [user, tx] or [user, tx, stream]; a group has just one stream."""
    senders, tx = problem.point_shape[:2]
    axes = f"{problem.stream_owner}, {'bs · tx' if problem.network.stations else 'tx'}"
    wanted = f"precoders must have shape ({senders}, {tx}), which is [{axes}]"
    wanted += f", or ({senders}, {tx}, streams)" * problem.multi_antenna_users
    array = _complex(precoders, wanted)
    factors = array[..., None] if array.ndim == 2 else array
    streams = factors.shape[2:3] if problem.multi_antenna_users else (1,)
    if factors.shape != (senders, tx, *streams):
        raise InputError(f"{wanted}, not {array.shape}")
    if not np.isfinite(factors).all():
        raise InputError("the precoders hold NaN or Inf")
    return point_of_answer(problem, problem.from_factors(factors))


ANSWER_FORMS = MappingProxyType({"answer": point_of_answer, "precoders": point_of_precoders})


def _point(problem: internal.Problem, answer: Answer) -> Array:
    if not isinstance(answer, Mapping):
        return point_of_answer(problem, answer)
    if len(forms := [form for form in ANSWER_FORMS if form in answer]) != 1:
        raise InputError('an answer is an array, or a dict such as {"precoders": V}')
    return ANSWER_FORMS[forms[0]](problem, answer[forms[0]])


class Problem:
    """One instance, scaled so that the noise power is 1.

    An answer is Q [user, tx, tx] for the IBC and W [group, tx] for multicast. With joint
    transmission, Q is [user, bs · tx, bs · tx], station by station. {"precoders": V} may stand for
    either. The arrays are copies: changing them does not change the problem.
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

    def __repr__(self) -> str:
        return f"<{self.kind} problem: {self.objective}, H [user, bs, rx, tx] of {self.H.shape}>"

    def _sent(self, answer: Answer) -> Array:
        return self._problem.realisable(_point(self._problem, answer))

    def per_user(self, answer: Answer) -> Array:
        """Each user's rate in bit/s/Hz (IBC) or linear SINR (multicast)."""
        return self._problem.qualities(self._sent(answer))

    def evaluate(self, answer: Answer) -> float:
        """The answer's objective, as in trials.csv."""
        return self._problem.evaluate(self._sent(answer))

    def violation(self, answer: Answer) -> float:
        """The largest relative violation of a constraint; above 1e-6 counts as infeasible."""
        return self._problem.violation(_point(self._problem, answer))

    def within_limits(self, answer: Answer) -> Array:
        """The answer without negative eigenvalues or power in nulls, scaled into the limits."""
        return self._problem.to_physical(self._problem.within_limits(self._sent(answer)))
