"""The convex subproblem of Algorithm 1 around one point: the data that both solvers share."""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.problem import NATS_PER_BIT
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten


class Proximal(NamedTuple):
    """Weights of the proximal terms on R, on Q and on the whitened received covariances Y."""

    level: float = 1e-7
    covariance: float = 1e-5
    received: float = 0.0


class Surrogate:
    """Concave lower bounds on the rates, tight at Q₀ (nats):

        r̃_u(Q) = log det(I + Σ_j H_uj Q_j H_ujᴴ) − log det N_u − Σ_{j≠u} ⟨Π_uj, Q_j − Q₀_j⟩,

    where N_u is noise plus interference at Q₀ and Π_uj = H_ujᴴ N_u⁻¹ H_uj. The subproblem
    maximises the objective of these bounds, less (τ_R/2)(R − R₀)² + τ_Q‖Q − Q₀‖² + τ_Y‖Y − Y₀‖².
    τ_Q and τ_Y are multiplied by `scale`, so that they mean the same at every SNR.
    """

    def __init__(self, problem: IbcProblem, anchor: Array, proximal: Proximal) -> None:
        self.problem, self.anchor = problem, anchor
        H, bs = problem.channels, problem.serving_bs
        interference = noise_factors(H, anchor, bs, False)
        whitened, self.log_det_interference = whiten(H, interference)
        self.prices = grams(whitened)  # Π, [user, bs, tx, tx]
        self.rates = rates_given(H, anchor, bs, interference)
        self.received_factors = noise_factors(H, anchor, bs, True)
        self.whitened, _ = whiten(H, self.received_factors)
        self.floors = problem.targets * NATS_PER_BIT

        self.level = float(np.min(self.rates / problem.weights))
        self.scale = self._objective_size()
        self.tau_level = proximal.level
        self.tau_covariance = proximal.covariance * self.scale
        self.tau_received = proximal.received * self.scale

    def _objective_size(self) -> float:
        problem = self.problem
        match problem.objective:
            case "max_min":
                size = self.level
            case "sum_rate":
                size = float(problem.weights @ self.rates)
            case "geometric_mean":  # maximised as Σ w log r, whose changes are relative already
                size = problem.weights.sum()
            case "min_power":
                size = problem.evaluate(self.anchor)
        return max(float(size), 1e-30)

    def lower_bounds(self, Q: Array) -> Array:
        """r̃(Q), [user]."""
        H, bs = self.problem.channels, self.problem.serving_bs
        _, log_dets = whiten(H, noise_factors(H, Q, bs, True))
        charges = np.einsum("ujab,jba->uj", self.prices[:, bs], Q - self.anchor).real
        np.fill_diagonal(charges, 0)
        return log_dets - self.log_det_interference - charges.sum(axis=1)
