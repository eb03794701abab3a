"""The variables that saved solutions and exports hold of channels, links and precoders."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors
from nova_cli.interface.problem import Instance
from nova_cli.interface.results import Exported, RunSettings, Saved
from nova_cli.precoding.fingerprint import FINGERPRINT, fingerprint, fingerprint_of
from nova_cli.precoding.instances.instances import Instances
from nova_cli.precoding.instances.sources import Channels
from nova_cli.precoding.keys.network import may_reassociate
from nova_cli.precoding.keys.scenario import WeightFile
from nova_cli.precoding.labels import has_estimates, is_generated
from nova_cli.precoding.model.problem import Problem, SomeProblem

_CHANNEL = partial(Exported, ("user", "bs", "rx", "tx"), large=True)
_LINK = ("user", "bs")
_NOBODY = -1  # pads the stations and groups of users that a sweep point lacks
_ROUNDING = 1e-14  # an eigenvalue below this share of its matrix's largest is no stream
_MEANINGS = {
    "H": "the true channels, with y = H x and noise power 1",
    "covariance": "H' H of each link",
    "H_estimate": "the channels that methods see",
    "error_variance": "the variance of each entry of H - H_estimate",
    "power": "each station's budget over the noise power",
    "serving_bs": "each user's station, counted from 0",
    "serving": "1 for the stations that may send to each user",
    "group": "each user's stream, counted from 0",
    "tx_antennas": "each station's antennas",
    "rx_antennas": "each user's antennas",
    "weights": "the objective's weights",
    "targets": "each user's least rate in bit/s/Hz, or least linear SINR; 0 for none",
    FINGERPRINT: "save it beside precoders, and from_file checks what they were computed for",
}


def _explained(variables: dict[str, Exported]) -> dict[str, Exported]:
    return {name: each._replace(meaning=_MEANINGS[name]) for name, each in variables.items()}


def solution_arrays(instance: Instance[SomeProblem], answer: Array) -> dict[str, Array]:
    """The true channels, the budgets, who serves whom, the answer, and any estimates."""
    known, actual, stations = instance.known, instance.actual, instance.actual.stations
    arrays = {"H": actual.station_channels, "power": stations.power}
    arrays |= {"serving_bs": stations.serving_bs}
    arrays |= {"serving": stations.serving} if actual.network.stations else {}
    arrays |= {actual.variable: answer}
    arrays |= {} if actual.multi_antenna_users else {"group": actual.stream}
    if instance.has_estimates:
        arrays |= {"H_estimate": known.station_channels, "error_variance": known.station_errors}
    return arrays


def _error_variance(_: Instances, channels: Channels) -> Array:
    variance = channels.error_variance
    return np.zeros(channels.H.shape[:2]) if variance is None else variance


def export_inputs(points: Sequence[Instances]) -> dict[str, Exported]:
    """The channels of a scenario's trials with noise power 1, and all else that a method needs."""

    def drawn(part: Callable[[Instances, Channels], Array]) -> Callable[[int, int], Array | None]:
        return lambda p, r: part(at, at.channels(r)) if r < (at := points[p]).count else None

    def fixed(axis: str, part: Callable[[Instances], Array], filler: float = np.nan) -> Exported:
        return Exported((axis,), lambda p, _: part(points[p]), False, filler)

    def known_fingerprint(point: int, realization: int) -> Array | None:
        at = points[point]
        return fingerprint_of(at.instance(realization).known) if realization < at.count else None

    def weights(point: int, realization: int) -> Array | None:
        return at.weights(realization) if realization < (at := points[point]).count else None

    scenarios, builder = [each.scenario for each in points], points[0].builder
    traits, varies = builder.problem_class, any(at.reassociates for at in points)
    found = {"H": _CHANNEL(drawn(lambda _, c: c.H))}
    if not traits.multi_antenna_users and any(
        at.source.channels(0).H.shape[2] > 1 for at in points
    ):
        covariance = drawn(lambda _, c: adjoint(c.H) @ c.H)  # H holds its factors
        found["covariance"] = Exported((*_LINK, "tx", "tx"), covariance, large=True)
    if any(at.has_estimates for at in points):
        found["H_estimate"] = _CHANNEL(drawn(lambda _, c: c.known))
        found["error_variance"] = Exported(_LINK, drawn(_error_variance))
    found["power"] = fixed("bs", lambda at: at.power)
    own = drawn(lambda at, c: at.service(c).serving_bs)
    found["serving_bs"] = Exported(("user",), own, varies, _NOBODY)
    if any(each.network.is_joint for each in scenarios):
        found["serving"] = Exported(
            _LINK, drawn(lambda at, c: at.service(c).serving), varies, False
        )
    weighed = "user" if builder.objective.weighs_users else traits.stream_owner
    found |= {
        "group": fixed("user", lambda at: at.sizes.stream, _NOBODY),
        "tx_antennas": fixed("bs", lambda at: at.sizes.tx_antennas, 0),
        "rx_antennas": fixed("user", lambda at: at.sizes.rx_antennas, 0),
        "weights": Exported(
            (weighed,), weights, any(isinstance(s.weights, WeightFile) for s in scenarios)
        ),
        "targets": fixed("user", lambda at: at.builder.targets),
        FINGERPRINT: Exported(("part",), known_fingerprint),
    }
    return _explained(found)


def _saved_or_implied(saved: Saved, name: str, point: int, realization: int) -> Array | None:
    """A solution leaves out what perfect knowledge, or one station for each user, implies."""
    if (found := saved(name, point, realization)) is not None:
        return found
    H, own = saved("H", point, realization), saved("serving_bs", point, realization)
    if H is None or own is None:
        return None
    serving = own[:, None] == np.arange(H.shape[1])
    return {"H_estimate": H, "error_variance": np.zeros(H.shape[:2]), "serving": serving}[name]


def _saved_fingerprint(saved: Saved, point: int, realization: int) -> Array | None:
    known = _saved_or_implied(saved, "H_estimate", point, realization)
    serving = _saved_or_implied(saved, "serving", point, realization)
    power, stream = saved("power", point, realization), saved("group", point, realization)
    if known is None or serving is None or power is None:
        return None
    return fingerprint(known, power, serving, np.arange(len(known)) if stream is None else stream)


def export_data(run: RunSettings, saved: Saved) -> dict[str, Exported]:
    """The channels and links of a run, as far as its solutions were saved."""
    keys = ("network", "association"), ("network", "serving_stations"), ("channel", "layout")
    settings = [[run.nested_setting(p, *key) for key in keys] for p in range(len(run.points))]
    varies = any(may_reassociate(*values) for values in settings)
    varies |= any(is_generated(run, point, "serving_bs") for point in range(len(run.points)))
    found = {"H": _CHANNEL(partial(saved, "H"))}
    if has_estimates(run):
        found["H_estimate"] = _CHANNEL(partial(_saved_or_implied, saved, "H_estimate"))
    found["power"] = Exported(("bs",), partial(saved, "power"), False)
    found["serving_bs"] = Exported(("user",), partial(saved, "serving_bs"), varies, _NOBODY)
    if any(stations not in (None, 1) for _, stations, _ in settings):
        found["serving"] = Exported(
            _LINK, partial(_saved_or_implied, saved, "serving"), varies, False
        )
    if has_estimates(run):
        found["error_variance"] = Exported(
            _LINK, partial(_saved_or_implied, saved, "error_variance")
        )
    found["group"] = Exported(("user",), partial(saved, "group"), False, _NOBODY)
    found[FINGERPRINT] = Exported(("part",), partial(_saved_fingerprint, saved))
    return _explained(found)


def precoders_of(problem: type[Problem], answer: Array) -> Array:
    """W [group, tx], or V [user, tx, stream] with Q = V Vᴴ and the strongest stream first."""
    if not problem.multi_antenna_users:
        return answer
    factors = leading_factors(answer, answer.shape[-1])
    powers = (np.abs(factors) ** 2).sum(axis=1)
    streams = (powers > _ROUNDING * powers[:, :1]).sum(axis=1).max()
    return factors[:, :, : max(streams, 1)]


def export_precoders(problem: type[Problem], saved: Saved) -> Exported:
    """Each saved answer as `precoders_of` gives it."""

    def precoders(point: int, realization: int) -> Array | None:
        answer = saved(problem.variable, point, realization)
        return None if answer is None else precoders_of(problem, answer)

    axes = problem.stream_owner, "tx", *["stream"] * problem.multi_antenna_users
    return Exported(axes, precoders, large=True, meaning="the precoders, for noise power 1")
