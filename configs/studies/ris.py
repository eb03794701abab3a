"""The weighted sum rate with a reconfigurable surface.

The setting follows Guo, Liang, Chen and Larsson, IEEE Trans. Wireless Commun. 19(5), 2020.
"""

import numpy as np
from scipy.optimize import brentq, minimize

import nova_cli
from nova_cli.systems import Ball, Phases, SystemModel, SystemProblem, rates


def fading(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def steering(offsets: np.ndarray, count: int) -> np.ndarray:
    """Of a half-wavelength array along the x axis, toward the offsets x + iy; [..., count]."""
    return np.exp(1j * np.pi * np.multiply.outer(np.cos(np.angle(offsets)), np.arange(count)))


def channel(data: dict, theta: np.ndarray) -> np.ndarray:
    """H [user, tx], which is the direct path plus the surface's."""
    return data["direct"] + (data["reflected"] * theta) @ data["incident"]


class Surface(SystemModel):
    """A station at (0, 0), a surface at (`position_m`, 0), and users within 10 m of (200, 30)."""

    users: int = 4
    antennas: int = 4
    elements: int = 100
    position_m: float = 200.0
    reflection: float = 1.0  # each element's amplitude
    k_factor: float = 10.0  # of the two links of the surface
    power_dbm: float = 10.0
    noise_dbm: float = -117.4
    labels = {
        "weighted_rate": "Weighted sum rate (bit/s/Hz)",
        "rate": "User rate (bit/s/Hz)",
        "elements": "Elements of the surface",
        "position_m": "Position of the surface (m)",
    }

    def draw(self, rng: np.random.Generator, realization: int) -> dict:
        radii, turns = rng.random((2, self.users))
        users = 200 + 30j + 10 * np.sqrt(radii) * np.exp(2j * np.pi * turns)
        loss_db, away = 32.6 + 36.7 * np.log10(abs(users)), users - self.position_m
        direct = 10 ** (-loss_db[:, None] / 20) * fading(rng, self.users, self.antennas)

        def link(sight: np.ndarray, metres: np.ndarray) -> np.ndarray:
            rician = np.sqrt(self.k_factor) * sight + fading(rng, *sight.shape)
            return (
                rician / np.sqrt(1 + self.k_factor) * 10 ** (-(35.6 + 22 * np.log10(metres)) / 20)
            )

        sight = np.outer(steering(-1, self.elements), steering(1, self.antennas))
        noise, weights = 10 ** (self.noise_dbm / 20), 10 ** (loss_db / 10)  # far users count more
        return {
            "direct": direct / noise,
            "incident": self.reflection * link(sight, self.position_m),
            "reflected": link(steering(away, self.elements), abs(away)[:, None]) / noise,
            "weights": weights / weights.sum(),
        }

    def variables(self, data: dict) -> dict:
        W = Ball((self.users, self.antennas), power=10 ** (self.power_dbm / 10))
        return {"W": W, "theta": Phases(self.elements)}

    def metrics(self, x: dict, data: dict) -> dict:
        rate = rates(channel(data, x["theta"]), x["W"])
        return {"weighted_rate": data["weights"] @ rate, "rate": rate}

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m["weighted_rate"]


def wmmse_step(H: np.ndarray, W: np.ndarray, weights: np.ndarray, power: float) -> np.ndarray:
    """Shi, Razaviyayn, Luo and He, IEEE Trans. Signal Process. 59(9), 2011, Table I."""
    heard = H @ W.T
    receivers = heard.diagonal() / (1 + (abs(heard) ** 2).sum(axis=1))
    weights = weights / (1 - (receivers.conj() * heard.diagonal()).real)
    levels, basis = np.linalg.eigh(H.conj().T * weights * abs(receivers) ** 2 @ H)
    wanted = basis.conj().T @ H.conj().T * weights * receivers

    def excess(price: float) -> float:
        return (abs(wanted) ** 2).sum(axis=1) @ (abs(levels) + price) ** -2 - power

    least, most = 1e-12 * levels[-1], 2 * np.linalg.norm(wanted) / np.sqrt(power)
    price = brentq(excess, least, most, xtol=least) if excess(least) > 0 else least
    W = (basis @ (wanted / (abs(levels) + price)[:, None])).T
    return W * np.sqrt(power) / np.linalg.norm(W)


def loss_in_phases(angles: np.ndarray, W: np.ndarray, data: dict) -> tuple[float, np.ndarray]:
    """The weighted sum rate in nats and its gradient in the angles, both negated."""
    theta, others = np.exp(1j * angles), 1 - np.eye(len(W))
    heard = channel(data, theta) @ W.T
    total, unwanted = (
        1 + (abs(heard) ** 2 * mask).sum(axis=1, keepdims=True) for mask in (1, others)
    )
    slopes = data["weights"][:, None] * heard.conj() * (1 / total - others / unwanted)
    through = (data["reflected"].T @ slopes * (data["incident"] @ W.T)).sum(axis=1)
    return -data["weights"] @ np.log(total / unwanted)[:, 0], 2 * (theta * through).imag


def alternating(problem: SystemProblem, start: dict, tolerance: float = 1e-6) -> dict:
    """WMMSE for W, and conjugate gradients for the phases, in turn: Guo et al., Section III."""
    data, power = problem.data, problem.variables["W"].power
    W, angles, loss = start["W"], np.angle(start["theta"]), 0.0
    for iteration in range(1, 1001):  # noqa: B007
        for _ in range(5):
            W = wmmse_step(channel(data, np.exp(1j * angles)), W, data["weights"], power)
        found = minimize(loss_in_phases, angles, (W, data), "CG", True, options={"maxiter": 5})
        angles, earlier, loss = found.x, loss, found.fun
        if earlier - loss <= tolerance * abs(loss):
            break
    return {"answer": {"W": W, "theta": np.exp(1j * angles)}, "iterations": iteration}


def rounded(problem: SystemProblem, start: dict, bits: int) -> dict:
    """NOVA's phases, each moved to the nearest of 2^bits values, with W designed again for them."""
    step = 2 * np.pi / 2**bits
    angles = np.angle(nova_cli.solve(problem, "nova_fast").answer["theta"])
    theta = np.exp(1j * step * np.round(angles / step))
    return {"answer": nova_cli.solve(problem, "nova_fast", fix={"theta": theta}).answer}
