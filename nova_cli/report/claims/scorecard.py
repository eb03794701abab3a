"""Scoring the paper's claims, which are data in claims.yaml.

One rule decides all: a claim is reproduced if the 95% interval of its estimate lies in the claimed
range, and not reproduced if the interval lies outside it. Otherwise, or with fewer than ten
realisations, there are too few samples to tell. A run whose settings are not those of the bundled
scenario gets no verdict, since the claim is not about it.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict
from scipy import stats

from nova_cli.arrays import Array
from nova_cli.experiment.runner import Settings, manifest_of
from nova_cli.report.rounding import LEAST_SAMPLES, with_bounds
from nova_cli.report.tables.summary import TextTable
from nova_cli.scenario.bundled import bundled_folder
from nova_cli.scenario.study import load_study
from nova_cli.store.manifest import Manifest
from nova_cli.store.reading import Run
from nova_cli.store.resuming.cache_keys import method_differences, setting_differences
from nova_cli.store.summary import Estimate

REPRODUCED, NOT_REPRODUCED, TOO_FEW = "reproduced", "not reproduced", "too few samples"
OTHER_SETTINGS = "other settings"
_VERDICTS = (REPRODUCED, NOT_REPRODUCED, TOO_FEW, OTHER_SETTINGS)
_KINDS = ("main", "incidental")
_MEASURES: dict[str, Callable[[Array, Array], Array]] = {
    "value": lambda ours, _: ours,
    "difference": np.subtract,
    "ratio": np.divide,
    "loss": lambda ours, theirs: 1 - ours / theirs,
}


class Claim(BaseModel):
    """A `statistic`, over the realisations, of a paired `measure` of one column."""

    model_config = ConfigDict(extra="forbid")

    figure: str
    claim: str
    paper: str
    scenario: str
    measure: Literal["value", "difference", "ratio", "loss"]
    column: str = "objective"
    method: str
    per_start: bool = False  # whether to divide the method's column by its number of starts
    versus: list[str] = []  # it must hold against each; the worst is shown
    at: list[str] = []  # the sweep points, over which each realisation is averaged; by default all
    rising: bool = False  # instead take the change from each of those points to the next
    statistic: Literal["mean", "median", "variance", "share"] = "mean"
    within: tuple[float, float] = (-np.inf, np.inf)  # what `share` counts
    range: tuple[float, float]
    incidental: bool = False  # a figure that the paper quotes in passing, and rests nothing on


class Score(NamedTuple):
    """Our estimate with its 95% interval."""

    estimate: float
    low: float
    high: float
    n: int

    def verdict(self, claimed: tuple[float, float]) -> str:
        """By the rule above."""
        if self.n >= LEAST_SAMPLES and claimed[0] <= self.low and self.high <= claimed[1]:
            return REPRODUCED
        if self.n >= LEAST_SAMPLES and (self.high < claimed[0] or self.low > claimed[1]):
            return NOT_REPRODUCED
        return TOO_FEW


def load_claims() -> list[Claim]:
    """The paper's claims."""
    text = Path(__file__).with_name("claims.yaml").read_text(encoding="utf-8")
    return [Claim.model_validate(entry) for entry in yaml.safe_load(text)]


def _measured(run: Run, claim: Claim, other: str) -> Array:
    """The measure [point, realization], where both methods have every point."""
    values = [" ".join(point.values) for point in run.manifest.points]
    points = [values.index(at) if at in values else -1 for at in claim.at or values]
    table = np.full(
        (len(points), 2, max(point.realizations for point in run.manifest.points)), np.nan
    )
    for rows, point in zip(table, points, strict=True):
        for row, label in zip(rows, (claim.method, other), strict=True):
            if (sample := run.samples.get((point, label))) and claim.column in sample.columns:
                row[sample.realizations[sample.usable]] = sample.columns[claim.column][
                    sample.usable
                ]
        if claim.per_start and (point, claim.method) in run.samples:
            own = run.manifest.option(point, run.manifest.labels.index(claim.method), "starts")
            rows[0] /= own or run.manifest.setting(point, "starts")
    with np.errstate(all="ignore"):
        measured = _MEASURES[claim.measure](table[:, 0], table[:, 1])
    return measured[:, np.isfinite(measured).all(axis=0)]


def _score(claim: Claim, samples: Array) -> Score:
    n = len(samples)
    if n < 2:
        return Score(
            float(samples[0]) if n and claim.statistic == "mean" else np.nan, np.nan, np.nan, n
        )
    if claim.statistic == "mean":
        mean, half_width, *_ = Estimate.of(samples)
        return Score(mean, mean - half_width, mean + half_width, n)
    if claim.statistic == "share":
        hits = int(((claim.within[0] <= samples) & (samples <= claim.within[1])).sum())
        low, high = stats.binomtest(hits, n).proportion_ci()
        return Score(hits / n, low, high, n)
    if claim.statistic == "median":  # between two order statistics, whatever the distribution
        ordered, outside = np.sort(samples), max(int(stats.binom.ppf(0.025, n, 0.5)) - 1, 0)
        return Score(float(np.median(samples)), ordered[outside], ordered[-1 - outside], n)
    squares = Estimate.of((samples - samples.mean()) ** 2 * n / (n - 1))
    return Score(squares.mean, squares.mean - squares.ci95, squares.mean + squares.ci95, n)


def _scores(run: Run, claim: Claim) -> Iterator[Score]:
    for other in claim.versus or [claim.method]:
        measured = _measured(run, claim, other)
        for samples in (
            [b - a for a, b in pairwise(measured)] if claim.rising else [measured.mean(axis=0)]
        ):
            yield _score(claim, samples)


def score_claim(run: Run, claim: Claim) -> Score:
    """The least favourable of the claim's comparisons."""
    order = (NOT_REPRODUCED, TOO_FEW, REPRODUCED)
    return min(_scores(run, claim), key=lambda s: (order.index(s.verdict(claim.range)), s.estimate))


def _departures(run: Manifest, paper: Manifest, claim: Claim) -> list[str]:
    """How a run differs from the paper's scenario, in what a claim depends on."""
    if found := setting_differences(paper, run):
        return found
    ours, theirs = ({point.values for point in each.points} for each in (run, paper))
    found = ["the sweep has other points"] * (ours != theirs and not claim.at)
    names = [{m["label"]: m["name"] for m in each.scenario["methods"]} for each in (run, paper)]
    changes = method_differences(paper, run, code=False)
    for label in (claim.method, *claim.versus):
        if names[0].get(label, names[1][label]) != names[1][label]:
            found.append(f"{label} is another method")
        found += [change for change in changes if change.startswith(f"{label}: ")]
    return found


def scorecard(run: Run) -> TextTable:
    """The claims about a bundled scenario, scored on a run of it. Other runs get no rows."""
    name = run.manifest.name.removesuffix("-quick")
    header = ["Fig.", "claim", "paper", "ours [95% interval]", "verdict", "kind", "n"]
    if not (claims := [claim for claim in load_claims() if claim.scenario == name]):
        return TextTable(header, [], 6)
    seed = [("seed", run.manifest.scenario.get("seed", 0))]  # any seed draws the paper's setting
    paper = manifest_of(load_study(str(bundled_folder() / f"{name}.yaml"), False, seed), Settings())
    rows, reasons = [], []
    for claim in claims:
        departures = _departures(run.manifest, paper, claim)
        score = Score(np.nan, np.nan, np.nan, 0) if departures else score_claim(run, claim)
        ours = with_bounds(*score[:3]) if score.n >= LEAST_SAMPLES else "-"
        verdict = OTHER_SETTINGS if departures else score.verdict(claim.range)
        kind, count = _KINDS[claim.incidental], "-" if departures else str(score.n)
        rows.append([claim.figure, claim.claim, claim.paper, ours, verdict, kind, count])
        reasons += departures
    note = f"Other settings than the paper's in {name}: {'; '.join(dict.fromkeys(reasons))}."
    return TextTable(header, rows, 6, note * bool(reasons))


def tally(cards: Sequence[TextTable]) -> str:
    """How many of the main claims, and of the incidental figures, got each verdict."""
    parts = []
    for kind, title in zip(_KINDS, ("main claims", "incidental figures"), strict=True):
        if verdicts := [row[4] for card in cards for row in card.rows if row[5] == kind]:
            counts = [f"{verdicts.count(v)} {v}" for v in _VERDICTS if v in verdicts]
            parts.append(f"of {len(verdicts)} {title}, {', '.join(counts)}")
    return "; ".join(parts)
