"""Building problems from arrays."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.api.arguments import as_input_errors
from nova_cli.arrays import Array
from nova_cli.channels.association import clusters
from nova_cli.channels.stored import StoredChannels
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.ibc.family import IBC
from nova_cli.multicast.family import MULTICAST
from nova_cli.precoding.instances.builder import Origin, ProblemBuilder, Service
from nova_cli.precoding.instances.memory import check_whole_answers
from nova_cli.precoding.instances.sizes import cluster_size
from nova_cli.precoding.keys.network import NetworkSection
from nova_cli.precoding.keys.scenario import Design, WeightFile
from nova_cli.precoding.public import Problem
from nova_cli.scenario.values import as_lists, one_each
from nova_cli.validation import KeyedError, validated

_ORIGIN = Origin("H", "power", "give `power` and `noise` in linear units that suit them")


def _positive(given: ArrayLike, count: int, name: str, each: str) -> Array:
    values = one_each(np.ravel(given).tolist(), count, name, each).astype(float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise KeyedError(name, "must be positive and finite")
    return values


def _stations(given: ArrayLike | None, users: int, stations: int) -> Array:
    """Each user's station; by default dealt evenly. A station may serve nobody."""
    bs = np.arange(users) * stations // users if given is None else np.asarray(given)
    if bs.shape != (users,) or not set(bs.tolist()) <= set(range(stations)):
        raise KeyedError(
            "serving_bs", f"needs one entry per user ({users}), from 0 to {stations - 1}"
        )
    return bs.astype(np.int64)


def _labels(given: ArrayLike | None, users: int, count: int | None, name: str) -> Array:
    """A number per user that takes each value from 0 up; by default dealt evenly."""
    labels = np.arange(users) * (count or 1) // users if given is None else np.asarray(given)
    if labels.shape != (users,) or set(labels.tolist()) != set(
        range(count or len(set(labels.tolist())))
    ):
        raise KeyedError(name, f"needs one entry per user ({users}), using each number from 0 up")
    return labels.astype(np.int64)


def _variances(given: ArrayLike, links: tuple[int, int]) -> Array:
    try:
        variances = np.broadcast_to(np.asarray(given, float), links)
    except (TypeError, ValueError):
        raise KeyedError("error_variance", f"needs one number, or [user, bs] {links}") from None
    if not (np.isfinite(variances) & (variances >= 0)).all():
        raise KeyedError("error_variance", "must be finite, and not negative")
    return variances


def _cluster_size(given: int | str, H: Array) -> int:
    network = validated(NetworkSection, as_lists({"serving_stations": given}))
    users, stations, _, tx = H.shape
    if (count := cluster_size(network, stations)) > 1:
        with blaming("serving_stations"):
            check_whole_answers((users, stations * tx, stations * tx))
    return count


def _build(
    keys: dict[str, Any],
    H: Array,
    power: ArrayLike,
    noise: ArrayLike,
    bs: Array,
    stream: Array,
    error_variance: ArrayLike | None,
    serving_stations: int = 1,
) -> Problem:
    users, stations, _, tx = H.shape
    design = validated(Design, as_lists(keys))
    budgets = _positive(power, stations, "power", "station")
    if isinstance(design.weights, WeightFile):
        raise KeyedError("weights", "one problem takes numbers, not a file")
    inputs = Inputs(Path())
    builder = ProblemBuilder(design, stream, bs, np.full(stations, tx), budgets, inputs)
    for warning in inputs.warnings:
        warnings.warn(warning, stacklevel=3)
    noises = _positive(noise, users, "noise", "user")[:, None]
    H = H / np.sqrt(noises)[:, :, None, None]
    strength = (np.abs(H) ** 2).sum(axis=(2, 3)) * budgets
    service = Service(*clusters(strength, serving_stations, bs))
    builder.check_gains(H, service.main_stations(H), _ORIGIN)
    if error_variance is not None:
        error_variance = _variances(error_variance, (users, stations)) / noises
    return Problem(builder.problem(H, service, error_variance))


def ibc_problem(
    H: ArrayLike,
    power: ArrayLike,
    *,
    serving_bs: ArrayLike | None = None,
    noise: ArrayLike = 1.0,
    objective: str = "max_min",
    weights: ArrayLike | None = None,
    constraints: Mapping[str, Any] | None = None,
    serving_stations: int | str = 1,
    error_variance: ArrayLike | None = None,
) -> Problem:
    """An IBC instance with y = H x and H [user, bs, rx, tx], or [user, tx] for one station.

    `power` [bs] and `noise` [user] are linear. Users are dealt evenly to the stations unless
    `serving_bs` [user] says otherwise. If H is an estimate, `error_variance` [user, bs] is that of
    each entry's error, for `robust` methods. The other arguments are a scenario's keys.
    """
    keys = {"objective": objective, "weights": weights, "constraints": constraints}
    axes = ["user", "tx"] if np.ndim(H) == 2 else ["user", "bs", "rx", "tx"]
    if np.ndim(H) != len(axes):
        cure = "use H[:, None] for [user, rx, tx], or H[:, :, None] for [user, bs, tx]"
        wanted = "needs [user, tx] or [user, bs, rx, tx]"
        raise InputError(f"H has {np.ndim(H)} axes, but {wanted}" + f"; {cure}" * (np.ndim(H) == 3))
    channels = StoredChannels(np.asarray(H), axes, False).realization(0)
    users, stations = channels.shape[:2]
    with as_input_errors():
        count, keys["problem"] = _cluster_size(serving_stations, channels), IBC.name
        if count == 1 and serving_bs is None and users < stations:
            raise KeyedError("serving_bs", "is required, as there are fewer users than stations")
        bs = _stations(serving_bs, users, stations)
        return _build(keys, channels, power, noise, bs, np.arange(users), error_variance, count)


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
    error_variance: ArrayLike | None = None,
) -> Problem:
    """A multicast instance from channels H [user, bs, tx] or covariances [user, bs, tx, tx].

    A user receives the power |H w|², or wᴴ H w. `group` [user] defaults to one group per station.
    See `ibc_problem` for the rest.
    """
    keys = {"objective": objective, "weights": weights, "constraints": constraints}
    given = np.asarray(H)
    if given.ndim == 4 and given.shape[2] == 1 < given.shape[3]:  # as `Problem.H` holds it
        given = given[:, :, 0]
    covariances = given.ndim >= 4
    axes = ["user", "bs", "tx"] + ["tx"] * covariances
    channels = StoredChannels(given, axes, covariances).realization(0)
    users, stations = channels.shape[:2]
    with as_input_errors():
        bs = _labels(serving_bs, users, stations, "serving_bs")
        stream = bs if group is None else _labels(group, users, None, "group")
        if len(set(zip(stream, bs, strict=True))) > stream.max() + 1:
            raise KeyedError("group", "a group's users must share one base station")
        return _build(
            keys | {"problem": MULTICAST.name}, channels, power, noise, bs, stream, error_variance
        )
