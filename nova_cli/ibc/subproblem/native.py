"""The subproblem of eqs. (10) and (11), posed for `optim.semidefinite`. See `surrogate`.

Each Q_u is a block. The gradient of r̃_u in Q_j is H_ujᴴ Y_u⁻¹ H_uj − Π_uj, plus Π_uu if j = u, so
all of a cell's blocks share it but for that one term. The Hessian is −J Jᵀ, where Jᵀ maps the
cells' sums S_k to Y_u^(−1/2) (Σ_k H_uk S_k H_ukᴴ) Y_u^(−1/2).
"""

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.ibc.subproblem.surrogate import Surrogate, Whitened
from nova_cli.kernels.cones import congruence_matrices
from nova_cli.kernels.packing import pack
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.semidefinite import Expansion, Optimum, Programme, maximise

_ACCURATE = 1e-7  # a warm start that ends with a larger KKT error is repeated from cold
_USABLE_ERROR = 1e-4  # the loop still checks that such a step raises the objective
_SIMILAR = 5e-3  # after a larger change of the objective, a warm start costs steps


class _Model:
    """Values and derivatives of the subproblem. Rows: rate bounds first, then the caps."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate, self.problem = surrogate, surrogate.problem
        problem, bs = self.problem, self.problem.serving_bs
        users, stations = problem.H.shape[:2]
        self.membership = (bs == np.arange(stations)[:, None]).astype(float)
        self.anchor = pack(surrogate.anchor)
        self.prices = pack(surrogate.prices)
        self.own_prices = pack(surrogate.refunds)

        form = problem.epigraph
        levelled, logged = np.flatnonzero(form.profile), np.flatnonzero(form.logarithmic)
        floored = np.flatnonzero(surrogate.floors > 0)
        self.row_user = np.concatenate([levelled, logged, floored])
        counted = len(levelled) + len(logged)
        self.floors = np.concatenate([np.zeros(counted), surrogate.floors[floored]])
        self.profile, self.log_weights = np.zeros((2, len(self.row_user) + problem.limits.count))
        self.profile[: len(levelled)] = form.profile[levelled]
        self.log_weights[len(levelled) : counted] = form.logarithmic[logged]

        self.rate_weights = form.linear
        self.constant_gradient = form.linear[:, None] * self.own_prices
        self.constant_gradient -= np.outer(form.power_costs, np.eye(problem.H.shape[3]))
        if surrogate.tau_received:
            root = np.full(users, np.sqrt(2 * surrogate.tau_received))
            self.received_maps = congruence_matrices(surrogate.received.channels, root)

    def programme(self) -> Programme:
        surrogate = self.surrogate
        return Programme(
            expand=self.expand,
            cell=self.problem.serving_bs,
            owner=self.row_user,
            own=self.own_prices[self.row_user],
            profile=self.profile,
            log_weights=self.log_weights,
            scale=surrogate.scale,
            anchor=surrogate.anchor,
            tau=surrogate.tau_covariance,
            anchor_level=surrogate.level,
            tau_level=surrogate.tau_level,
        )

    def expand(self, Q: Array, multipliers: Array) -> Expansion:
        surrogate, problem = self.surrogate, self.problem
        H, bs, caps = problem.channels, problem.serving_bs, problem.limits.packed_caps
        received, errors = Whitened.at(problem, Q, True), problem.error_gains
        packed = pack(Q)
        move = packed - self.anchor
        cell_moves = (self.membership @ move).ravel()
        charges = self.prices.reshape(len(H), -1) @ cell_moves - np.vecdot(self.own_prices, move)
        bounds = received.log_dets - surrogate.log_det_interference - charges
        loads = (self.membership @ packed).ravel() @ caps.reshape(-1, caps.shape[2])
        slopes = (pack(received.slopes(errors)) - self.prices).transpose(1, 2, 0)

        rows = self.row_user
        weights = self.rate_weights + np.bincount(rows, multipliers[: len(rows)], len(H))
        curvature = congruence_matrices(received.channels, np.sqrt(weights))
        if errors.size:
            noise = np.sqrt(weights)[:, None] * pack(received.noise())
            by_antenna = np.einsum("uka,ui->kaui", errors, noise)
            curvature[:, :: H.shape[3] + 1] += by_antenna.reshape(*errors.shape[1:], -1)
        cell_gradient = slopes @ self.rate_weights
        if surrogate.tau_received:
            maps = self.received_maps
            cell_gradient -= maps @ (cell_moves @ maps.reshape(len(cell_moves), -1))
            curvature = np.concatenate([curvature, maps], axis=2)
        return Expansion(
            values=np.concatenate([bounds[rows] - self.floors, 1 - loads]),
            shared=np.concatenate([slopes[:, :, rows], -caps], axis=2),
            gradient=cell_gradient[bs] + self.constant_gradient,
            curvature=curvature,
        )

    def interior_start(self) -> tuple[Array, Array]:
        """A positive definite point near Q₀, and the spread of each row.

        The added power avoids directions that interfere much or load a cap. A multiple of
        the identity would, at high SNR, throw the rate bounds far below zero.
        """
        surrogate, problem, bs = self.surrogate, self.problem, self.problem.serving_bs
        users, _, _, tx = problem.H.shape
        spread = 0.2 * (surrogate.rates + surrogate.rates.mean()) + 1e-30
        relative = surrogate.prices / (users * spread[:, None, None, None])
        leakage = relative.sum(axis=0)[bs] - surrogate.refunds / (users * spread[:, None, None])
        caps = problem.limits.solver_caps.sum(axis=0)[bs]
        caps = caps + np.eye(tx) * (problem.epigraph.power_costs / surrogate.scale)[:, None, None]
        values, vectors = np.linalg.eigh(leakage + caps)
        values = np.maximum(values, 1e-12 * values[:, -1:])
        share = 0.18 / (tx * self.membership.sum(axis=1)[bs])
        added = (vectors * (share[:, None] / values)[:, None, :]) @ adjoint(vectors)
        start = 0.8 * surrogate.anchor + added + 1e-13 * np.eye(tx) * np.abs(surrogate.anchor).max()
        cap_spread = np.full(problem.limits.count, 0.1)
        return start, np.concatenate([spread[self.row_user], cap_spread])


class NativeSolver:
    """Solves a run's subproblems, each from the last one's optimum once they change little."""

    def __init__(self) -> None:
        self.last: Optimum | None = None
        self.last_scale = np.inf

    def solve(self, surrogate: Surrogate) -> tuple[Array, int]:
        """The subproblem's maximiser Q, and the Newton steps that it took."""
        model, steps = _Model(surrogate), 0
        problem = model.programme(), *model.interior_start()
        similar = abs(surrogate.scale - self.last_scale) < _SIMILAR * surrogate.scale
        for near in (self.last, None) if similar else (None,):
            optimum = maximise(*problem, near)
            steps += optimum.steps
            if optimum.error < _ACCURATE:
                break
        if not optimum.error < _USABLE_ERROR:
            raise SubproblemError(f"the subproblem's residual stayed at {optimum.error:.1e}")
        self.last, self.last_scale = optimum, surrogate.scale
        return optimum.X, steps
