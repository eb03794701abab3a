"""The convex subproblem of Algorithm 1 around a point Q₀: the data that both solvers share.

In nats, a rate is a difference of concave functions, log det Y_u(Q) − log det N_u(Q), eq. (7). Here
N_u is noise plus interference, and Y_u = N_u + H_uu Q_u H_uuᴴ. Linearising the second term,
eq. (9), gives the concave lower bound of eq. (8), which is tight at Q₀:

    r̃_u(Q) = log det Y_u(Q) − log det N_u(Q₀) − Σ_{j≠u} ⟨Π_uj, Q_j − Q₀_j⟩,
    Π_uj = H_ujᴴ N_u(Q₀)⁻¹ H_uj.

For max_min the subproblem is eq. (10):

    maximise  R − (τ_R/2)(R − R₀)² − τ_Q‖Q − Q₀‖²   subject to  r̃_u(Q) ≥ α_u R  and the limits.

Any other `Epigraph` takes r̃ for the rates in the same way, and so do the targets. The slack form,
eq. (11), also subtracts τ_Y Σ_u ‖L_u⁻¹ Y_u(Q) L_u⁻ᴴ − I‖², where L_u L_uᴴ = Y_u(Q₀).

In a robust problem, N_u and Y_u also hold ⟨E_uk, S_k⟩ I for each station's sum S_k, with the
diagonal `error_gains` E. That adds tr(N_u⁻¹) E_uj to Π_uj, and is all of Π_uu.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten
from nova_cli.ibc.subproblem.expansion import Tangents, rate_bounds
from nova_cli.kernels.dense import add_gram, adjoint_of, identity, solve_lower, squared_norm
from nova_cli.kernels.packing import pack_into, unpack
from nova_cli.kernels.stacks import stacked
from nova_cli.precoding.model.problem import NATS_PER_BIT


class Proximal(NamedTuple):
    """Weights of the proximal terms on R, on Q and on the whitened received covariances Y."""

    level: float = 1e-7
    covariance: float = 1e-5
    received: float = 0.0


class Received(NamedTuple):
    """What the users receive at Q₀, seen through L Lᴴ = Y."""

    channels: Array  # L⁻¹ H
    noise: Array  # L⁻¹ L⁻ᴴ, which is what becomes of unit noise


@kernel
def _inverse(factor: Array) -> Array:
    inverse = identity(len(factor))
    solve_lower(factor, inverse)
    return inverse


@kernel
def _linearised(
    H: Array, Q: Array, bs: Array, errors: Array, floors: Array
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """Rates, prices, refunds, the `Received` and its stacks. H is over the noise `floors`."""
    (users, stations, rx, tx), interference = H.shape, noise_factors(H, Q, bs, False)
    slopes, total = grams(whiten(H, interference)), noise_factors(H, Q, bs, True)
    prices, refunds = np.empty((users, stations, tx * tx)), np.empty((users, tx * tx))
    channels, noise = whiten(H, total), np.zeros((users, rx, rx), np.complex128)
    for u in range(users):
        # A user's own stream pays only for its errors: Π_uj = prices[u, bs_j] − [j = u] refunds[u].
        pack_into(refunds[u], slopes[u, bs[u]])
        for k in range(stations):
            pack_into(prices[u, k], slopes[u, k])
        add_gram(noise[u], 1.0 / floors[u], adjoint_of(_inverse(total[u])))
        if errors.size:
            trace = squared_norm(_inverse(interference[u])) / floors[u]
            for k in range(stations):
                for a in range(tx):
                    prices[u, k, a * tx + a] += trace * errors[u, k, a]
    rates, stack = rates_given(H, Q, bs, interference), stacked(channels.reshape(users, -1, tx))
    return rates, prices, refunds, channels, noise, stack, stacked(noise)


@kernel
def _level_and_scale(form: tuple[Array, ...], rates: Array, Q: Array) -> tuple[float, float]:
    """R₀, or infinity if there is no R, and the size of the objective, for an `Epigraph`."""
    (profile, linear, logarithmic, power_costs), level, size = form, np.inf, 0.0
    for u in range(len(rates)):
        if profile[u] > 0:
            level = min(level, rates[u] / profile[u])
        size += linear[u] * rates[u] + logarithmic[u]  # the changes of log r are relative already
        for a in range(Q.shape[1]):
            size += power_costs[u] * Q[u, a, a].real
    return level, max(size + (level if level < np.inf else 0.0), 1e-30)


class Surrogate:
    """τ_Q and τ_Y are multiplied by `scale`, so that they mean the same at every SNR."""

    def __init__(self, problem: IbcProblem, anchor: Array, proximal: Proximal) -> None:
        self.problem, self.anchor = problem, (anchor := np.ascontiguousarray(anchor))
        H, bs, errors = problem.channels, problem.serving_bs, problem.error_gains
        noise_power = problem.noise_power_at(anchor) if errors.size else np.ones(len(H))
        self.rates, prices, refunds, channels, noise, *stacks = _linearised(
            problem.over_noise(H, anchor), anchor, bs, errors, noise_power
        )
        self.received = Received(channels, noise)
        self.tangents = Tangents(anchor, bs, self.rates, prices, refunds, errors.ravel(), *stacks)
        self.floors = problem.targets * NATS_PER_BIT
        level, self.scale = _level_and_scale(tuple(problem.epigraph), self.rates, anchor)
        self.level, self.tau_level = (level, proximal.level) if level < np.inf else (0.0, 0.0)
        self.tau_covariance = proximal.covariance * self.scale
        self.tau_received = proximal.received * self.scale

    @cached_property
    def prices(self) -> Array:
        """The gradient of log det N_u in each station's sum, [user, bs, tx, tx]."""
        return unpack(self.tangents.prices)

    @cached_property
    def refunds(self) -> Array:
        """The part of it that a user's own stream does not pay, [user, tx, tx]."""
        return unpack(self.tangents.refunds)

    def lower_bounds(self, Q: Array) -> Array:
        """r̃(Q), [user]."""
        return rate_bounds(tuple(self.tangents), np.ascontiguousarray(Q))
