"""A base station of `nova_fast_distributed`. It holds a `LocalView` and nothing else.

It owns its share of the vectors of L-BFGS, whose variables x move the y of `solvers.fast.variables`
by B x, for preconditioning bases B.
"""

from collections import deque

import numpy as np

from nova_cli.arrays import Array, Complex, Mask, Real, adjoint, gram, leading_factors
from nova_cli.kernels.packing import pack, unpack
from nova_cli.precoding.backhaul.links import Message
from nova_cli.precoding.backhaul.station import LocalView
from nova_cli.precoding.solvers.fast.curvature import set_metric
from nova_cli.precoding.solvers.fast.variables import INSIDE

MEMORY = 12


def _bases(curvature: Complex, V: Complex, exponent: float) -> Complex:
    """B [own user, tx, tx], such that B Bᴴ is the metric of `set_metric`."""
    metric = np.empty_like(curvature)
    set_metric(metric, curvature, np.ascontiguousarray(V), float(exponent))
    values, vectors = np.linalg.eigh(metric)
    return vectors * np.sqrt(np.maximum(values, 0))[:, None]


class Station:
    """Owns its users' factors V. Matrices arrive packed, one row per user; `gradients` has D."""

    def __init__(self, view: LocalView, start: Complex) -> None:
        """`start` [own user, tx, tx] holds its users' covariances."""
        self.view, self.best, self.direct = view, start, view.channels[view.users]
        V = leading_factors(start, min(view.channels.shape[1:]))
        self.y = self.trial = V / (1 + np.sqrt(np.maximum(1 - np.vdot(V, V).real, 0)))
        self.moves: deque[Real] = deque(maxlen=MEMORY)
        self.changes: deque[Real] = deque(maxlen=MEMORY)  # of the negative gradient
        self.bases: Array = np.broadcast_to(np.eye(V.shape[1]), start.shape)
        self.gradient = self.direction = np.zeros(2 * V.size)

    def try_step(self, length: Real) -> Message:
        """Sums its interference at every user; lists its users' signals. Any step is feasible."""
        self.step = length[0] * self.direction
        self.trial = self.y + self.bases @ self.step.view(complex).reshape(self.y.shape)
        self.factor = 2 / (1 + np.vdot(self.trial, self.trial).real)
        self.V, own = self.factor * self.trial, self.view.users
        received = gram(self.view.channels[:, None] @ self.V)
        signals = received[own, np.arange(len(own))]
        received[own, np.arange(len(own))] = 0
        return Message(pack(received.sum(axis=1)).ravel(), pack(signals).ravel())

    def keep(self, flag: Mask) -> None:
        """Hold the last trial as its answer, if told so."""
        if flag[0]:
            self.best = gram(self.V)

    def take_filters(self, filters: Real) -> None:
        """Take its own users' N⁻¹ [own user, rx²], weighted as the next prices are."""
        self.filters = unpack(filters)

    def _price(self, prices: Real) -> Complex:
        H = self.view.channels
        return (adjoint(H) @ unpack(prices) @ H).sum(axis=0)

    def _gradient(self, prices: Real) -> Complex:
        """The gradient of F in its y, where the users' D are `prices` [user, rx²]."""
        own = adjoint(self.direct) @ self.filters @ self.direct @ self.V
        in_V = self._price(prices) @ self.V + own
        return self.factor * in_V - np.vdot(in_V, self.V).real * self.V

    def accept(self, prices: Real, paired: Mask) -> Message:
        """Move to the last trial, where D is `prices`. Sums the inner products of L-BFGS."""
        gradient = (adjoint(self.bases) @ self._gradient(prices)).ravel().view(float)
        if paired[0]:
            self.moves.append(self.step)
            self.changes.append(self.gradient - gradient)
        self.y, self.gradient = self.trial, gradient
        self.vectors = np.array([*self.moves, *self.changes, gradient])
        newest = self.vectors[-2:] if paired[0] else self.vectors[-1:]
        return Message((newest @ self.vectors.T).ravel())

    def stay(self) -> None:
        """Move to the last trial without a gradient."""
        self.y = self.trial

    def set_direction(self, coefficients: Real) -> None:
        """Form its share of the direction, from the coefficients of all s, all y, and g."""
        self.direction = coefficients @ self.vectors

    def restart(self, losses: Real, constants: Real) -> None:
        """Forget the pairs, and precondition afresh from the curvature's −D/2 and the own filters.

        `constants` are the damping and the `Round.preconditioning`.
        """
        own, (damping, exponent) = unpack(losses[self.view.users]), constants
        curvature = self._price(losses)
        curvature = curvature + adjoint(self.direct) @ (self.filters - 2 * own) @ self.direct
        curvature += (damping + 1e-13 * np.abs(curvature).max()) * np.eye(curvature.shape[1])
        self.bases = _bases(curvature, self.V, exponent)
        self.moves.clear()
        self.changes.clear()
        # At full power there is no radial slope, so a station could never turn down.
        size = np.linalg.norm(self.y)
        self.y = self.y * (INSIDE / size if abs(size - 1) < 1 - INSIDE else 1)
