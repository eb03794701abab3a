"""Building problems from arrays, and solving them by method name."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.api.arguments import as_input_errors, as_lists
from nova_cli.arrays import Array
from nova_cli.channels.axes import StoredChannels
from nova_cli.methods.method import Context
from nova_cli.methods.public import Problem
from nova_cli.methods.registry import PROBLEMS
from nova_cli.methods.scoring import run_scored
from nova_cli.scenario.choices import resolve_methods, validated
from nova_cli.scenario.inputs import Inputs
from nova_cli.scenario.limits import build_limits, build_targets
from nova_cli.scenario.schema import Scenario
from nova_cli.scenario.sizes import one_each
from nova_cli.spelling import KeyedError


@dataclass(frozen=True)
class Solution:
    """A method's answer and its scores. The numbers mean what they do in trials.csv."""

    answer: Array | None  # Q or W; None for sdp_bound
    per_user: Array | None
    status: str
    message: str
    objective: float
    power: float
    violation: float
    stationarity: float
    iterations: int
    inner_iterations: int
    scalars_sent: int
    seconds: float
    trace: Array  # the objective by iteration, with trace=True


def _positive(given: ArrayLike, count: int, name: str, each: str) -> Array:
    values = one_each(np.ravel(given).tolist(), count, name, each).astype(float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise KeyedError(name, "must be positive and finite")
    return values


def _labels(given: ArrayLike | None, users: int, count: int | None, name: str) -> Array:
    """A number per user that takes each value from 0 up; by default dealt evenly."""
    labels = np.arange(users) * (count or 1) // users if given is None else np.asarray(given)
    if labels.shape != (users,) or set(labels.tolist()) != set(
        range(count or len(set(labels.tolist())))
    ):
        raise KeyedError(name, f"needs one entry per user ({users}), using each number from 0 up")
    return labels.astype(np.int64)


def _build(
    keys: dict[str, Any],
    H: ArrayLike,
    axes: list[str],
    power: ArrayLike,
    noise: ArrayLike,
    serving_bs: ArrayLike | None,
    group: ArrayLike | None,
) -> Problem:
    channels = StoredChannels(
        np.asarray(H), axes, "rx" not in axes and len(axes) == 4, False
    ).realization(0)
    users, stations, _, tx = channels.shape
    with as_input_errors():
        scenario = validated(Scenario, as_lists(keys) | {"methods": ["active_set"]})
        bs, kind = _labels(serving_bs, users, stations, "serving_bs"), scenario.problem
        stream = (
            np.arange(users)
            if kind == "ibc"
            else bs
            if group is None
            else _labels(group, users, None, "group")
        )
        if len(set(zip(stream, bs, strict=True))) > stream.max() + 1:
            raise KeyedError("group", "a group's users must share one base station")
        if not channels[np.arange(users), bs].any(axis=(1, 2)).all():
            raise KeyedError("H", "a user has an all-zero channel from its own base station")
        budgets, count = (
            _positive(power, stations, "power", "station"),
            users if scenario.objective == "max_min" else int(stream.max()) + 1,
        )
        return Problem(
            PROBLEMS[kind](
                H=channels / np.sqrt(_positive(noise, users, "noise", "user"))[:, None, None, None],
                power=budgets,
                serving_bs=bs,
                stream=stream,
                limits=build_limits(
                    scenario.constraints,
                    np.full(stations, tx),
                    budgets,
                    kind == "multicast",
                    Inputs(Path()),
                ),
                objective=scenario.objective,
                weights=one_each(
                    scenario.weights or [1.0],
                    count,
                    "weights",
                    "user" if count == users else "group",
                ),
                targets=build_targets(scenario.constraints, kind, scenario.objective, users),
                constraint_keys=tuple(scenario.constraints.in_force()),
            )
        )


def ibc_problem(
    H: ArrayLike,
    power: ArrayLike,
    *,
    serving_bs: ArrayLike | None = None,
    noise: ArrayLike = 1.0,
    objective: str = "max_min",
    weights: ArrayLike | None = None,
    constraints: Mapping[str, Any] | None = None,
) -> Problem:
    """An IBC instance with y = H x and H [user, bs, rx, tx].

    `power` [bs] and `noise` [user] are linear. Users are dealt evenly to the stations unless
    `serving_bs` [user] says otherwise. The other arguments are a scenario's keys.
    """
    keys = {
        "problem": "ibc",
        "objective": objective,
        "weights": weights,
        "constraints": constraints,
    }
    return _build(keys, H, ["user", "bs", "rx", "tx"], power, noise, serving_bs, None)


def multicast_problem(
    H: ArrayLike,
    power: ArrayLike,
    *,
    group: ArrayLike | None = None,
    serving_bs: ArrayLike | None = None,
    noise: ArrayLike = 1.0,
    objective: str = "max_min",
    weights: ArrayLike | None = None,
    constraints: Mapping[str, Any] | None = None,
) -> Problem:
    """A multicast instance from channels H [user, bs, tx] or covariances [user, bs, tx, tx].

    A user receives the power |H w|², or wᴴ H w. `group` [user] defaults to one group per station.
    See `ibc_problem` for the rest.
    """
    keys = {
        "problem": "multicast",
        "objective": objective,
        "weights": weights,
        "constraints": constraints,
    }
    shape = np.shape(H)
    if len(shape) == 4 and shape[2] == 1 < shape[3]:  # as `Problem.H` and saved solutions hold it
        H, shape = np.asarray(H)[:, :, 0], shape[1:]
    return _build(
        keys, H, ["user", "bs", "tx", "tx"][: max(len(shape), 3)], power, noise, serving_bs, group
    )


def solve(
    problem: Problem, method: str, *, starts: int = 1, seed: int = 1, **options: Any
) -> Solution:
    """Run a method with its options, from the starts that a scenario's realisation 0 gets."""
    instance = problem._problem
    raw = {
        "problem": instance.kind,
        "methods": [{"name": method, **as_lists(options)}],
        "starts": starts,
        "seed": seed,
    }
    with as_input_errors():
        scenario = validated(Scenario, as_lists(raw))
        (choice,) = resolve_methods(scenario, instance, Inputs(Path()))
    scored = run_scored(
        choice.method, choice.options, instance, Context(scenario.seed, 0, scenario.starts)
    )
    numbers = {
        name: scored.columns.get(name, np.nan)
        for name in ("objective", "power", "violation", "stationarity", "seconds")
    }
    counts = {
        name: int(scored.columns.get(name, 0))
        for name in ("iterations", "inner_iterations", "scalars_sent")
    }
    trace = np.array([point.objective for point in scored.trace])
    fields: dict[str, Any] = {**numbers, **counts}
    return Solution(
        scored.answer, scored.qualities, scored.status.value, scored.message, trace=trace, **fields
    )
