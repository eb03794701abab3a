"""Words for which data a run's numbers hold, where its methods had only estimates."""

from collections.abc import Collection

from nova_cli.report.naming import entries_of
from nova_cli.store.reading import Run

_ON_ESTIMATES = ("violation", "stationarity")


def _misinformed(run: Run) -> list[str]:
    """The labels whose stored trials had other data than the true ones at some sweep point."""
    return list(dict.fromkeys(key[1] for key in run.samples if run.estimates_differ(*key)))


def _sentence(run: Run, words: str) -> list[str]:
    """The words, limited to the designs and sweep points that had estimates; or nothing."""
    bounds = entries_of(run, lambda method: method.gives_bound)
    designs = {label for _, label in run.samples if label not in bounds}
    if not (labels := [label for label in _misinformed(run) if label in designs]):
        return []
    if not all(run.estimates_differ(*key) for key in run.samples if key[1] in labels):
        words += ", at the sweep points with an estimation error"
    everyone = len(labels) == len(designs)
    return [words[0].upper() + words[1:] if everyone else f"{', '.join(labels)}: {words}"]


def trace_remarks(run: Run, _: Collection[str]) -> list[str]:
    """For figures of iterations."""
    return _sentence(run, f"the objective on the estimated {run.data_noun}s, as the methods saw it")


def feasibility_remarks(run: Run, _: Collection[str]) -> list[str]:
    """For figures of the trials' statuses."""
    return _sentence(run, f"feasibility is judged on the estimated {run.data_noun}s")


def scoring_remarks(run: Run, metrics: Collection[str]) -> list[str]:
    """For results in those metrics, as sentences without their full stops."""
    family, data = run.manifest.family, f"{run.data_noun}s"
    scores = {"objective", *family.vector_metrics, *family.metrics, *run.manifest.user_metrics}
    scored = not scores.isdisjoint(metrics)
    remarks = _sentence(run, f"designed on estimated {data}" + ", scored on the true ones" * scored)
    for metric in metrics if remarks else ():
        if metric in _ON_ESTIMATES:
            remarks.append(f"{metric}: measured on the estimates")
        elif metric not in scores and any(metric in own.manifest.metrics for own in run.runs):
            remarks.append(f"{metric}: as reported by the method, which saw only the estimates")
    affected = _misinformed(run) if scored else []
    true_bounds = entries_of(run, lambda method: method.gives_bound)
    if bounds := [label for label in affected if label in true_bounds]:
        remarks.append(f"{', '.join(bounds)}: a bound for the true {data}")
    certified = entries_of(run, lambda method: method.certifies_optimum)
    if optima := [label for label in affected if label in certified]:
        remarks.append(f"{', '.join(optima)}: optimal for the estimates only, so no bound")
    return remarks


def scoring_note(run: Run, metrics: Collection[str] = ("objective",)) -> str:
    """The `scoring_remarks` below a table; empty with perfect knowledge."""
    return " ".join(f"{remark}." for remark in scoring_remarks(run, metrics))
