"""The margins by which covariances X meet SINR targets γ. They are linear in X."""

import numpy as np

from nova_cli.arrays import Array, adjoint, gram, traces
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.semidefinite import Expansion, Optimum, Programme, maximise
from nova_cli.precoding.model.limits import station_sums
from nova_cli.precoding.model.problem import Problem

_FLOOR = 1e-14  # of a matrix's trace: an eigenvalue that rounding cannot make negative


def _start(X: Array, harm: Array, shares: int) -> Array:
    """Positive definite, between X and the inverse of `harm` over so many `shares`."""
    start = 0.5 * X + 0.4 * np.linalg.inv(harm) / shares
    try:
        np.linalg.cholesky(start)
    except np.linalg.LinAlgError:  # above about 80 dB, `inv` loses the least eigenvalues
        values, vectors = np.linalg.eigh(harm)
        start = 0.5 * X + 0.4 * gram(vectors / np.sqrt(np.abs(values))[:, None]) / shares
        start += _FLOOR * traces(start)[:, None, None] * np.eye(X.shape[1])
    return start


class Margins:
    """The linear maps of some `users` [any] and of the caps, in packed coordinates."""

    def __init__(self, problem: Problem, users: Array) -> None:
        self.problem, self.bs, self.stream = problem, problem.stream_bs, problem.stream[users]
        self.channels = H = problem.channels[users]
        self.links = pack(adjoint(H) @ H)  # [user, bs, tx²]
        self.direct = self.links[np.arange(len(H)), self.bs[self.stream]]
        self.own = self.stream[:, None] == np.arange(len(self.bs))

    def allowed(self, X: Array) -> Array:
        """X projected and scaled down as far as the limits require."""
        network = self.problem.network
        X = network.projectors @ X @ network.projectors
        return X * network.shrinkage(X)[:, None, None]

    def powers(self, X: Array) -> Array:
        """What each user receives of each stream, [user, stream]."""
        return np.einsum("ugi,gi->ug", self.links[:, self.bs], pack(X))

    def signal_and_noise(self, X: Array) -> tuple[Array, Array]:
        """Each user's own power, and its noise plus interference."""
        powers = self.powers(X)
        return powers[self.own], 1 + (powers * ~self.own).sum(axis=1)

    def sinrs(self, X: Array) -> Array:
        """[user]."""
        return np.divide(*self.signal_and_noise(X))

    def priced(self, prices: Array) -> Array:
        """Σ_u prices[u, g] R_ug for each stream g, packed."""
        return np.einsum("ugi,ug->gi", self.links[:, self.bs], prices)

    def maximise(
        self, X: Array, targets: Array, profile: Array, costs: Array
    ) -> tuple[Optimum, Array]:
        """Solve, from near X and with the noise n₀ there,

            maximise R − Σ_g costs_g tr X_g
            subject to (signal_u/γ_u − noise_u) / n₀_u ≥ profile_u R, and the caps.

        Also returns the multipliers of the margins signal − γ · noise, and then of the caps.
        """
        limits, identity = self.problem.limits, np.eye(X.shape[1], dtype=complex)
        caps, priced_power = limits.packed_caps, costs[:, None, None] * identity
        stations, size, count = caps.shape
        signal, noise = self.signal_and_noise(X)
        shared = np.concatenate([-self.links.transpose(1, 2, 0) / noise, -caps], axis=2)
        shared = np.ascontiguousarray(shared)
        gradient, curvature = -pack(priced_power), np.empty((stations, size, 0))

        def expand(X: Array, _: Array) -> Expansion:
            signal, new_noise = self.signal_and_noise(X)
            loads = station_sums(pack(X), self.bs, stations).ravel() @ caps.reshape(-1, count)
            values = np.concatenate([(signal / targets - new_noise) / noise, 1 - loads])
            return Expansion(values, shared, gradient, curvature)

        programme = Programme(
            cell=self.bs,
            owner=self.stream,
            own=self.direct * ((1 + 1 / targets) / noise)[:, None],
            profile=np.concatenate([profile, np.zeros(count)]),
            log_weights=np.zeros(len(noise) + count),
            scale=1.0,
            anchor=np.ascontiguousarray(X),
        )
        # The start spreads power where it costs and disturbs least.
        harm = unpack(self.priced(~self.own / noise[:, None])) / len(noise)
        harm += limits.solver_caps.sum(axis=0)[self.bs] + priced_power
        start = _start(X, harm, X.shape[1] * np.bincount(self.bs).max())
        spread = np.concatenate([0.5 + 0.5 * signal / (targets * noise), np.full(count, 0.1)])
        optimum = maximise(programme, expand, start, spread)
        return optimum, optimum.multipliers / np.concatenate([targets * noise, np.ones(count)])
