"""The bits that a station delivers per joule, under a floor on every user's rate."""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq

import nova_cli
from nova_cli.systems import Ball, SystemModel, SystemProblem, at_least, rates


class Efficiency(SystemModel):
    """Users are 100 to 300 m from the station, with the path loss of 3GPP's macro cell."""

    users: int = 4
    antennas: int = 6
    budget_dbm: float = 30.0
    noise_dbm: float = -95.0
    bandwidth_mhz: float = 10.0
    amplifier_efficiency: float = 0.4
    circuits_w: float = 2.0  # drawn whatever is sent
    floor: float = 1.0  # bit/s/Hz
    aim: Literal["efficiency", "sum_rate"] = "efficiency"
    labels = {
        "efficiency": "Energy efficiency (Mbit/J)",
        "sum_rate": "Sum rate (bit/s/Hz)",
        "sent_w": "Transmit power (W)",
        "rate": "User rate (bit/s/Hz)",
        "budget_dbm": "Power budget (dBm)",
    }

    def draw(self, rng: np.random.Generator, realization: int) -> dict:
        loss_db = 128.1 + 37.6 * np.log10(rng.uniform(0.1, 0.3, (self.users, 1)))
        fading = rng.standard_normal((self.users, self.antennas, 2)) @ [1, 1j] / np.sqrt(2)
        return {"H": fading * 10 ** ((30 - loss_db - self.noise_dbm) / 20)}  # for W in √watt

    def variables(self, data: dict) -> dict:
        return {"W": Ball((self.users, self.antennas), power=10 ** (self.budget_dbm / 10 - 3))}

    def metrics(self, x: dict, data: dict) -> dict:
        rate, sent = rates(data["H"], x["W"]), (jnp.abs(x["W"]) ** 2).sum()
        consumed = self.circuits_w + sent / self.amplifier_efficiency
        efficiency = self.bandwidth_mhz * rate.sum() / consumed
        return {"efficiency": efficiency, "sum_rate": rate.sum(), "sent_w": sent, "rate": rate}

    def maximize(self, m: dict, data: dict) -> np.ndarray:
        return m[self.aim]

    def constraints(self, m: dict, data: dict) -> dict:
        return {"floor": at_least(m["rate"], self.floor)}


def dinkelbach_zf(problem: SystemProblem, start: dict) -> dict:
    """The most efficient powers for zero forcing, by Dinkelbach's method.

    Each step fills water above the floors: Zappone and Jorswieck, Found. Trends Commun. Inf. Theory
    11(3-4), 2015.
    """
    model, budget = problem.model, problem.variables["W"].power
    beams = np.linalg.pinv(problem.data["H"]).T
    costs = (abs(beams) ** 2).sum(axis=1)  # the power for an SINR of 1

    def powers(level: float) -> np.ndarray:
        return np.maximum(level - costs, (2**model.floor - 1) * costs)

    level = full = 0.0  # if even the floors exceed the budget, the row will say so
    if powers(0).sum() < budget:
        level = full = brentq(
            lambda at: powers(at).sum() - budget, 0, budget + costs.max(), xtol=1e-15
        )
    for _ in range(20):
        consumed = model.circuits_w + powers(level).sum() / model.amplifier_efficiency
        nats_per_joule = np.log1p(powers(level) / costs).sum() / consumed
        level = min(full, model.amplifier_efficiency / nats_per_joule)
    return {"answer": {"W": beams * np.sqrt(powers(level) / costs)[:, None]}}


def full_power(problem: SystemProblem, start: dict) -> dict:
    """The design with the highest sum rate under the same floors, which spends the whole budget."""
    return {"answer": nova_cli.solve(problem, "nova_fast", parameters={"aim": "sum_rate"}).answer}
