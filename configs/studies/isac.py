"""Sensing and communication with one array: the least gain toward the targets, under SINR floors.

The problem follows Hua, Xu and Han, IEEE Trans. Veh. Technol. 72(8), 2023.
"""

import warnings

import jax.numpy as jnp
import numpy as np

from nova_cli.systems import Ball, SystemModel, SystemProblem, at_least, sinrs

ANGLES_DEG = np.linspace(-90, 90, 181)
ACCURACY = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-6)  # of the bound


def steering(angles_deg: np.ndarray, antennas: int) -> np.ndarray:
    """Of a half-wavelength array, [angle, antenna]."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles_deg)), np.arange(antennas)))


class Sensing(SystemModel):
    """W has a stream for each user, and one radar stream for each antenna, which only interferes.

    The budget is 1, so gains are relative to an isotropic antenna.
    """

    users: int = 4
    antennas: int = 8
    targets_deg: tuple[float, ...] = (-40.0, 0.0, 40.0)
    snr_db: float = 20.0
    floor_db: float | None = 10.0  # of every user's SINR
    labels = {
        "least_gain": "Least gain toward the targets (linear)",
        "sinr": "User SINR (linear)",
        "beampattern": "Gain (linear)",
        "angles_deg": "Angle (degrees)",
        "floor_db": "SINR floor (dB)",
        "objective": "Least gain toward the targets (linear)",
    }

    def draw(self, rng: np.random.Generator, realization: int) -> dict:
        H = rng.standard_normal((self.users, self.antennas, 2)) @ [1, 1j] / np.sqrt(2)
        return {"H": 10 ** (self.snr_db / 20) * H}

    def variables(self, data: dict) -> dict:
        return {"W": Ball((self.users + self.antennas, self.antennas), power=1)}

    def metrics(self, x: dict, data: dict) -> dict:
        def gains(angles_deg: np.ndarray) -> np.ndarray:
            return (jnp.abs(steering(angles_deg, self.antennas) @ x["W"].T) ** 2).sum(axis=1)

        return {
            "least_gain": gains(self.targets_deg).min(),
            "sinr": sinrs(data["H"], x["W"]),
            "beampattern": gains(ANGLES_DEG),
            "angles_deg": ANGLES_DEG,
            "_gains": gains(self.targets_deg),
        }

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m["_gains"]

    def constraints(self, m: dict, data: dict) -> dict:
        if self.floor_db is None:
            return {}
        return {"floor": at_least(m["sinr"], 10 ** (self.floor_db / 10))}


def relaxation(problem: SystemProblem, start: dict) -> dict:
    """The semidefinite relaxation in each stream's covariance. Hua et al. show that it is tight."""
    import cvxpy as cp

    model, H = problem.model, problem.data["H"]
    X = [cp.Variable((model.antennas,) * 2, hermitian=True) for _ in range(model.users + 1)]
    total, floor = sum(X), 10 ** (model.floor_db / 10)

    def power(h: np.ndarray, covariance: cp.Expression) -> cp.Expression:
        return cp.real(h @ covariance @ h.conj())

    limits = [cp.real(cp.trace(total)) <= 1, *(each >> 0 for each in X)]
    for h, size, own in zip(H, np.linalg.norm(H, axis=1), X, strict=False):
        limits.append(power(h / size, own / floor - (total - own)) >= size**-2)
    gains = cp.hstack([power(a, total) for a in steering(model.targets_deg, model.antennas)])
    programme = cp.Problem(cp.Maximize(cp.min(gains)), limits)
    with warnings.catch_warnings(action="ignore"):  # the row's message says if it is inaccurate
        best = programme.solve("CLARABEL", **ACCURACY)
    if not np.isfinite(best):  # no design meets the floors, so neither does the start
        return {"answer": start}
    return {"bound": best, "message": f"a bound; the solver's status is {programme.status}"}


def communication_alone(problem: SystemProblem, start: dict) -> dict:
    """The beams that meet the floors with the least power, raised to the budget.

    They follow from the dual uplink: Björnson, Bengtsson and Ottersten, IEEE Signal Process. Mag.
    31(4), 2014.
    """
    H, floor = problem.data["H"], 10 ** (problem.model.floor_db / 10)
    uplink, own = np.zeros(len(H)), np.eye(len(H))
    for _ in range(50):
        beams = np.linalg.solve(np.eye(H.shape[1]) + H.conj().T * uplink @ H, H.conj().T).T
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        gains = abs(H @ beams.T) ** 2
        uplink = floor * (1 + uplink @ (gains * (1 - own))) / gains.diagonal()
    powers = abs(np.linalg.solve(gains * (own * (1 + 1 / floor) - 1), np.ones(len(H))))
    W = 0 * start["W"]
    W[: len(H)] = np.sqrt(powers / powers.sum())[:, None] * beams
    return {"answer": {"W": W}}
