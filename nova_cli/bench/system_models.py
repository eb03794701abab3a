"""The system models of the benchmarks, and a rival derived by hand. Scenarios name this file."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np

from nova_cli.arrays import Array, complex_normal
from nova_cli.systems import Ball, Free, Phases, Simplex, SystemModel, rates, sinrs

_SCA_TOLERANCE, _MOST_SCA_STEPS = 1e-4, 1000  # relative


class SumRate(SystemModel):
    """Plain linear precoding on the scenario's channels."""

    def draw(self, rng: Any, realization: int, channels: Any) -> Any:
        return {"H": channels.H[:, 0, 0], "power": channels.power[0]}

    def variables(self, data: Any) -> Any:
        return {"W": Ball(data["H"].shape, data["power"])}

    def metrics(self, x: Any, data: Any) -> Any:
        return {"rate": rates(data["H"], x["W"])}

    def maximize(self, m: Any, data: Any) -> Any:
        return m["rate"].sum()


class Hybrid(SumRate):
    """Every radio-frequency chain reaches every antenna through a phase shifter."""

    chains: int = 8

    def variables(self, data: Any) -> Any:
        users, antennas = data["H"].shape
        return {"analog": Phases((self.chains, antennas)), "digital": Free((users, self.chains))}

    def metrics(self, x: Any, data: Any) -> Any:
        W = x["digital"] @ x["analog"]
        return {"rate": rates(data["H"], W * jnp.sqrt(data["power"] / (jnp.abs(W) ** 2).sum()))}


class Surface(SumRate):
    """A reconfigurable surface adds a path to each link."""

    elements: int = 100

    def draw(self, rng: Any, realization: int, channels: Any) -> Any:
        users, _, _, antennas = channels.H.shape
        incident = 0.1 * complex_normal(rng, self.elements, antennas)
        paths = {"incident": incident, "reflected": complex_normal(rng, users, self.elements)}
        return super().draw(rng, realization, channels) | paths

    def variables(self, data: Any) -> Any:
        return super().variables(data) | {"theta": Phases(self.elements)}

    def metrics(self, x: Any, data: Any) -> Any:
        H = data["H"] + (data["reflected"] * x["theta"]) @ data["incident"]
        return {"rate": rates(H, x["W"])}


class RateSplitting(SumRate):
    """The least rate, where the last stream is common and all users decode it first."""

    def variables(self, data: Any) -> Any:
        users, antennas = data["H"].shape
        return {"W": Ball((users + 1, antennas), data["power"]), "shares": Simplex(users)}

    def metrics(self, x: Any, data: Any) -> Any:
        heard = jnp.abs(data["H"] @ x["W"].T) ** 2
        common = jnp.log2(1 + heard[:, -1] / (1 + heard[:, :-1].sum(axis=1)))
        return {"private": rates(data["H"], x["W"][:-1]), "common": common, "shares": x["shares"]}

    def maximize(self, m: Any, data: Any) -> Any:
        return m["private"][:, None] + m["shares"][:, None] * m["common"]


@functools.cache
def _sca_programme(users: int, antennas: int) -> tuple[Any, Any, Any, Any, Any]:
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


def _regularised_start(H: Array) -> Array:
    """RZF with nine tenths of the budget, and a common beam along the strongest direction."""
    private = np.linalg.solve(H @ H.conj().T + len(H) * np.eye(len(H)), H).conj()
    private *= np.sqrt(0.9 / len(H)) / np.linalg.norm(private, axis=1, keepdims=True)
    return np.vstack([private, np.sqrt(0.1) * np.linalg.svd(H)[2][0].conj()])


def sca(problem: Any, start: Any) -> dict[str, Any]:
    """Successive convex approximation for `RateSplitting`, with Clarabel."""
    amplitude = np.sqrt(problem.data["power"])
    H, users = amplitude * problem.data["H"], len(problem.data["H"])
    programme, (real_W, portions), real_H, terms, curvatures = _sca_programme(*H.shape)
    real_H.value = np.stack([H.conj(), 1j * H.conj()], axis=1).view(float).reshape(2 * users, -1)
    W, level, steps = _regularised_start(H), 0.0, 0
    while (steps := steps + 1) < _MOST_SCA_STEPS:
        heard = H @ W.T
        wanted, own = np.column_stack([heard.diagonal(), heard[:, -1]]), sinrs(H, W[:-1])
        everything = 1 + (np.abs(heard[:, :-1]) ** 2).sum(axis=1)
        unwanted = np.column_stack([everything / (1 + own), everything])
        terms.value, curvatures.value = (
            (2 * wanted / unwanted).view(float),
            abs(wanted / unwanted) ** 2,
        )
        earlier, level = level, programme.solve("CLARABEL")
        W = np.ascontiguousarray(real_W.value).view(complex)
        if level - earlier <= _SCA_TOLERANCE * level:
            break
    shares = np.maximum(portions.value, 1e-12)
    answer = {"W": amplitude * W / max(np.linalg.norm(W), 1), "shares": shares / shares.sum()}
    return {"answer": answer, "iterations": steps}
