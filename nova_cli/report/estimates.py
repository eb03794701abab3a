"""Means, shares and percentiles of a metric, each with a 95% interval.

The drops are the independent samples. Unless the run says otherwise, each realisation is a drop of
its own. The entries of one trial's vector metric are not independent either.
"""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy  # which imports `special` on first use

from nova_cli.arrays import Array
from nova_cli.report.naming import axis_name, bounds_of, has_plugin, name_and_unit
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Statistic, built_in_metrics
from nova_cli.store.format import USERS, cell_text
from nova_cli.store.summary import Estimate, effective_count
from nova_cli.validation import suggestion

Place = tuple[int, str]  # a sweep point and a label
AVERAGED = "each value is a mean over its drop's fading"


class Plotted(NamedTuple):
    """An estimate from n samples, with a 95% interval that stays within the quantity's range."""

    mean: float
    ci95: float  # the half-width before that
    n: int
    low: float
    high: float
    drops: int  # how many the n samples come from

    @classmethod
    def mean_of(
        cls, values: Array, drops: Array, limits: tuple[float, float] = (0, np.inf)
    ) -> "Plotted":
        """Of samples, each with its drop. A limit that they themselves pass does not hold."""
        mean, half_width, n, count = Estimate.of(values, drops)
        lowest = limits[0] if (values >= limits[0]).all() else -np.inf
        low, high = np.clip([mean - half_width, mean + half_width], lowest, limits[1])
        return cls(mean, half_width, n, low, high, count)

    @classmethod
    def share_of(cls, hits: Array, drops: Array) -> "Plotted":
        """The mean of truths, or of shares, with Wilson's interval for the number of drops.

        That is too wide, unless each drop is all hits or all misses.
        """
        if not (n := len(hits)):
            return cls.mean_of(hits, drops)
        share, spread = float(hits.mean()), scipy.special.ndtri(0.975) ** 2 / effective_count(drops)
        centre = (share + spread / 2) / (1 + spread)
        half_width = np.sqrt(spread * (share * (1 - share) + spread / 4)) / (1 + spread)
        low, high = np.clip([centre - half_width, centre + half_width], [0, share], [share, 1])
        return cls(share, half_width, n, low, high, len(set(drops)))

    @classmethod
    def percentile_of(cls, table: Array, drops: Array, percentile: float) -> "Plotted":
        """Of all entries of [realization, item], between the order statistics that enclose it.

        Their ranks are binomial quantiles for the number of drops. Too few leave an end NaN.
        """
        if not len(table):
            return cls.mean_of(np.empty(0), drops)
        ordered, count = np.sort(table, axis=None), int(effective_count(drops))
        at_most = scipy.special.bdtr(np.arange(count + 1), count, percentile / 100)
        first, last = np.searchsorted(at_most, [0.025, 0.975])
        low = ordered[(first - 1) * table.size // count] if first > 0 else np.nan
        high = ordered[((last + 1) * table.size - 1) // count] if last < count else np.nan
        value = float(np.percentile(ordered, percentile))
        return cls(value, (high - low) / 2, len(table), low, high, len(set(drops)))

    def in_db(self) -> "Plotted":
        """The estimate and the ends of its interval in decibels."""
        mean, low, high = 10 * np.log10([self.mean, self.low, self.high])
        return self._replace(mean=mean, ci95=(high - low) / 2, low=low, high=high)


Estimates = dict[Place, Plotted]


class Values(NamedTuple):
    """A metric in the usable trials of one method at one sweep point."""

    realizations: Array
    table: Array  # [realization, item], with one item for a column of trials.csv


def main_vector(view: View) -> str:
    """The name of the run's first vector metric, such as user_rate."""
    if not (vectors := view.manifest.family.vector_metrics):
        raise NothingToDraw("the problem has no vector metric, such as the users' rates")
    return next(iter(vectors))


def vector_values(view: View, metric: str) -> dict[Place, Values]:
    """A vector metric, from users.csv. A variant of the problem may lack it."""
    usable = {key: set(sample.realizations[sample.usable]) for key, sample in view.samples.items()}
    vector = view.manifest.family.vector_metrics[metric]
    item, column = vector.item, vector.column
    found: dict[Place, dict[int, Array]] = defaultdict(dict)
    for (point, realization, label), row in view.table(USERS):
        if realization in usable.get((point, label), ()) and row.cells.get(column) != "":
            try:
                values = np.array(cell_text(row.cells[column]).replace(",", ".").split(), float)
            except (ValueError, KeyError):
                raise row.error(f"`{column}` must hold numbers between spaces") from None
            if len(values) != len(next(iter(found[point, label].values()), values)):
                raise row.error(f"`{column}` has the wrong number of {item}s")
            found[point, label][realization] = values
    if not found:
        raise NothingToDraw(f"{USERS} holds no usable trial")
    return {
        key: Values(np.array(list(found[key])), np.array(list(found[key].values())))
        for key in view.samples
        if key in found
    }


def _stored_values(view: View, metric: str) -> dict[Place, Values]:
    found = dict.fromkeys(view.samples, Values(np.empty(0), np.empty((0, 1))))
    if metric in view.manifest.family.vector_metrics:
        return found | vector_values(view, metric)
    return found | {
        key: Values(sample.realizations[sample.has(metric)], sample.values(metric)[:, None])
        for key, sample in view.samples.items()
        if metric in sample.columns
    }


def metric_values(view: View, statistic: Statistic) -> dict[Place, Values]:
    """For every sample, even if none of its trials has the metric.

    With `average`, each trial has the mean of its drop, so that shares of the trials still hold.
    """
    found = _stored_values(view, statistic.metric)
    for place, (realizations, table) in found.items() if statistic.average else ():
        drops = np.unique(drops_of(view, place, realizations), return_inverse=True)[1]
        sizes = np.bincount(drops)
        sums = np.zeros((len(sizes), table.shape[1]))
        np.add.at(sums, drops, table)
        found[place] = Values(realizations, (sums / sizes[:, None])[drops])
    return found


def drops_of(view: View, place: Place, realizations: Array) -> Array:
    """The drop of each of those realisations, which are stored at that place, in their order."""
    sample = view.samples[place]
    return sample.drops[np.searchsorted(sample.realizations, realizations)]


def on_shared_instances(view: View, values: dict[Place, Values]) -> dict[Place, Values]:
    """Only the realisations in which all methods of a run have the metric that ever do there."""
    having = defaultdict(list)
    for (point, label), own in values.items():
        if len(own.realizations):
            having[point, id(view.sources[label].run)].append(own.realizations)
    shared = {}
    for (point, label), (realizations, table) in values.items():
        common = reduce(np.intersect1d, having[point, id(view.sources[label].run)], realizations)
        kept = np.isin(realizations, common)
        shared[point, label] = Values(realizations[kept], table[kept])
    return shared


def is_in_db(view: View, metric: str) -> bool:
    """Whether its stored values are decibels already."""
    return name_and_unit(axis_name(view, metric))[1].startswith("dB")


def _limits(view: View, metric: str) -> tuple[float, float]:
    if is_in_db(view, metric) or metric not in built_in_metrics(view.manifest.family):
        return -np.inf, np.inf
    return 0, 1 if metric == "stationarity" else np.inf


def estimates_of(view: View, statistic: Statistic, shared: bool = False) -> Estimates:
    """The statistic of each sample."""
    values, limits = metric_values(view, statistic), _limits(view, statistic.metric)
    estimates = {}
    for key, (own, table) in (on_shared_instances(view, values) if shared else values).items():
        drops = drops_of(view, key, own)
        with np.errstate(all="ignore"):  # a value of 0 is −∞ dB
            estimate = (
                Plotted.percentile_of(table, drops, statistic.percentile)
                if statistic.percentile
                else Plotted.mean_of(table.mean(axis=1), drops, limits)
            )
            estimates[key] = estimate.in_db() if statistic.db else estimate
    return estimates


def _ordinal(number: float) -> str:
    endings = {} if number // 10 == 1 else {1.0: "st", 2.0: "nd", 3.0: "rd"}
    return f"{number:g}{endings.get(number % 10, 'th')}"


def statistic_name(view: View, statistic: Statistic) -> str:
    """Such as 'User rate, 5th percentile (bit/s/Hz)'."""
    name, unit = name_and_unit(axis_name(view, statistic.metric))
    name += " averaged over fading" * bool(statistic.average)
    name += f", {_ordinal(statistic.percentile)} percentile" if statistic.percentile else ""
    unit = "dB" if statistic.db else unit
    return f"{name} ({unit})" if unit else name


def how_formed(view: View, statistic: Statistic) -> str:
    """Words for what is not a plain mean."""
    if statistic.percentile:
        vector = view.manifest.family.vector_metrics.get(statistic.metric)
        of = f"all {vector.item}" if vector else f"the {view.data_noun}"
        return f"percentile of {of}s, interval by ranks" + f"; {AVERAGED}" * bool(statistic.average)
    if is_in_db(view, statistic.metric):
        return "mean of the dB values"
    return "dB of the linear mean" if statistic.db else ""


def require_answers(view: View) -> None:
    """Raise NothingToDraw unless some method gives an answer, and not just a bound."""
    if len(bounds_of(view)) == len(view.sources):
        raise NothingToDraw("a bound has no vector metric; add a method that gives an answer")


def check_statistic(view: View, statistic: Statistic) -> None:
    """Raise NothingToDraw if the manifest, or any stored trial, shows that it cannot be formed."""
    manifest, metric = view.manifest, statistic.metric
    absent = manifest.family.metrics.keys() - manifest.family_metrics.keys()
    stored = [column for sample in view.samples.values() for column in sample.columns]
    known = dict.fromkeys(
        [m for m in built_in_metrics(manifest.family) if m not in absent]
        + stored
        + manifest.metrics
    )
    if metric in absent and metric not in known:
        raise NothingToDraw(manifest.family.metrics[metric].why_absent(manifest))
    if metric not in known and (view.samples or not has_plugin(view)):
        raise NothingToDraw(f"this problem has no column {metric}; {suggestion(metric, known)}")
    if statistic.average and all(
        max(point.drop_sizes) == 1 for run in view.runs for point in run.manifest.points
    ):
        raise NothingToDraw(
            "`average` needs several fadings in a drop; set channel.fadings_per_drop"
        )
    if metric in manifest.family.vector_metrics:
        require_answers(view)
    unit = name_and_unit(axis_name(view, metric))[1]
    if statistic.db and unit not in ("", "linear"):
        raise NothingToDraw(f"`db` is for ratios, but {metric} is in {unit}; leave `db` out")
    if statistic.db is False and is_in_db(view, metric):
        raise NothingToDraw(f"{metric} is in {unit}; for `db: false`, choose its linear column")
