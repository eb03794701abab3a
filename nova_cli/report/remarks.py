"""Words for which channels a run's numbers hold, where its methods had only estimates."""

from nova_cli.report.naming import entries_of
from nova_cli.store.reading import Run


def trace_remarks(_: Run) -> list[str]:
    """For figures of iterations."""
    return ["The objective on the estimated channels, as the methods saw it"]


def scoring_note(run: Run) -> str:
    """The `scoring_remarks` below a table; empty with perfect knowledge."""
    return " ".join(f"{remark}." for remark in scoring_remarks(run) if run.manifest.has_estimates)


def scoring_remarks(run: Run) -> list[str]:
    """For scored results, as sentences without their full stops."""
    remarks = ["Designed on estimated channels, scored on the true ones"]
    if bounds := entries_of(run, lambda method: method.gives_bound):
        remarks.append(f"{', '.join(bounds)}: a bound for the true channels")
    if optima := entries_of(run, lambda method: method.certifies_optimum):
        remarks.append(f"{', '.join(optima)}: optimal for the estimates only, so no bound")
    return remarks
