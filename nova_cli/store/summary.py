"""Means with confidence intervals, and summary.csv."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports `special` on first use

from nova_cli.arrays import Array
from nova_cli.store import format as fmt
from nova_cli.store.files import write_csv
from nova_cli.store.reading import Run, Sample


def effective_count(drops: Array) -> float:
    """How many independent samples these trials are worth if those of a drop are alike (Kish).

    It is the number of drops if all have as many trials, and less otherwise.
    """
    sizes = np.unique(drops, return_counts=True)[1]
    return len(drops) ** 2 / max(int(sizes @ sizes), 1)


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% Student interval; NaN where there are too few drops."""

    mean: float
    ci95: float
    n: int
    drops: int  # how many the n values come from

    @classmethod
    def of(cls, values: Array, drops: Array | None = None) -> "Estimate":
        """From values that are independent, unless they have the same number in `drops`.

        The variance is then the jackknife's, which leaves out one drop at a time. For drops of
        one size, that gives the Student interval of their means.
        """
        n = len(values)
        drops = np.arange(n) if drops is None else drops
        _, positions, sizes = np.unique(drops, return_inverse=True, return_counts=True)
        mean, count = float(values.mean()) if n else np.nan, len(sizes)
        if count < 2:
            return cls(mean, np.nan, n, count)
        quantile = scipy.special.stdtrit(max(effective_count(drops) - 1, 1), 0.975)
        if count == n:
            return cls(mean, float(quantile * values.std(ddof=1) / np.sqrt(n)), n, count)
        shifts = np.bincount(positions, values - mean) / (n - sizes)
        return cls(mean, float(quantile * np.sqrt((1 - 1 / count) * shifts @ shifts)), n, count)

    @classmethod
    def in_column(cls, sample: Sample, column: str) -> "Estimate":
        """From a sample's usable trials."""
        has = sample.has(column)
        return cls.of(sample.columns[column][has], sample.drops[has])


def summary_rows(run: Run) -> list[dict[str, Any]]:
    """One row per sweep point and method. Failed and infeasible trials are only counted.

    Means over different trials do not compare, so the objective also gets one over shared ones.
    """
    rows, shared = [], cache(partial(run.shared_samples, column="objective"))
    for (point, label), sample in run.samples.items():
        row: dict[str, Any] = dict(
            zip(run.manifest.sweep_columns, run.manifest.points[point].values, strict=True)
        )
        row |= {
            "method": label,
            "n": int(sample.usable.sum()),
            "failures": int((sample.statuses == "failed").sum()),
            "infeasible": int((sample.statuses == "infeasible").sum()),
            "unconverged": int((sample.usable & (sample.statuses != "converged")).sum()),
        }
        for column in sample.columns:
            row[f"{column}_mean"], row[f"{column}_ci95"], *_ = Estimate.in_column(sample, column)
        common = Estimate.in_column(shared(point).get(label, sample.only(np.empty(0))), "objective")
        row |= {"share": run.share(point, row["n"]), "shared_n": common.n}
        rows.append(
            row | {"shared_objective_mean": common.mean, "shared_objective_ci95": common.ci95}
        )
    return rows


def write_summary(run: Run) -> None:
    """Write the run's summary.csv."""
    rows = summary_rows(run)
    write_csv(run.path / fmt.SUMMARY, [list(rows[0]), *(list(row.values()) for row in rows)])
