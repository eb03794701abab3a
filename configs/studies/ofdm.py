"""The max-min rate over the subcarriers of OFDM, which share one power budget."""

import itertools

import jax
import numpy as np
from scipy.optimize import brentq

import nova_cli
from nova_cli.systems import Ball, SystemModel, SystemProblem, rates


class Ofdm(SystemModel):
    """A tapped delay line with an exponential power profile. The budget is 1 per subcarrier."""

    users: int = 4
    antennas: int = 4
    subcarriers: int = 32
    taps: int = 8
    decay_db: float = 3.0  # from one tap to the next
    gain_spread_db: float = 10.0  # the users' gains are uniform in dB over this range
    snr_db: float = 10.0
    labels = {
        "rate": "User rate (bit/s/Hz)",
        "objective": "Minimum rate (bit/s/Hz)",
        "snr_db": "SNR (dB)",
    }

    def draw(self, rng: np.random.Generator, realization: int) -> dict:
        gains_db = self.snr_db + self.gain_spread_db * rng.uniform(-0.5, 0.5, (self.users, 1))
        profile = 10 ** (-self.decay_db * np.arange(self.taps) / 10)
        taps = rng.standard_normal((self.taps, self.users, self.antennas, 2)) @ [1, 1j]
        taps *= np.sqrt(profile / profile.sum() / 2)[:, None, None] * 10 ** (gains_db / 20)
        turns = np.outer(np.arange(self.subcarriers), np.arange(self.taps)) / self.subcarriers
        return {"H": np.tensordot(np.exp(-2j * np.pi * turns), taps, 1)}  # [subcarrier, user, tx]

    def variables(self, data: dict) -> dict:
        return {"W": Ball(data["H"].shape, power=self.subcarriers)}

    def metrics(self, x: dict, data: dict) -> dict:
        return {"rate": jax.vmap(rates)(data["H"], x["W"]).mean(axis=0)}

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m["rate"]


def fair_water_filling(gains: np.ndarray, budget: float) -> np.ndarray:
    """The powers that maximise the least Σ log(1 + gain · power); both are [subcarrier, user].

    Each user fills water to its own level, and all reach the same rate.
    """
    sums, counts = np.cumsum(np.log(-np.sort(-gains, axis=0)), axis=0), np.arange(1, len(gains) + 1)

    def powers(nats: float) -> np.ndarray:
        return np.maximum(np.exp(((nats - sums) / counts[:, None]).min(axis=0)) - 1 / gains, 0)

    most = len(gains) * np.log1p(budget * gains.max())
    return powers(brentq(lambda nats: powers(nats).sum() - budget, 0, most))


def rzf(problem: SystemProblem, start: dict, water_filling: bool = False) -> dict:
    """Regularised zero forcing on each subcarrier, with the best of several regularisations.

    See Peel, Hochwald and Swindlehurst, IEEE Trans. Commun. 53(1), 2005. Water-filling is repeated
    on the interference that the last powers gave.
    """
    H, designs = problem.data["H"], []
    subcarriers, users, _ = H.shape
    for regularisation in users * 2.0 ** np.arange(-3, 3):
        beams = np.linalg.solve(H @ H.conj().mT + regularisation * np.eye(users), H).conj()
        beams /= np.linalg.norm(beams, axis=2, keepdims=True)
        gains, powers = abs(H @ beams.mT) ** 2, np.full((subcarriers, users), 1 / users)
        wanted = gains.diagonal(axis1=1, axis2=2)
        for _ in range(20 * water_filling):
            interference = np.einsum("nuk,nk->nu", gains, powers) - wanted * powers
            powers = (powers + fair_water_filling(wanted / (1 + interference), subcarriers)) / 2
        designs.append({"W": np.sqrt(powers)[:, :, None] * beams})
    return {"answer": max(designs, key=problem.evaluate)}


def zf_with_selection(problem: SystemProblem, start: dict) -> dict:
    """Zero forcing to the best set of users on each subcarrier, by trying all sets.

    Each user has a water level, which prices its rate. A subgradient method moves the levels toward
    equal rates within the budget. After Chan and Cheng, IEEE Trans. Wireless Commun. 6(5), 2007.
    """
    H = problem.data["H"]
    subcarriers, users, antennas = H.shape
    sets = [s for s in itertools.product([0, 1], repeat=users) if 0 < sum(s) <= antennas]
    served = np.array(sets)[:, None, :, None]
    beams = served * np.linalg.pinv(served * H).mT  # [set, subcarrier, user, tx]
    costs = np.where(served[..., 0], (abs(beams) ** 2).sum(axis=3), 1e12)  # of an SINR of 1
    levels, best, answer = 1 + costs.min(axis=0).mean(axis=0), -np.inf, start
    for step in range(1, 201):
        sinrs = np.maximum(levels / costs - 1, 0)
        chosen = (
            (levels * np.log1p(sinrs) - sinrs * costs).sum(axis=2).argmax(axis=0),
            np.arange(subcarriers),
        )
        if (costs[chosen].min(axis=0) < 1e12).all():  # every user has a subcarrier
            fair = fair_water_filling(1 / costs[chosen], subcarriers) / costs[chosen]
            if (nats := np.log1p(fair).sum(axis=0).min()) > best:
                best, answer = nats, {"W": np.sqrt(fair)[..., None] * beams[chosen]}
        reached, spent = np.log1p(sinrs[chosen]).mean(axis=0), (sinrs * costs)[chosen].sum()
        slopes = 2 - reached / (reached.mean() + 1e-9) - spent / subcarriers
        levels = levels * np.exp(slopes.clip(-1, 1) / (2 * np.sqrt(step)))
    return {"answer": answer}


def refined_selection(problem: SystemProblem, start: dict) -> dict:
    """NOVA from that design. Whom to serve is a discrete choice, which random starts make badly."""
    selected = zf_with_selection(problem, start)["answer"]
    return {"answer": nova_cli.solve(problem, "nova_fast", start=selected, effort="low").answer}
