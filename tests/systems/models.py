"""Small system models whose optima are known."""

import jax.numpy as jnp
import numpy as np

from nova_cli.arrays import complex_normal
from nova_cli.systems import Ball, Box, Free, SystemModel, at_least, at_most, rates, sinrs


class Plain(SystemModel):
    """The max-min rate. `gain` scales the channels' power, and `unit` the objective."""

    users: int = 3
    power: float = 10.0
    gain: float = 1.0
    unit: float = 1.0

    def draw(self, rng, realization):
        return {"H": np.sqrt(self.gain) * complex_normal(rng, self.users, 3)}

    def variables(self, data):
        return {"W": Ball((self.users, 3), self.power / self.gain)}

    def metrics(self, x, data):
        return {"rate": rates(data["H"], x["W"])}

    def maximize(self, m, data):
        return self.unit * m["rate"]


class LeastPower(SystemModel):
    """The least power under rate floors, with unbounded precoders. `unit` scales the floors."""

    floor: float = 2.0
    gain: float = 1.0
    unit: float = 1.0
    budget: float = 1e4

    def draw(self, rng, realization):
        return {"H": np.sqrt(self.gain) * complex_normal(rng, 3, 3)}

    def variables(self, data):
        return {"W": Free((3, 3))}

    def metrics(self, x, data):
        return {"rate": rates(data["H"], x["W"]), "spent": (jnp.abs(x["W"]) ** 2).sum()}

    def minimize(self, m, data):
        return m["spent"]

    def constraints(self, m, data):
        return {
            "floor": at_least(self.unit * m["rate"], self.unit * self.floor),
            "budget": at_most(m["spent"], self.budget / self.gain),
        }


class Sensing(SystemModel):
    """The least gain toward three angles, with two users and four radar streams."""

    floor: float = 4.0
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-40, 0, 35])), range(4)))

    def draw(self, rng, realization):
        return {"H": complex_normal(rng, 2, 4)}

    def variables(self, data):
        return {"W": Ball((6, 4), 10)}

    def metrics(self, x, data):
        gain = (jnp.abs(self.steering @ x["W"].T) ** 2).sum(axis=1)
        return {"gain": gain, "sinr": sinrs(data["H"], x["W"])}

    def maximize(self, m, data):
        return m["gain"]

    def constraints(self, m, data):
        return {"floor": at_least(m["sinr"], self.floor)}


class Subcarriers(SystemModel):
    """One user's rate over `idle` + `slope` · its power, in watts and with real path gains."""

    idle: float = 1.0
    slope: float = 0.0

    def draw(self, rng, realization):
        return {"gains": 1e-12 * rng.exponential(size=8)}

    def variables(self, data):
        return {"powers": Box(8, 0, np.inf)}

    def metrics(self, x, data):
        rate = jnp.log2(1 + data["gains"] * x["powers"] / 1e-13).sum()
        return {"rate": rate, "spent": x["powers"].sum()}

    def maximize(self, m, data):
        return m["rate"] / (self.idle + self.slope * m["spent"])

    def constraints(self, m, data):
        return {"budget": at_most(m["spent"], 1.0)}


class Computation(SystemModel):
    """The error of one device's value sent over the air. It falls by many decades from a start."""

    def draw(self, rng, realization):
        return {"h": complex_normal(rng, 3)}

    def variables(self, data):
        return {"b": Ball((), 1), "a": Free(3)}

    def metrics(self, x, data):
        missed = jnp.abs(data["h"] @ x["a"] * x["b"] - 1) ** 2
        return {"error": missed + 1e-7 * (jnp.abs(x["a"]) ** 2).sum()}

    def minimize(self, m, data):
        return m["error"]
