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

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten
from nova_cli.ibc.subproblem.expansion import Linearisation, rate_bounds
from nova_cli.kernels.dense import add_gram, adjoint_of, identity, solve_lower, squared_norm
from nova_cli.kernels.packing import pack_into
from nova_cli.kernels.stacks import stacked
from nova_cli.precoding.model.problem import NATS_PER_BIT


class Proximal(NamedTuple):
    """Weights of the proximal terms on R, on Q and on the whitened received covariances Y."""

    level: float = 1e-7
    covariance: float = 1e-5
    received: float = 0.0


@kernel
def _inverse(factor: Complex) -> Complex:
    inverse = identity(len(factor))
    solve_lower(factor, inverse)
    return inverse


@kernel
def _linearised(
    H: Complex, Q: Complex, bs: Integer, errors: Real, noise_power: Real
) -> tuple[Real, Real, Real, Complex, Complex, Real, Real]:
    """The `Linearisation`'s rates and gradients, then L⁻¹ H and L⁻¹ L⁻ᴴ, plain and stacked.

    H [user, bs, rx, tx] has been divided by the root of each user's `noise_power`.
    """
    (users, stations, rx, tx), interference = H.shape, noise_factors(H, Q, bs, False)
    slopes, total = grams(whiten(H, interference)), noise_factors(H, Q, bs, True)
    prices, own = np.empty((users, stations, tx * tx)), np.empty((users, tx * tx))
    channels, noise = whiten(H, total), np.zeros((users, rx, rx), np.complex128)
    for u in range(users):
        pack_into(own[u], slopes[u, bs[u]])
        for k in range(stations):
            pack_into(prices[u, k], slopes[u, k])
        add_gram(noise[u], 1.0 / noise_power[u], adjoint_of(_inverse(total[u])))
        if errors.size:
            trace = squared_norm(_inverse(interference[u])) / noise_power[u]
            for k in range(stations):
                for a in range(tx):
                    prices[u, k, a * tx + a] += trace * errors[u, k, a]
    rates, stack = rates_given(H, Q, bs, interference), stacked(channels.reshape(users, -1, tx))
    return rates, prices, own, channels, noise, stack, stacked(noise)


@kernel
def _level_and_scale(form: tuple[Array, ...], rates: Real, Q: Complex) -> tuple[float, float]:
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
    """The subproblem around Q₀. τ_Q and τ_Y are scaled to mean the same at every SNR."""

    def __init__(self, problem: IbcProblem, anchor: Complex, proximal: Proximal) -> None:
        self.problem, self.anchor = problem, (anchor := np.ascontiguousarray(anchor))
        H, bs, errors = problem.channels, problem.serving_bs, problem.error_gains
        noise_power = problem.noise_power_at(anchor) if errors.size else np.ones(len(H))
        self.rates, prices, own, channels, noise, *stacks = _linearised(
            problem.over_noise(H, anchor), anchor, bs, errors, noise_power
        )
        self.whitened_channels, self.whitened_noise = channels, noise  # L⁻¹ H and L⁻¹ L⁻ᴴ
        self.linearisation = Linearisation(
            anchor, bs, self.rates, prices, own, errors.ravel(), *stacks
        )
        self.min_rates = problem.targets * NATS_PER_BIT
        level, self.scale = _level_and_scale(tuple(problem.epigraph), self.rates, anchor)
        self.level, self.tau_level = (level, proximal.level) if level < np.inf else (0.0, 0.0)
        self.tau_covariance = proximal.covariance * self.scale
        self.tau_received = proximal.received * self.scale

    def lower_bounds(self, Q: Complex) -> Real:
        """The rate bounds r̃ of eq. (8) in nats [user], at covariances Q [user, tx, tx]."""
        return rate_bounds(tuple(self.linearisation), np.ascontiguousarray(Q))
