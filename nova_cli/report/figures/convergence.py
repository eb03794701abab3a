"""The true objective along one realisation's iterations: Figs. 3 and 7."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nova_cli.arrays import Array
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.report.figures.canvas import Drawing, panels, shown_points
from nova_cli.report.figures.sweeps import spans_decades
from nova_cli.report.naming import axis_name, direction, entries_of, point_name
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import TRACE_COLUMNS, TRACE_VIOLATION, TRACES


def read_traces(view: View, realization: int) -> dict[tuple[int, str], Array]:
    """The numbers of traces.csv, [5, iteration], by sweep point and label.

    The last is the violation, which is NaN where it was not stored.
    """
    found = defaultdict(list)
    for (point, own, label), row in view.table(TRACES):
        if own == realization and (point, label) in view.samples:
            violation = row.number(TRACE_VIOLATION) if TRACE_VIOLATION in row.cells else np.nan
            found[point, label].append([*map(row.number, TRACE_COLUMNS), violation])
    traces = {key: np.transpose(sorted(rows)) for key, rows in found.items()}
    for point, label in list(traces):
        if _of_another_objective(view, point, label, realization, traces[point, label][3]):
            raise NothingToDraw(
                f"the stored trace of {label} is of its own aim, not of the scenario's objective; "
                "run the scenario again"
            )
    if not found:
        raise NothingToDraw(
            f"realisation {realization} has no trace; set `trace: true` on a method"
        )
    return traces


def _of_another_objective(
    view: View, point: int, label: str, realization: int, trace: Array
) -> bool:
    """Older folders hold traces of a baseline's own aim, which never meet the objective."""
    if view.sources[label].run.manifest.has_estimates:  # newer, and traced on the estimates
        return False
    sample = view.samples[point, label]
    reached = sample.columns["objective"][sample.realizations == realization]
    has_aim = label in entries_of(view, lambda method: method.aim is not None)
    return has_aim and not np.isclose(trace[:, None], reached, rtol=1e-4, atol=1e-9).any()


def _distributed_labels(view: View, traces: dict[tuple[int, str], Array]) -> list[str]:
    traced = {label for _, label in traces}
    return [label for label in entries_of(view, lambda m: m.distributed) if label in traced]


def mark_infeasible(axes: Axes, x: Array, objective: Array, violation: Array) -> None:
    """Cross out the iterates that break a constraint."""
    if (broken := violation > FEASIBILITY_TOLERANCE).any():
        cross: Any = {"marker": "x", "color": "red", "linestyle": "none", "markersize": 7}
        axes.plot(x[broken], objective[broken], label="Infeasible iterate", zorder=3, **cross)


def described_trace(drawing: Drawing, view: View, realization: int) -> Drawing:
    """The drawing with the note of one realisation's iterations. Its rows end in the violation."""
    method = drawing.columns.index("method")
    drawn = [(row[method], row[-1]) for row in drawing.rows if row[method] in view.sources]
    feasible = all(violation <= FEASIBILITY_TOLERANCE for _, violation in drawn)
    what = f"number {realization}" + "; each point is a feasible iterate" * feasible
    drawing.described(view, [1], what, direction(view, "objective"))
    if broken := {label for label, violation in drawn if violation > FEASIBILITY_TOLERANCE}:
        drawing.cautions.append(f"Some iterates are infeasible: {view.legends(broken)}")
    return drawing


def traced_labels(view: View) -> list[str]:
    """Those that may have a trace, as a plug-in may return one."""
    manifest, built_in = view.manifest, entries_of(view, lambda _: True)
    swept = any(key.endswith(".trace") for key in manifest.scenario["sweep"])
    return [
        entry["label"]
        for entry in manifest.scenario["methods"]
        if swept or entry.get("trace") or entry["label"] not in built_in
    ]


def check_convergence(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if that realisation will have no trace."""
    count = max(point.realizations for point in view.manifest.points)
    if spec.realization >= count:
        raise NothingToDraw(
            f"there is no realisation {spec.realization}; set `realization` from 0 to {count - 1}"
        )
    if not view.samples and not traced_labels(view):
        raise NothingToDraw("no method has a trace; set `trace: true` on one")


def convergence_figure(view: View, spec: Figure) -> Drawing:
    """Objective against iterations, each distributed method beside the centralised ones."""
    realization, styles = spec.realization, view.lines
    traces = read_traces(view, realization)
    distributed = _distributed_labels(view, traces)
    places = [(point, label) for point in shown_points(view) for label in distributed or [""]]
    x_label = "Iterations (distributed: inner + outer)" if distributed else "Iterations"
    titles = [point_name(view, point) for point, _ in places]
    figure, grid = panels(
        titles, x_label, axis_name(view, "objective"), view.style, 2, sharex=True, sharey="row"
    )
    columns = ["method", "iterations", "objective", "violation"]
    drawing = Drawing(figure, [*view.manifest.sweep_columns, *columns])
    for (point, label), (outer, inner, _, objective, violation) in traces.items():
        x = outer + inner * (label in distributed)
        shown = [
            axes
            for axes, (p, own) in zip(grid, places, strict=True)
            if p == point and (label == own or label not in distributed)
        ]
        for axes in shown:
            axes.plot(
                x, objective, drawstyle="steps-post", markevery=marked_iterates(x), **styles[label]
            )
            mark_infeasible(axes, x, objective, violation)
            axes.set_xscale("symlog", linthresh=1, linscale=0.7)
        cells = view.manifest.points[point].values
        iterates = zip(x, objective, violation, strict=True)
        drawing.rows += [[*cells, label, *iterate] for iterate in iterates if shown]
    grid[0].set_xlim(left=0)
    if direction(view, "objective") and spans_decades([row[-2] for row in drawing.rows]):
        for axes in grid:
            axes.set_yscale("log")
    return described_trace(drawing, view, realization)


def marked_iterates(x: Array) -> list[int]:
    """A few iterates to mark, evenly on a logarithmic axis."""
    marks = np.geomspace(max(x[0], 1), max(x[-1], 1), 9)
    return sorted({0, *np.minimum(np.searchsorted(x, marks), len(x) - 1).tolist()})
