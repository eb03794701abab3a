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

from nova_cli.arrays import Array, gram, traces
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten
from nova_cli.ibc.subproblem.expansion import Tangents, rate_bounds
from nova_cli.kernels.packing import pack
from nova_cli.kernels.stacks import stacked
from nova_cli.model.problem import NATS_PER_BIT

_NO_NOISE = np.empty((0, 0, 0, 8))


class Proximal(NamedTuple):
    """Weights of the proximal terms on R, on Q and on the whitened received covariances Y."""

    level: float = 1e-7
    covariance: float = 1e-5
    received: float = 0.0


class Whitened(NamedTuple):
    """The channels as seen through L Lᴴ = N or Y."""

    factors: Array  # L, [user, rx, rx]
    channels: Array  # L⁻¹ H

    @classmethod
    def at(cls, problem: IbcProblem, Q: Array, with_own: bool) -> "Whitened":
        """Through Y(Q), or without the own signal N(Q)."""
        H = problem.channels
        factors = noise_factors(problem.over_noise(H, Q), Q, problem.serving_bs, with_own)
        if problem.robust:
            factors *= np.sqrt(problem.floors_at(Q))[:, None, None]
        return cls(factors, whiten(H, factors))

    def noise(self) -> Array:
        """L⁻¹ L⁻ᴴ, which is what becomes of unit noise."""
        return gram(np.linalg.inv(self.factors))

    def slopes(self, errors: Array) -> Array:
        """The log det's gradient in each station's sum, [user, bs, tx, tx]."""
        slopes = grams(self.channels)
        if errors.size:
            diagonal = np.einsum("ukaa->uka", slopes)
            diagonal += traces(self.noise())[:, None, None] * errors
        return slopes


class Surrogate:
    """τ_Q and τ_Y are multiplied by `scale`, so that they mean the same at every SNR."""

    def __init__(self, problem: IbcProblem, anchor: Array, proximal: Proximal) -> None:
        anchor = np.ascontiguousarray(anchor)
        self.problem, self.anchor = problem, anchor
        H, bs = problem.channels, problem.serving_bs
        interference = Whitened.at(problem, anchor, False)
        # A user's own stream pays only for its errors: Π_uj = prices[u, bs_j] − [j = u] refunds[u].
        self.prices = interference.slopes(problem.error_gains)
        self.refunds = grams(interference.channels[np.arange(len(bs)), bs][:, None])[:, 0]
        self.rates = rates_given(H, anchor, bs, interference.factors)
        self.received = received = Whitened.at(problem, anchor, True)
        self.floors = problem.targets * NATS_PER_BIT
        self.tangents = Tangents(
            anchor,
            bs,
            self.rates,
            pack(self.prices),
            pack(self.refunds),
            stacked(received.channels.reshape(len(H), -1, H.shape[3])),
            problem.error_gains.ravel(),
            stacked(received.noise()) if problem.error_gains.size else _NO_NOISE,
        )

        form = problem.epigraph
        in_profile = form.profile > 0
        shares = self.rates[in_profile] / form.profile[in_profile]
        self.level = float(shares.min()) if shares.size else 0.0  # R₀
        # The size of the objective. The changes of Σ m log r are relative already.
        size = self.level + form.linear @ self.rates + form.logarithmic.sum()
        self.scale = max(float(size + form.power_costs @ traces(anchor)), 1e-30)
        self.tau_level = proximal.level if shares.size else 0.0
        self.tau_covariance = proximal.covariance * self.scale
        self.tau_received = proximal.received * self.scale

    def lower_bounds(self, Q: Array) -> Array:
        """r̃(Q), [user]."""
        return rate_bounds(tuple(self.tangents), np.ascontiguousarray(Q))
