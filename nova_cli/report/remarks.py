"""Words for which data a run's numbers hold, where its methods had only estimates."""

from nova_cli.report.naming import entries_of
from nova_cli.store.reading import Run


def trace_remarks(run: Run) -> list[str]:
    """For figures of iterations."""
    return [f"The objective on the estimated {run.data_noun}s, as the methods saw it"]


def scoring_note(run: Run) -> str:
    """The `scoring_remarks` below a table; empty with perfect knowledge."""
    return " ".join(f"{remark}." for remark in scoring_remarks(run) if run.manifest.has_estimates)


def scoring_remarks(run: Run) -> list[str]:
    """For scored results, as sentences without their full stops."""
    remarks = [f"Designed on estimated {run.data_noun}s, scored on the true ones"]
    if bounds := entries_of(run, lambda method: method.gives_bound):
        remarks.append(f"{', '.join(bounds)}: a bound for the true {run.data_noun}s")
    if optima := entries_of(run, lambda method: method.certifies_optimum):
        remarks.append(f"{', '.join(optima)}: optimal for the estimates only, so no bound")
    return remarks
