"""Warnings of methods that ended far from what another method reached on the same data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.interface.method import Method
from nova_cli.report.naming import bounds_of, point_name
from nova_cli.store.reading import Run

# Good local optima differ by less: over the paper's four studies NOVA never has under half of the
# best answer, while a method that creeps is short by orders of magnitude.
_FACTOR = 2
_ROUNDING = 1e-12  # an objective this close to 0 may be 0


class Shortfall(NamedTuple):
    """A trial whose objective is over `_FACTOR` times worse than the best method's."""

    share: float  # the smaller of the two objectives over the larger
    point: int
    realization: int
    best: str  # that method's label


def _objectives(run: Run, point: int, bounds: set[str]) -> Real:
    """The feasible answers' objectives, [method, realization]; NaN for all other trials."""
    labels = run.manifest.labels
    values = np.full((len(labels), run.manifest.points[point].realizations), np.nan)
    for row, label in zip(values, labels, strict=True):
        if label not in bounds and (sample := run.samples.get((point, label))):
            answered = sample.has("violation")  # which a plug-in's bound lacks
            row[sample.realizations[answered]] = sample.columns["objective"][answered]
    return values


def _shortfalls_at(
    run: Run, point: int, judged: dict[int, Method[Any, Any]], bounds: set[str]
) -> Iterator[tuple[int, Shortfall]]:
    """Those of the `judged` methods at a sweep point, each with its method's position."""
    manifest, values = run.manifest, _objectives(run, point, bounds)
    gains = manifest.family.sense(manifest, point) * values
    winners = np.where(np.isnan(gains), -np.inf, gains).argmax(axis=0)
    best = values[winners, np.arange(len(winners))]
    low, high = np.minimum(values, best), np.maximum(values, best)
    # A ratio says nothing of negative objectives, or of two zeros.
    far = (_FACTOR * low < high) & (low > -_ROUNDING) & (high > _ROUNDING)
    for position, method in judged.items():
        if not (sample := run.samples.get((point, manifest.labels[position]))):
            continue
        short = far[position, sample.realizations]
        for status in set(sample.statuses[short]):
            if method.may_fall_short(manifest, point, position, status):
                continue
            for r in sample.realizations[short & (sample.statuses == status)].tolist():
                share = max(low[position, r], 0) / high[position, r]
                yield position, Shortfall(share, point, r, manifest.labels[winners[r]])


def _warning(run: Run, label: str, found: list[Shortfall], advice: str) -> str:
    share, point, realization, best = min(found)
    trials = sum(len(sample.statuses) for key, sample in run.samples.items() if key[1] == label)
    if run.manifest.family.sense(run.manifest, point) > 0:
        size = f"{100 * share:.2g}% of"
    else:
        size = f"{1 / share:.3g} times" if share else "infinitely many times"
    where = ", ".join(filter(None, [point_name(run, point), f"realisation {realization}"]))
    return (
        f"Warning: {label} fell short of another method by over a factor of {_FACTOR} in "
        f"{len(found)} of {trials} trial{'s' * (trials != 1)}. At worst its objective is {size} "
        f"that of {best} ({where}). {advice}"
    ).strip()


def shortfall_warnings(run: Run) -> list[str]:
    """One for each built-in method that seeks the best objective, and fell far short of another.

    Sweep points with estimates are left out: the stored objective is on the true data, where a
    design that is better for the estimates may well be worse.
    """
    manifest, bounds = run.manifest, bounds_of(run) | run.manifest.variants  # none is a rival
    known, entries = manifest.family.methods, manifest.scenario["methods"]
    judged = {i: known[entry["name"]] for i, entry in enumerate(entries) if entry["name"] in known}
    found: dict[int, list[Shortfall]] = {position: [] for position in judged}
    for point in sorted({point for point, _ in run.samples}):
        described = manifest.points[point].code  # without a manifest, even the sense is unknown
        if described and not manifest.family.estimates_differ(manifest, point):
            for position, shortfall in _shortfalls_at(run, point, judged, bounds):
                found[position].append(shortfall)
    return [
        _warning(run, manifest.labels[position], own, judged[position].shortfall_advice)
        for position, own in found.items()
        if own
    ]
