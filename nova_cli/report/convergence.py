"""The true objective along one realisation's iterations: Figs. 3 and 7."""

from collections import defaultdict
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.report.canvas import Drawing, NothingToDraw, method_styles, panels, shown_points
from nova_cli.report.naming import axis_name, direction, entries_of, point_name, sample_note
from nova_cli.store.format import TRACE_COLUMNS, TRACES
from nova_cli.store.reading import Run


def read_traces(run: Run, realization: int) -> dict[tuple[int, str], Array]:
    """The columns of traces.csv, [4, iteration], by sweep point and label."""
    found = defaultdict(list)
    for (point, own, label), row in run.table(TRACES):
        if own == realization and (point, label) in run.samples:
            found[point, label].append([row.number(c) for c in TRACE_COLUMNS])
    traces = {key: np.transpose(sorted(rows)) for key, rows in found.items()}
    for point, label in list(traces):
        if _of_another_objective(run, point, label, realization, traces[point, label][3]):
            raise NothingToDraw(
                f"the stored trace of {label} is of its own aim, not of the scenario's objective; "
                "run the scenario again"
            )
    if not found:
        raise NothingToDraw(
            f"realisation {realization} has no trace; set `trace: true` on a method"
        )
    return traces


def _of_another_objective(run: Run, point: int, label: str, realization: int, trace: Array) -> bool:
    """Older folders hold traces of a baseline's own aim, which never meet the objective."""
    sample = run.samples[point, label]
    reached = sample.columns["objective"][sample.realizations == realization]
    has_aim = label in entries_of(run, lambda method: method.aim is not None)
    return has_aim and not np.isclose(trace[:, None], reached, rtol=1e-4, atol=1e-9).any()


def _distributed_labels(run: Run, traces: dict[tuple[int, str], Array]) -> list[str]:
    traced = {label for _, label in traces}
    return [label for label in entries_of(run, lambda m: m.distributed) if label in traced]


def _note(run: Run, realization: int) -> str:
    return sample_note(
        run,
        [1],
        f"number {realization}; each point is a feasible iterate",
        direction(run, "objective"),
    )


def convergence_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """Objective against iterations, each distributed method beside the centralised ones."""
    realization, styles = spec.get("realization", 0), method_styles(run)
    traces = read_traces(run, realization)
    distributed = _distributed_labels(run, traces)
    places = [(point, label) for point in shown_points(run) for label in distributed or [""]]
    x_label = "Iterations (distributed: inner + outer)" if distributed else "Iterations"
    titles = [point_name(run, point) for point, _ in places]
    figure, grid = panels(
        titles, x_label, axis_name(run, "objective"), 2, sharex=True, sharey="row"
    )
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", "iterations", "objective"])
    for (point, label), (outer, inner, _, objective) in traces.items():
        x = outer + inner * (label in distributed)
        shown = [
            axes
            for axes, (p, own) in zip(grid, places, strict=True)
            if p == point and (label == own or label not in distributed)
        ]
        for axes in shown:
            axes.plot(x, objective, drawstyle="steps-post", markevery=_spread(x), **styles[label])
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        cells = run.manifest.points[point].values
        drawing.rows += [[*cells, label, *pair] for pair in zip(x, objective, strict=True) if shown]
    grid[0].set_xlim(left=0)
    return drawing.finish(_note(run, realization))


def _spread(x: Array) -> list[int]:
    """A few iterates to mark, evenly on a logarithmic axis."""
    marks = np.geomspace(max(x[0], 1), max(x[-1], 1), 9)
    return sorted({0, *np.minimum(np.searchsorted(x, marks), len(x) - 1).tolist()})


def signalling_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """Objective against the real numbers that have crossed the backhaul."""
    realization, styles, points = spec.get("realization", 0), method_styles(run), shown_points(run)
    traces = read_traces(run, realization)
    if not any(trace[2].any() for trace in traces.values()):
        raise NothingToDraw("no traced method sent a message")
    titles = [point_name(run, point) for point in points]
    figure, grid = panels(
        titles, "Real numbers sent over the backhaul", axis_name(run, "objective")
    )
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", "scalars_sent", "objective"])
    for (point, label), (_, _, sent, objective) in traces.items():
        if point not in points:
            continue
        axes, cells = grid[points.index(point)], run.manifest.points[point].values
        if sent.any():
            axes.semilogx(
                sent, objective, drawstyle="steps-post", markevery=_spread(sent), **styles[label]
            )
            drawing.rows += [[*cells, label, *pair] for pair in zip(sent, objective, strict=True)]
        else:
            name = f"{styles[label]['label']}: final value"
            style: Any = styles[label] | {"marker": "", "label": name}
            axes.axhline(objective[-1], **style)
            drawing.rows.append([*cells, label, None, objective[-1]])
    return drawing.finish(_note(run, realization))
