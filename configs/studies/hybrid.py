"""The sum rate of a millimetre-wave station that has fewer radio-frequency chains than antennas."""

from typing import Literal

import jax.numpy as jnp
import numpy as np

import nova_cli
from nova_cli.systems import Ball, Free, Phases, SystemModel, SystemProblem, rates


class Hybrid(SystemModel):
    """W = digital · analog, where the analog stage has phase shifters only.

    With `connection: partial` each antenna belongs to one chain, and with `digital` it has its own.
    """

    users: int = 4
    antennas: int = 32
    chains: int = 4
    connection: Literal["full", "partial", "digital"] = "full"
    clusters: int = 3
    rays: int = 5  # in each cluster
    spread_deg: float = 7.5
    snr_db: float = 0.0
    labels = {
        "sum_rate": "Sum rate (bit/s/Hz)",
        "rate": "User rate (bit/s/Hz)",
        "chains": "RF chains",
        "snr_db": "SNR (dB)",
    }

    def draw(self, rng: np.random.Generator, realization: int) -> dict:
        shape = self.users, self.clusters, self.rays
        offsets = self.spread_deg / np.sqrt(2) * rng.laplace(size=shape)
        angles = np.radians(rng.uniform(-60, 60, (*shape[:2], 1)) + offsets).reshape(self.users, -1)
        beams = np.exp(1j * np.pi * np.multiply.outer(np.sin(angles), np.arange(self.antennas)))
        gains = rng.standard_normal((*angles.shape, 2)) @ [1, 1j] / np.sqrt(2 * angles.shape[1])
        H = 10 ** (self.snr_db / 20) * np.einsum("up,upt->ut", gains, beams.conj())
        return {"H": H, "beams": beams.reshape(-1, self.antennas)}

    def variables(self, data: dict) -> dict:
        if self.connection == "digital":
            return {"W": Ball((self.users, self.antennas), power=1)}
        shifters = (self.chains, self.antennas) if self.connection == "full" else self.antennas
        return {"digital": Free((self.users, self.chains)), "analog": Phases(shifters)}

    def metrics(self, x: dict, data: dict) -> dict:
        if self.connection == "digital":
            W = x["W"]
        else:
            own_chain = np.arange(self.antennas) * self.chains // self.antennas
            wired = (own_chain == np.arange(self.chains)[:, None]) | (self.connection == "full")
            W = x["digital"] @ (wired * x["analog"])
            W = W / jnp.sqrt((jnp.abs(W) ** 2).sum())  # the whole budget
        rate = rates(data["H"], W)
        return {"sum_rate": rate.sum(), "rate": rate}

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m["sum_rate"]


def phased_zero_forcing(problem: SystemProblem, start: dict, optimised: bool = False) -> dict:
    """Liang, Xu and Dong, IEEE Wireless Commun. Lett. 3(6), 2014, with water-filled powers.

    A chain takes the phases of one user's channel. Further chains stay idle. If `optimised`, NOVA
    designs the digital stage instead, on all chains.
    """
    H, analog, digital = problem.data["H"], start["analog"].copy(), 0 * start["digital"]
    analog[: len(H)] = phases = np.exp(-1j * np.angle(H))
    if optimised:
        return {"answer": nova_cli.solve(problem, "nova_fast", fix={"analog": analog}).answer}
    directions = np.linalg.inv(H @ phases.T).T
    costs = (abs(directions @ phases) ** 2).sum(axis=1)  # the power for an SINR of 1
    level = ((1 + np.cumsum(np.sort(costs))) / np.arange(1, len(H) + 1)).min()
    digital[:, : len(H)] = directions * np.sqrt(np.maximum(level / costs - 1, 0))[:, None]
    return {"answer": {"digital": digital, "analog": analog}}


def pursued_beams(target: np.ndarray, beams: np.ndarray, count: int) -> np.ndarray:
    """The rows of `beams` that orthogonal matching pursuit picks to span the target's rows."""
    chosen, residual = [], target
    for _ in range(count):
        chosen.append(np.linalg.norm(residual @ beams.conj().T, axis=0).argmax())
        residual = target - target @ np.linalg.pinv(beams[chosen]) @ beams[chosen]
    return beams[chosen]


def matching_pursuit(problem: SystemProblem, start: dict) -> dict:
    """El Ayach et al., IEEE Trans. Wireless Commun. 13(3), 2014, Algorithm 1, on the true rays.

    Its least-squares digital stage would leave interference, so that stage is optimised instead.
    """
    target = nova_cli.solve(problem, "nova_fast", parameters={"connection": "digital"}).answer["W"]
    analog = pursued_beams(target, problem.data["beams"], problem.model.chains)
    return {"answer": nova_cli.solve(problem, "nova_fast", fix={"analog": analog}).answer}
