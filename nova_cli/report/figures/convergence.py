"""The true objective along the iterations: Figs. 3 and 7."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from nova_cli.arrays import Array
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.report.estimates import Place, Plotted, drops_of
from nova_cli.report.figures.canvas import Drawing, list_shares, panels, shown_points
from nova_cli.report.figures.curves import draw_band, spans_decades, spread_markers
from nova_cli.report.naming import axis_name, direction, entries_of, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import MEAN, Figure
from nova_cli.store.format import LATER_TRACE_COLUMNS, TRACE_COLUMNS, TRACES

_MEAN_POINTS = 60


class Trace(NamedTuple):
    """One trial's columns of traces.csv, [iteration]. The last two are NaN where not stored."""

    iteration: Array
    inner_iterations: Array
    scalars_sent: Array
    objective: Array
    violation: Array
    seconds: Array


def read_traces(view: View, realization: int | str) -> dict[Place, dict[int, Trace]]:
    """By sweep point, label and realisation: that one's traces, or those of all usable trials."""
    found: dict[Place, dict[int, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    usable = {place: set(s.realizations[s.usable]) for place, s in view.samples.items()}
    for (point, own, label), row in view.table(TRACES):
        if (point, label) in usable and own in (
            usable[point, label] if realization == MEAN else [realization]
        ):
            later = (row.number(c) if c in row.cells else np.nan for c in LATER_TRACE_COLUMNS)
            found[point, label][own].append([*map(row.number, TRACE_COLUMNS), *later])
    if not found:
        which = "no trial has a" if realization == MEAN else f"realisation {realization} has no"
        raise NothingToDraw(f"{which} trace; set `trace: true` on a method")
    traces = {
        place: {own: Trace(*np.transpose(sorted(rows))) for own, rows in trials.items()}
        for place, trials in found.items()
    }
    for (point, label), trials in traces.items():
        own, trace = next(iter(trials.items()))
        if _of_another_objective(view, point, label, own, trace.objective):
            raise NothingToDraw(
                f"the stored trace of {label} is of its own aim, not of the scenario's objective; "
                "run the scenario again"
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


def _distributed_labels(view: View, traces: Collection[Place]) -> list[str]:
    traced = {label for _, label in traces}
    return [label for label in entries_of(view, lambda m: m.distributed) if label in traced]


def mark_infeasible(axes: Axes, x: Array, objective: Array, violation: Array) -> None:
    """Cross out the iterates that break a constraint."""
    if (broken := violation > FEASIBILITY_TOLERANCE).any():
        cross: Any = {"marker": "x", "color": "red", "linestyle": "none", "markersize": 7}
        axes.plot(x[broken], objective[broken], label="Infeasible iterate", zorder=3, **cross)


def described_trace(drawing: Drawing, view: View, spec: Figure, sizes: list[int]) -> Drawing:
    """The drawing with the note of its iterations, from that many realisations for each curve."""
    method, worst = map(drawing.columns.index, ("method", "violation"))
    drawn = [(row[method], row[worst]) for row in drawing.rows if row[method] in view.sources]
    feasible = all(violation <= FEASIBILITY_TOLERANCE for _, violation in drawn)
    what = f"number {spec.realization}" + "; each point is a feasible iterate" * feasible
    if spec.realization == MEAN:
        what = "means" + " with 95% confidence bands" * (spec.bands is not False and max(sizes) > 1)
        what += "; a run that has stopped keeps its last value"
    drawing.described(view, sizes, what, direction(view, "objective"))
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
    if spec.realization != MEAN and spec.bands is not None:
        raise NothingToDraw(
            f"one realisation has no `bands`; leave it out, or set `realization: {MEAN}`"
        )
    if isinstance(spec.realization, int) and spec.realization >= count:
        raise NothingToDraw(
            f"there is no realisation {spec.realization}; set `realization` from 0 to {count - 1}"
        )
    if not view.samples and not traced_labels(view):
        raise NothingToDraw("no method has a trace; set `trace: true` on one")


def _mean_curve(view: View, place: Place, steps: dict[int, tuple[Array, Trace]]) -> Array:
    """[x, mean objective, worst violation, low, high][point]. A trial keeps its latest iterate."""
    firsts, lasts = zip(*((x[0], x[-1]) for x, _ in steps.values()), strict=True)
    every = np.unique(np.concatenate([x for x, _ in steps.values()]))
    every = every[every >= max(firsts)]  # before that, some trials have no iterate yet
    wanted = np.geomspace(
        every[every > 0].min(initial=max(lasts)) or 1, max(lasts) or 1, _MEAN_POINTS
    )
    grid = np.unique([every[0], *every[np.minimum(np.searchsorted(every, wanted), len(every) - 1)]])
    held = [(np.searchsorted(x, grid, side="right") - 1, trace) for x, trace in steps.values()]
    objectives = np.transpose([trace.objective[at] for at, trace in held])
    violations = np.max([trace.violation[at] for at, trace in held], axis=0)
    drops = drops_of(view, place, np.array(list(steps)))
    mean, _, _, low, high, _ = np.transpose([Plotted.mean_of(own, drops) for own in objectives])
    return np.array([grid, mean, violations, low, high])


def _until_its_end(view: View, place: Place, realization: int, trace: Trace) -> Trace:
    """A trace is of the start that won. The method could know that only when all had ended."""
    sample = view.samples[place]
    (total,) = sample.columns["seconds"][sample.realizations == realization]
    held = Trace(*(np.append(column, column[-1]) for column in trace))
    return held._replace(seconds=np.append(trace.seconds, np.fmax(total, trace.seconds[-1])))


def convergence_figure(view: View, spec: Figure) -> Drawing:
    """Objective against iterations or time, each distributed method beside the centralised ones."""
    traces, is_timed = read_traces(view, spec.realization), spec.against == "seconds"
    distributed, is_mean = _distributed_labels(view, traces), spec.realization == MEAN
    places = [(point, label) for point in shown_points(view) for label in distributed or [""]]
    x_label = "Iterations (distributed: inner + outer)" if distributed else "Iterations"
    titles, y_label = [point_name(view, point) for point, _ in places], axis_name(view, "objective")
    figure, grid = panels(
        titles,
        "Time (s)" if is_timed else x_label,
        verbatim(y_label),
        view.style,
        2,
        sharex=True,
        sharey="row" if distributed else True,
    )
    columns = ["method", spec.against, "objective", "violation", *["low", "high"] * is_mean]
    drawing, sizes = Drawing(figure, [*view.manifest.sweep_columns, *columns]), []
    shares = {axes: dict[str, float]() for axes in grid}
    for (point, label), trials in traces.items():
        if is_timed:
            ended = {r: _until_its_end(view, (point, label), r, t) for r, t in trials.items()}
            steps = {r: (t.seconds, t) for r, t in ended.items()}
        else:
            inner = label in distributed
            steps = {r: (t.iteration + inner * t.inner_iterations, t) for r, t in trials.items()}
        if any(np.isnan(x).any() for x, _ in steps.values()):  # a plug-in's iterates have no times
            continue
        x, trace = next(iter(steps.values()))
        curve = (
            _mean_curve(view, (point, label), steps)
            if is_mean
            else np.array([x, trace.objective, trace.violation])
        )
        shown = [
            axes
            for axes, (p, own) in zip(grid, places, strict=True)
            if p == point and (label == own or label not in distributed)
        ]
        for axes in shown:
            axes.plot(*curve[:2], **view.lines[label])
            shares[axes][label] = view.share_behind(point, label, len(trials)) if is_mean else 1
            if not is_mean:
                mark_infeasible(axes, *curve)
            elif spec.bands is not False:
                draw_band(axes, curve[0], curve[3], curve[4], view.lines[label]["color"])
        cells = view.manifest.points[point].values
        drawing.rows += [[*cells, label, *iterate] for iterate in curve.T if shown]
        sizes.append(len(trials))
    if not drawing.rows:
        raise NothingToDraw(
            "no trace has times. Plug-ins give none, and an older run needs --force to get them"
        )
    objectives = [row[drawing.columns.index("objective")] for row in drawing.rows]
    for axes in grid:
        if is_timed:
            axes.set_xscale("log")
            is_short = not spans_decades(axes.get_xlim())
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if is_short else (1,), numticks=6))
            axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        else:
            axes.set_xscale("symlog", linthresh=1, linscale=0.7)
        if direction(view, "objective") and spans_decades(objectives):
            axes.set_yscale("log")
    if not is_timed:
        grid[0].set_xlim(left=0)
    for axes in grid:
        list_shares(axes, view, shares[axes])
        drawing.last_touches.append(partial(spread_markers, axes))
    return described_trace(drawing, view, spec, sizes)
