"""A base station of the distributed IBC methods. It holds a `LocalView` and nothing else.

The multipliers z are one λ per row (see `rows`), then one packed Hermitian matrix per user.
"""

from abc import ABC, abstractmethod

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint, traces
from nova_cli.ibc.distributed.blocks import CovarianceBlock, SlackBlock
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.packing import pack, unpack
from nova_cli.precoding.backhaul.links import Message, upper_triangle
from nova_cli.precoding.backhaul.station import LocalView


class Station(ABC):
    """Owns its users' covariances Q and slacks Y. A subclass poses their terms, in `_pose`."""

    slacks: SlackBlock

    def __init__(self, view: LocalView, costs: Real) -> None:
        """`costs` [power row, own user] weigh its users' powers in the rows after the rates'."""
        self.view, self.costs = view, costs
        self.users, rx, _ = view.channels.shape
        self.row_count = self.users + len(costs)
        self.covariances = CovarianceBlock(view.caps)
        self.identity = np.eye(rx).ravel()
        matrices = self.row_count + view.users[:, None] * rx**2 + np.arange(rx**2)
        self.own_multipliers = np.column_stack([view.users, matrices])  # their places in z

    def adopt(self, Q: Complex) -> None:
        """Take its users' covariances Q [own user, tx, tx] as the current point."""
        self.Q = Q

    def proposal(self) -> Complex:
        """Its users' covariances [own user, tx, tx] at the last response."""
        return unpack(self.covariances.anchor + self.covariances.move)

    def report_powers(self) -> Message:
        """Sums its interference at every user and its costed power; lists its users' signals."""
        H, own, Q = self.view.channels, self.view.users, self.Q
        sent = np.repeat(Q.sum(axis=0)[None], self.users, axis=0)
        sent[own] = np.tensordot(1 - np.eye(len(own)), Q, axes=1)
        summed = np.concatenate([pack(H @ sent @ adjoint(H)).ravel(), self.costs @ traces(Q)])
        return Message(summed, pack(H[own] @ Q @ adjoint(H[own])).ravel())

    def linearise(self, received: Real, estimates: Real, powers: Real) -> None:
        """Pose its terms of the subproblem, eq. (11), around its current point.

        `received` [2, user, rx²] holds the users' noise plus interference N, and their signals.
        `estimates` [row] are guesses of λ, and `powers` [power row] the current total powers.
        """
        H, own = self.view.channels, self.view.users
        noise, signal = unpack(received)
        whitened = np.linalg.solve(np.linalg.cholesky(noise), H)
        prices = pack(adjoint(whitened) @ whitened)  # Π, eq. (9)
        rate_slopes = -prices * (own[:, None] != np.arange(self.users))[:, :, None]
        power_slopes = -(self.costs.T / powers)[:, :, None] * self.covariances.budget
        self._pose(noise + signal, np.concatenate([rate_slopes, power_slopes], axis=1), estimates)

    @abstractmethod
    def _pose(self, total: Complex, slopes: Real, estimates: Real) -> None:
        """Set up its `CovarianceBlock` and its `SlackBlock`.

        `total` [user, rx, rx] is what each user receives, noise included, and `slopes`
        [own user, row, tx²] the gradient of each row's linear part in each Q_j.
        """

    def _pose_covariances(self, slopes: Real, channels: Complex, tau: Real) -> None:
        """Q_j's gradient is Σ_i λ_i slopes_ji + Σ_u channels_uᴴ (u's matrix in z) channels_u."""
        maps = congruence_matrices(np.ascontiguousarray(channels[:, None]))
        maps = np.concatenate([slopes.swapaxes(1, 2), np.repeat(maps, len(slopes), 0)], axis=2)
        self.covariances.pose(pack(self.Q), maps, tau)

    def respond(self, z: Real) -> Message:
        """Maximise its part of the Lagrangian, which gives its part of eq. (17).

        Sums that maximum, Q's proximal term, and the gradient in z through Q. Lists each user's
        gradient in its own multipliers through Y.
        """
        value, gradient = self.covariances.respond(z)
        slack_value, listed = self.slacks.respond(z[self.own_multipliers])
        summed = np.concatenate([[value + slack_value, self.covariances.proximal], gradient])
        return Message(summed, listed.ravel())

    def _covariance_factor(self) -> Real:
        """The Hessian factor through Q, [any, len(z)]."""
        return self.covariances.hessian_factor()

    def _hessian_factor(self) -> Real:
        """K with KᵀK this station's part of the generalised Hessian of φ."""
        through_Q, own = self._covariance_factor(), self.slacks.hessian_factor()
        through_Y = np.zeros((*own.shape[:2], through_Q.shape[1]))
        for spread, places, factor in zip(through_Y, self.own_multipliers, own, strict=True):
            spread[:, places] = factor
        return np.concatenate([through_Q, through_Y.reshape(-1, through_Q.shape[1])])

    def _condensed(self, diagonal: Real) -> Real:
        """A diagonal with one number for each user's matrix, which is cheaper to send."""
        means = diagonal[self.row_count :].reshape(self.users, -1).mean(axis=1)
        return np.concatenate([diagonal[: self.row_count], means])

    def report_scaling(self) -> Message:
        """Sums its condensed part of the Hessian's diagonal."""
        scaling = self._condensed((self._hessian_factor() ** 2).sum(axis=0))
        scaling[: self.row_count] += 1e-4 * self.covariances.free_diagonal()[: self.row_count]
        return Message(scaling)

    def report_hessian(self) -> Message:
        """Sums a condensed diagonal to damp with, and its part of the Hessian."""
        factor, damping = self._hessian_factor(), self._condensed(self.covariances.free_diagonal())
        return Message(np.concatenate([damping, upper_triangle(factor.T @ factor)]))
