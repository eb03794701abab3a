"""A scenario of either design problem, at one sweep point."""

import functools
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, TypeAdapter, model_validator

from nova_cli.families import FAMILIES
from nova_cli.files.inputs import blaming
from nova_cli.precoding.keys.channel import Channel, axis_words
from nova_cli.precoding.keys.constraints import Constraints, Decibels
from nova_cli.precoding.keys.network import NetworkSection, may_reassociate
from nova_cli.precoding.model.objectives import OBJECTIVES, MaxMin
from nova_cli.precoding.model.problem import Problem
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.values import OneOrMany
from nova_cli.validation import KeyedError, Positive, Section, between, one_of, validated

_COUNT_KEYS = ("users_per_cell", "users", "groups_per_cell", "users_per_group")


Weights = OneOrMany[Annotated[Positive, between(1e-9, 1e9)]]
_weight_list = functools.cache(lambda: TypeAdapter(Weights))


def _weight_axes(given: Any) -> list[str]:
    names = axis_words(given, ("realization", "user", "group"))
    if len(names) != 2 or names.count("realization") != 1:
        raise ValueError("write [realization, user] or [user, realization]")
    return names


class WeightFile(Section):
    """A table with the weights of each realisation."""

    path: str | None = None
    """Its file. Default: that of the channels."""
    variable: str | None = None
    """Its array. Optional if one fits."""
    axes: Annotated[list[str], BeforeValidator(_weight_axes)]
    """The order of realization and user, or group."""


def _weights(given: Any) -> Any:
    """Each form is checked alone, as a union would report the mistakes of both."""
    if isinstance(given, dict):
        return validated(WeightFile, given)
    return None if given is None else _weight_list().validate_python(given)


class Design(Section):
    """What to optimise, and under which constraints."""

    problem: str
    objective: Annotated[str, one_of(lambda: OBJECTIVES)] = MaxMin.name
    """What to optimise."""
    weights: Annotated[Weights | WeightFile | None, BeforeValidator(_weights)] = None
    """Per user; per group for a multicast objective other than max_min. Or a file of them."""
    constraints: Constraints = Constraints()

    @property
    def problem_class(self) -> type[Problem]:
        """The class of the design problem that `problem` names."""
        return FAMILIES[self.problem].problem


def _one_snr(given: Any) -> Any:
    if isinstance(given, list) or ":" in str(given):
        raise ValueError("takes one number; put several under `sweep`, or list power_dbm per cell")
    return given


class Radio(Section):
    """A network, its channels, and its powers."""

    snr_db: Annotated[Decibels, BeforeValidator(_one_snr)] | None = None
    """Each base station's budget over the noise power. Default 10."""
    power_dbm: OneOrMany[Decibels] | None = None
    """The budget, per cell; with noise_dbm, instead of snr_db."""
    noise_dbm: OneOrMany[Decibels] | None = None
    """The noise power, per user."""
    network: NetworkSection = NetworkSection()
    channel: Channel = Channel()


class PrecodingScenario(Radio, Scenario, Design):
    """A design, with the network and the channels that it is for."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        absolute = [key for key in ("power_dbm", "noise_dbm") if getattr(self, key) is not None]
        if absolute and self.snr_db is not None:
            raise KeyedError(absolute[0], "give either snr_db, or power_dbm and noise_dbm")
        if len(absolute) == 1:
            raise KeyedError(absolute[0], "power_dbm and noise_dbm go together")
        if self.problem_class.multi_antenna_users and self.channel.csi == "long_term":
            raise KeyedError("channel.csi", "only multicast takes long-term CSI")
        if self.network.is_joint and not self.problem_class.sends_jointly:
            problem = f"the {self.problem} problem has no joint transmission; remove the key"
            raise KeyedError("network.serving_stations", problem)
        if not self.sweeps("channel.model"):
            with blaming("channel"):
                self.channel.refuse_other_models_settings()
        for key in _COUNT_KEYS:
            if getattr(self.network, key) is not None and key not in self.problem_class.size_keys:
                raise KeyedError(f"network.{key}", f"does not apply to the {self.problem} problem")
        return self

    @property
    def reassociates(self) -> bool:
        """Whether who serves whom can change between realisations."""
        network = self.network
        return may_reassociate(network.association, network.serving_stations, self.channel.layout)

    @property
    def rechecks_methods(self) -> bool:
        return (
            self.reassociates or self.channel.is_generated or isinstance(self.weights, WeightFile)
        )
