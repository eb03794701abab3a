"""Means with confidence intervals, and summary.csv."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports `special` on first use

from nova_cli.arrays import Array
from nova_cli.store import format as fmt
from nova_cli.store.files import write_csv
from nova_cli.store.reading import Run


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% Student interval; NaN where there are too few values."""

    mean: float
    ci95: float
    n: int

    @classmethod
    def of(cls, values: Array) -> "Estimate":
        """From independent samples."""
        n = len(values)
        if n < 2:
            return cls(float(values.mean()) if n else np.nan, np.nan, n)
        half_width = scipy.special.stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n)
        return cls(float(values.mean()), float(half_width), n)


def summary_rows(run: Run) -> list[dict[str, Any]]:
    """One row per sweep point and method. Failed and infeasible trials are only counted.

    Means over different trials do not compare, so the objective also gets one over shared ones.
    """
    rows, shared = [], cache(partial(run.shared_values, column="objective"))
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
            row[f"{column}_mean"], row[f"{column}_ci95"], _ = Estimate.of(sample.values(column))
        common = Estimate.of(shared(point).get(label, np.empty(0)))
        row |= {"share": run.share(point, row["n"]), "shared_n": common.n}
        rows.append(
            row | {"shared_objective_mean": common.mean, "shared_objective_ci95": common.ci95}
        )
    return rows


def write_summary(run: Run) -> None:
    """Write the run's summary.csv."""
    rows = summary_rows(run)
    write_csv(run.path / fmt.SUMMARY, [list(rows[0]), *(list(row.values()) for row in rows)])
