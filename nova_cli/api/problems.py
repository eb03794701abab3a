"""Building problems from arrays, and solving them by method name."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.api.arguments import as_input_errors
from nova_cli.arrays import Array
from nova_cli.channels.association import clusters
from nova_cli.channels.stored import StoredChannels
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.ibc.family import IBC
from nova_cli.interface.context import RANDOM_START, Context
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method, Place
from nova_cli.interface.problem import Instance, Realizations
from nova_cli.multicast.family import MULTICAST
from nova_cli.precoding.instances.builder import Origin, ProblemBuilder, Service
from nova_cli.precoding.instances.memory import check_whole_answers
from nova_cli.precoding.instances.sizes import cluster_size
from nova_cli.precoding.keys.network import NetworkSection
from nova_cli.precoding.keys.scenario import Design, WeightFile
from nova_cli.precoding.public import Problem
from nova_cli.scenario.choices import resolve_method
from nova_cli.scenario.schema import MethodEntry, Seed, Starts
from nova_cli.scenario.values import as_lists, one_each
from nova_cli.trial.scoring import run_scored
from nova_cli.validation import KeyedError, Section, validated

if TYPE_CHECKING:
    from nova_cli.systems.public import SystemProblem

_ORIGIN = Origin("H", "power", "give `power` and `noise` in linear units that suit them")


@dataclass(frozen=True)
class Solution:
    """A method's answer and its scores. The numbers mean what they do in trials.csv."""

    answer: Any  # Q or W, or a system model's variables by name; None for a bound
    per_user: Array | None  # or a system model's first vector metric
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
    metrics: dict[str, Any] = field(default_factory=dict)  # a plug-in's or a system model's own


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
    design, budgets = (
        validated(Design, as_lists(keys)),
        _positive(power, stations, "power", "station"),
    )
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
    """An IBC instance with y = H x and H [user, bs, rx, tx].

    `power` [bs] and `noise` [user] are linear. Users are dealt evenly to the stations unless
    `serving_bs` [user] says otherwise. If H is an estimate, `error_variance` [user, bs] is that of
    each entry's error, for `robust` methods. The other arguments are a scenario's keys.
    """
    keys = {"objective": objective, "weights": weights, "constraints": constraints}
    channels = StoredChannels(np.asarray(H), ["user", "bs", "rx", "tx"], False).realization(0)
    users, stations = channels.shape[:2]
    with as_input_errors():
        count, keys["problem"] = _cluster_size(serving_stations, channels), IBC.name
        if count > 1 and serving_bs is None:  # there may be fewer users than stations
            bs = np.arange(users) * stations // users
        else:
            bs = _labels(serving_bs, users, stations, "serving_bs")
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


class _Given(Realizations[Any]):
    count = 1

    def __init__(self, instance: Instance[Any]) -> None:
        self._instance = instance

    def instance(self, realization: int) -> Instance[Any]:
        return self._instance


class _Randomness(Section):
    starts: Starts = 1
    seed: Seed = 1


def _start_point(family: Family[Any], method: Method[Any, Any], problem: Any, given: Any) -> Array:
    if not method.uses_starts:
        raise InputError(f"start: {method.name} uses no start; leave it out")
    is_named = (
        isinstance(given, dict) and len(given) == 1 and given.keys() <= family.answer_forms.keys()
    )
    ((form, answer),) = given.items() if is_named else [("answer", given)]
    with as_input_errors(), blaming("start"):
        if not np.isfinite(point := family.answer_forms[form](problem, answer)).all():
            raise InputError("holds NaN or Inf")
    return point


def solve(
    problem: "Problem | SystemProblem",
    method: str,
    *,
    starts: int = 1,
    seed: int | None = None,
    **options: Any,
) -> Solution:
    """Run a method with its options, from the starts that a scenario with that seed would give it.

    By default those are of seed 1 and realisation 0, or of a system model's own. As in a scenario's
    entry, `start` and `parameters` may stand among the options. `start` may also be an answer.
    """
    instances: Realizations[Any]
    if isinstance(problem, Problem):
        family, own_seed, realization = FAMILIES[problem.kind], 1, 0
        instances = _Given(Instance.exact(problem._problem))
    elif hasattr(problem, "_posed"):
        family, instances, own_seed, realization = problem._posed()
    else:
        raise InputError("solve needs a problem, as from ibc_problem() or a model's problem()")
    given = None if isinstance(options.get("start", ""), str) else options.pop("start")
    with as_input_errors():
        seed = own_seed if seed is None else seed
        random = validated(_Randomness, as_lists({"starts": starts, "seed": seed}))
        entry = validated(MethodEntry, {"name": method, **as_lists(options)}, "method")
        alone = Place(swept={}, settings={}, instances=instances)
        choice, instances = resolve_method(
            entry, family, alone.problem(realization), alone, Inputs(Path()), "method"
        )
    first = family.named_starts.get(choice.start or RANDOM_START)
    context = Context(random.seed, realization, random.starts, first_start=first)
    instance = instances.instance(realization)
    warm = None if given is None else _start_point(family, choice.method, instance.known, given)
    scored = run_scored(family, choice.method, choice.options, instance, context, warm_start=warm)
    numbers = {
        name: scored.columns.get(name, np.nan)
        for name in ("objective", "power", "violation", "stationarity", "seconds")
    }
    counts = {
        name: int(scored.columns.get(name, 0))
        for name in ("iterations", "inner_iterations", "scalars_sent")
    }
    trace = np.array([point.objective for point in scored.trace])
    fields: dict[str, Any] = {**numbers, **counts, "metrics": scored.metrics}
    if not isinstance(problem, Problem) and scored.answer is not None:
        fields["metrics"] = (
            family.plugin_view(instance.actual).metrics(scored.answer) | scored.metrics
        )
    return Solution(
        scored.answer,
        next(iter(scored.vectors.values()), None),
        scored.status.value,
        scored.message,
        trace=trace,
        **fields,
    )
