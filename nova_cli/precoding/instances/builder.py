"""From a design's keys, a network's sizes and channels to a problem, for scenarios and the API."""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.files.inputs import Inputs
from nova_cli.precoding.instances.limits import build_limits
from nova_cli.precoding.keys.constraints import Constraints
from nova_cli.precoding.keys.scenario import Design
from nova_cli.precoding.model.joint import pooled
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.precoding.model.problem import BudgetOrigin, Problem
from nova_cli.scenario.values import one_each
from nova_cli.validation import KeyedError

# Own-link SNRs that can only come from a mistake of units.
_ALL_BELOW_DB, _ALL_ABOVE_DB, _ANY_ABOVE_DB = -70, 120, 200
_CUT_OFF = 1e-9  # the share of its amplitude that nulls may leave a user by rounding alone


class Origin(NamedTuple):
    """Where gains came from, for messages about them."""

    channels: str  # the key or argument
    power: str
    units: str  # how to get the units right


class Service(NamedTuple):
    """Who serves whom in one realisation."""

    serving_bs: Array  # each user's own station, [user]
    serving: Array  # the stations that send its signal, equally many for all; [user, bs] of bool

    def main_stations(self, H: Array) -> Array:
        """Of each user's serving stations, the one with its largest gain in H, [user]."""
        return np.where(self.serving, np.abs(H).max(axis=(2, 3)), -1).argmax(axis=1)


class ProblemBuilder:
    """Makes the problems of one design on one network, for any channels."""

    def __init__(
        self,
        design: Design,
        stream: Array,
        serving_bs: Array,
        antennas: Array,
        power: Array,
        inputs: Inputs,
        budget_origin: BudgetOrigin = BudgetOrigin(),  # noqa: B008
    ) -> None:
        """Takes each user's stream and station, and each station's antennas and budget."""
        self.problem_class, self.objective = design.problem_class, OBJECTIVES[design.objective]
        count, each = len(stream), "user"
        if not self.objective.weighs_users:
            count, each = stream.max() + 1, self.problem_class.stream_owner
        stated = design.weights if isinstance(design.weights, list) else [1.0]
        self.weights = one_each(stated, count, "weights", each)
        self.targets = self._targets(design.constraints, len(stream))
        kinds = self.problem_class.constraint_kinds
        self.constraints = {key: kinds[key] for key in design.constraints.in_force()}
        limits = build_limits(design.constraints, self.constraints, antennas, power, inputs)
        self.antennas, self.budget_origin = antennas, budget_origin
        self.network = Network.cellular(power, serving_bs, stream, antennas, limits)

    def _targets(self, given: Constraints, users: int) -> Array:
        """Each user's least quality; 0 for none."""
        traits, key, values = self.problem_class, self.problem_class.target_key, dict(given)
        for other in values:
            if values[other] is not None and other not in traits.constraint_kinds:
                problem = f"does not apply to the {traits.kind} problem; use {key}"
                raise KeyedError(f"constraints.{other}", problem)
        if key in given.in_force():
            each = one_each(values[key], users, f"constraints.{key}", "user")
            return traits.least_qualities(each.astype(float))
        if self.objective.needs_targets:
            problem = f"{self.objective.name} needs targets: set constraints.{key}"
            raise KeyedError("objective", problem)
        return np.zeros(users)

    def problem(
        self,
        H: Array,
        service: Service | None = None,
        error_variance: Array | None = None,
        weights: Array | None = None,
    ) -> Problem:
        """The problem for channels H [user, bs, rx, tx] with noise power 1.

        Without a `service`, each user has the station that it was dealt to. `error_variance`
        [user, bs] is that of each entry of the true channels about H.
        `weights` replace the design's.
        """
        network, errors = self.network, None
        if service and not np.array_equal(service.serving_bs, network.serving_bs):
            network = Network.cellular(
                network.power, service.serving_bs, network.stream, self.antennas, network.limits
            )
        if error_variance is not None:
            errors = np.repeat(error_variance[:, :, None], H.shape[3], axis=2)
        problem = self.problem_class(
            H=H,
            network=network,
            objective=self.objective,
            weights=self.weights if weights is None else weights,
            targets=self.targets,
            constraints=self.constraints,
            errors=errors,
            budget_origin=self.budget_origin,
        )
        if service and service.serving[0].sum() > 1:
            return pooled(problem, service.serving, self.antennas)
        return problem

    def check_gains(
        self, H: Array, bs: Array, origin: Origin, realization: int | None = None
    ) -> None:
        """Refuse links from the stations `bs` [user] that are zero, or show a mistake of units."""
        where = "" if realization is None else f" in realisation {realization}"
        own = H[np.arange(len(bs)), bs]
        amplitudes = np.abs(own).max(axis=(1, 2))
        if not amplitudes.all():
            user = f"user {amplitudes.argmin()} (counted from 0){where}"
            problem = f"{user} has an all-zero channel from its own base station"
            raise KeyedError(origin.channels, problem)
        allowed = np.abs(own @ self.network.limits.projectors[bs]).max(axis=(1, 2)) / amplitudes
        if allowed.min() < _CUT_OFF:
            raise KeyedError(
                "constraints.null_directions", f"cuts off user {allowed.argmin()}{where}"
            )
        snr_db = 20 * np.log10(amplitudes) + 10 * np.log10(self.network.power[bs])
        low, high = snr_db.min(), snr_db.max()
        if high < _ALL_BELOW_DB or low > _ALL_ABOVE_DB or high > _ANY_ABOVE_DB:
            raise KeyedError(
                origin.power,
                f"with these channel gains, the users' SNRs{where} are {low:.0f} to {high:.0f} dB, "
                f"which is absurd. Gains are taken as they stand: {origin.units}",
            )
