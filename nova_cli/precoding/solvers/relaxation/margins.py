"""The margins by which covariances X meet SINR targets γ. They are linear in X."""

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real, adjoint, gram, traces
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.semidefinite import Expansion, Optimum, Programme, maximise
from nova_cli.precoding.model.limits import station_sums
from nova_cli.precoding.model.problem import Problem

_RIDGE = 1e-14  # of a matrix's trace: an eigenvalue that rounding cannot make negative


def _start(X: Complex, price: Array, shares: int) -> Complex:
    """A positive definite start [stream, tx, tx], between X and `price`⁻¹ / `shares`."""
    start = 0.5 * X + 0.4 * np.linalg.inv(price) / shares
    try:
        np.linalg.cholesky(start)
    except np.linalg.LinAlgError:  # above about 80 dB, `inv` loses the least eigenvalues
        values, vectors = np.linalg.eigh(price)
        start = 0.5 * X + 0.4 * gram(vectors / np.sqrt(np.abs(values))[:, None]) / shares
        start += _RIDGE * traces(start)[:, None, None] * np.eye(X.shape[1])
    return start


class Margins:
    """The received powers of the chosen `users`, and the caps' loads, as linear maps of X."""

    def __init__(self, problem: Problem, users: Integer) -> None:
        self.problem, self.bs, self.stream = problem, problem.stream_bs, problem.stream[users]
        self.channels = H = problem.channels[users]
        self.links = pack(adjoint(H) @ H)  # [user, bs, tx²]
        self.direct = self.links[np.arange(len(H)), self.bs[self.stream]]
        self.own = self.stream[:, None] == np.arange(len(self.bs))

    def allowed(self, X: Complex) -> Complex:
        """X [stream, tx, tx], projected and scaled down as far as the limits require."""
        network = self.problem.network
        X = network.projectors @ X @ network.projectors
        return X * network.shrinkage(X)[:, None, None]

    def powers(self, X: Complex) -> Real:
        """The power that each user receives of each stream, over the noise: [user, stream]."""
        return np.einsum("ugi,gi->ug", self.links[:, self.bs], pack(X))

    def signal_and_noise(self, X: Complex) -> tuple[Real, Real]:
        """Each user's signal power [user], and its noise plus interference [user]."""
        powers = self.powers(X)
        return powers[self.own], 1 + (powers * ~self.own).sum(axis=1)

    def sinrs(self, X: Complex) -> Real:
        """Each user's linear SINR, [user]."""
        return np.divide(*self.signal_and_noise(X))

    def priced(self, prices: Real) -> Real:
        """Σ_u prices[u, g] R_ug for each stream g, packed: [stream, tx²]."""
        return np.einsum("ugi,ug->gi", self.links[:, self.bs], prices)

    def maximise(
        self, X: Complex, targets: Real, profile: Real, costs: Real
    ) -> tuple[Optimum, Real]:
        """From near X, where the noise plus interference is n₀, and for the target SINRs γ,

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

        def expand(X: Complex, _: Real) -> Expansion:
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
        price = unpack(self.priced(~self.own / noise[:, None])) / len(noise)
        price += limits.solver_caps.sum(axis=0)[self.bs] + priced_power
        start = _start(X, price, X.shape[1] * np.bincount(self.bs).max())
        spread = np.concatenate([0.5 + 0.5 * signal / (targets * noise), np.full(count, 0.1)])
        optimum = maximise(programme, expand, start, spread)
        return optimum, optimum.multipliers / np.concatenate([targets * noise, np.ones(count)])
