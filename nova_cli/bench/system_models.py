"""The system models of the benchmarks. Scenarios name this file."""

from typing import Any

import jax.numpy as jnp

from nova_cli.arrays import complex_normal
from nova_cli.systems import Ball, Free, Phases, SystemModel, rates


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
