"""The max-min rate with a common stream, which every user decodes and removes before its own.

See Mao, Dizdar, Clerckx, Schober, Popovski and Poor, IEEE Commun. Surveys Tuts. 24(4), 2022.
"""

import functools
import warnings
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np

import nova_cli
from nova_cli.systems import Ball, Box, Simplex, SystemModel, SystemProblem, sinrs

# Clarabel's own tolerances of 1e-8 are slower, and make it fail at high SNR.
ACCURACY = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-6)


class RateSplitting(SystemModel):
    """The scenario gives the channels. Where they are estimates, their errors count as noise.

    `scheme: plain` has no common stream. With `noma`, a user first removes the streams of all the
    users who come before it in `order`.
    """

    scheme: Literal["splitting", "plain", "noma"] = "splitting"
    labels = {"rate": "User rate (bit/s/Hz)", "objective": "Minimum rate (bit/s/Hz)"}

    def draw(self, rng: np.random.Generator, realization: int, channels: Any) -> dict:
        amplitude = np.sqrt(channels.power[0])  # so that the budget is 1
        error = amplitude**2 * channels.error_variance[:, 0]
        return {"H": amplitude * channels.H[:, 0, 0], "error": error}

    def variables(self, data: dict) -> dict:
        users, antennas = data["H"].shape
        if self.scheme == "splitting":
            return {"W": Ball((users + 1, antennas), power=1), "shares": Simplex(users)}
        order = {"order": Box(users, 0, users)} if self.scheme == "noma" else {}
        return {"W": Ball((users, antennas), power=1)} | order

    def metrics(self, x: dict, data: dict) -> dict:
        users = len(data["H"])
        noise = 1 + data["error"] * (jnp.abs(x["W"]) ** 2).sum()
        heard = jnp.abs(data["H"] @ x["W"].T) ** 2 / noise[:, None]  # [user, stream]
        private = heard[:, :users]
        if self.scheme == "noma":
            is_later = x["order"][:, None] > x["order"]
            decoded = jnp.log2(1 + private / (1 + private @ is_later))
            limits = jnp.where(is_later, decoded, decoded.diagonal())
        else:
            interference = (private * (1 - np.eye(users))).sum(axis=1)
            limits = jnp.log2(1 + private.diagonal() / (1 + interference))[None]
        if self.scheme == "splitting":
            common = jnp.log2(1 + heard[:, users] / (1 + private.sum(axis=1)))
            limits = limits + common[:, None] * x["shares"]
        return {"rate": limits.min(axis=0), "_limits": limits}  # [who decodes, whose rate]

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m["_limits"]


def noma(problem: SystemProblem, start: dict) -> dict:
    """The better of two decoding orders: weakest user first, or last. Two users have no other.

    See Hanif, Ding, Ratnarajah and Karagiannidis, IEEE Trans. Signal Process. 64(1), 2016.
    """
    ranks = np.linalg.norm(problem.data["H"], axis=1).argsort().argsort()
    tried = (
        nova_cli.solve(problem, "nova_fast", fix={"order": o}) for o in (ranks, ranks.max() - ranks)
    )
    return {"answer": max(tried, key=lambda solution: solution.objective).answer}


@functools.cache
def sca_programme(users: int, antennas: int) -> tuple[Any, Any, Any, Any, Any]:
    """In real variables and with parameters, so that cvxpy compiles it once.

    Around a received amplitude a₀ with interference and noise I₀, each SINR has the lower bound
    2 Re(a₀* a) / I₀ − |a₀|² I / I₀². Rates are in nats, and the budget is 1.
    """
    import cvxpy as cp

    W, portions = cp.Variable((users + 1, 2 * antennas)), cp.Variable(users, nonneg=True)
    level, heard = cp.Variable(), cp.Variable((2 * users, users + 1))
    H, terms = cp.Parameter((2 * users, 2 * antennas)), cp.Parameter((users, 4))
    curvatures = cp.Parameter((users, 2), nonneg=True)
    private, common = [], []
    for u in range(users):
        own = heard[2 * u : 2 * u + 2]
        interference = 1 + cp.sum_squares(own[:, [k for k in range(users) if k != u]])
        private.append(terms[u, :2] @ own[:, u] - curvatures[u, 0] * interference)
        everything = 1 + cp.sum_squares(own[:, :-1])
        common.append(terms[u, 2:] @ own[:, -1] - curvatures[u, 1] * everything)
    limits = [
        heard == H @ W.T,
        cp.sum_squares(W) <= 1,
        portions + cp.log1p(cp.hstack(private)) >= level,
        cp.log1p(cp.hstack(common)) >= cp.sum(portions),
    ]
    return cp.Problem(cp.Maximize(level), limits), (W, portions), H, terms, curvatures


def regularised_start(H: np.ndarray) -> np.ndarray:
    """RZF with nine tenths of the budget, and a common beam along the strongest direction."""
    private = np.linalg.solve(H @ H.conj().T + len(H) * np.eye(len(H)), H).conj()
    private *= np.sqrt(0.9 / len(H)) / np.linalg.norm(private, axis=1, keepdims=True)
    return np.vstack([private, np.sqrt(0.1) * np.linalg.svd(H)[2][0].conj()])


def sca(problem: SystemProblem, start: dict, tolerance: float = 1e-4) -> dict:
    """Successive convex approximation with Clarabel, from one regularised start of its own.

    Adapted from Mao, Clerckx and Li, ISWCS, 2018, who maximise the energy efficiency.
    """
    from cvxpy import SolverError

    H, users = problem.data["H"] / np.sqrt(1 + problem.data["error"])[:, None], len(start["shares"])
    programme, (real_W, portions), real_H, terms, curvatures = sca_programme(*H.shape)
    real_H.value = np.stack([H.conj(), 1j * H.conj()], axis=1).view(float).reshape(2 * users, -1)
    W, shares, level, steps, status = regularised_start(H), start["shares"], 0.0, 0, "converged"
    while (steps := steps + 1) < 1000:
        heard = H @ W.T
        wanted, own = np.column_stack([heard.diagonal(), heard[:, -1]]), sinrs(H, W[:-1])
        everything = 1 + (np.abs(heard[:, :-1]) ** 2).sum(axis=1)
        unwanted = np.column_stack([everything / (1 + own), everything])
        terms.value, curvatures.value = (
            (2 * wanted / unwanted).view(float),
            abs(wanted / unwanted) ** 2,
        )
        try:
            with warnings.catch_warnings(action="ignore"):  # NOVA scores the answer anyway
                earlier, level = level, programme.solve("CLARABEL", **ACCURACY)
        except SolverError:
            status = "stalled"
            break
        W = np.ascontiguousarray(real_W.value).view(complex)
        shares = np.maximum(portions.value, 1e-12)
        if level - earlier <= tolerance * level:
            break
    answer = {"W": W / max(np.linalg.norm(W), 1), "shares": shares / shares.sum()}
    return {"answer": answer, "iterations": steps, "status": status}
