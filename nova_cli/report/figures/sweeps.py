"""An estimate against the sweep: Fig. 2 and its kind."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from nova_cli.report.estimates import (
    AVERAGED,
    Estimates,
    Plotted,
    check_statistic,
    drops_of,
    estimates_of,
    how_formed,
    is_in_db,
    main_vector,
    metric_values,
    statistic_name,
)
from nova_cli.report.figures.abscissa import Abscissa
from nova_cli.report.figures.canvas import Drawing, mark_share
from nova_cli.report.figures.curves import (
    MOST_BANDS,
    Lines,
    axes_and_lines,
    draw_band,
    draw_bars,
    set_side_by_side,
    spans_decades,
    take_turns_at_markers,
)
from nova_cli.report.naming import axis_name, direction, has_drops, name_and_unit, reversal_warning
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure, Statistic

_MAX_SWEEP_PANELS = 36
_MOST_TICKS = 9
_FADED = 0.35


def _draw_curves(
    axes: Axes,
    view: View,
    spec: Figure,
    x: dict[int, float],
    estimates: Estimates,
    lines: Lines,
    as_bars: bool,
) -> tuple[list[Line2D], list[Line2D]]:
    """Returns the curves, and any bars."""
    curves, bars = [], []
    for label, line in lines.items():
        points = sorted((point for point in x if (point, label) in estimates), key=x.__getitem__)
        if not points:
            continue
        mean, _, _, low, high, _ = np.transpose([estimates[point, label] for point in points])
        positions = [x[point] for point in points]
        shares = np.array([view.share_behind(p, label, estimates[p, label].n) for p in points])
        strong = (shares == 1) | spec.shared
        if not strong.all():
            faded: Any = line | {"alpha": _FADED, "label": None}
            axes.plot(positions, mean, **faded)
        curves += axes.plot(positions, np.where(strong, mean, np.nan), **line)
        if spec.bands is not False and as_bars:
            bars += draw_bars(axes, positions, low, high, line["color"])
        elif spec.bands is not False:
            draw_band(axes, positions, low, high, line["color"])
        for marked in zip(positions, mean, shares, strict=True):
            mark_share(axes, view, *marked, "0.3" if spec.shared else line["color"])
    return curves, bars


def _set_ticks(axes: Axes, spec: Figure, abscissa: Abscissa, x: dict[int, float]) -> None:
    """At the sweep's own values, where those are few."""
    suits_log = spans_decades(list(x.values())) and not (spec.xlim and (spec.xlim[0] or 0) <= 0)
    scale = spec.xscale or ("log" if suits_log else "linear")
    axes.set_xscale(scale)
    if abscissa.joint:
        most = _MOST_TICKS // (2 if len(abscissa.panels) == 1 else 3) + 1
        points = sorted(x, key=x.__getitem__)[:: math.ceil(len(x) / most)]
        axes.set_xticks([x[p] for p in points], [verbatim(abscissa.ticks[p]) for p in points])
    elif len(x) <= _MOST_TICKS and scale == "linear" and not spec.xlim:
        axes.set_xticks(list(x.values()))
    elif len(x) <= _MOST_TICKS and scale == "log" and not suits_log:
        axes.set_xticks(list(x.values()), [abscissa.ticks[point] for point in x])
    else:
        if scale == "linear" and all(isinstance(value, int) for value in x.values()):
            axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        return
    axes.xaxis.set_minor_locator(NullLocator())


def _draw_dots(
    axes: Axes, view: View, spec: Figure, names: dict[int, str], estimates: Estimates
) -> None:
    """Estimates with error bars: grouped by the named sweep values, or one place per method."""
    for position, (label, line) in enumerate(view.lines.items()):
        dot: Any = line | {"linestyle": "none"}
        for slot, point in enumerate(names or [0]):
            if estimate := estimates.get((point, label)):
                x = slot + 0.6 * ((position + 0.5) / len(view.lines) - 0.5) if names else position
                mean, _, n, low, high, _ = estimate
                share = view.share_behind(point, label, n)
                alpha = _FADED if share < 1 and not spec.shared else None
                if spec.bands is not False and np.isfinite(high - low):
                    bar: Any = {"color": line["color"], "alpha": alpha, "marker": "_"}
                    axes.plot([x, x], [low, high], **bar)
                axes.plot(x, mean, alpha=alpha, **dot)
                mark_share(axes, view, x, mean, share, line["color"])
    ticks = list(map(verbatim, names.values()) if names else map(view.legend, view.lines))
    slanted: Any = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 40 else {}
    axes.set_xticks(range(len(ticks)), ticks, **slanted)
    axes.set_xlim(-0.5, len(ticks) - 0.5)


def check_sweep(view: View, spec: Figure) -> None:
    """Raise NothingToDraw at a key that the x axis cannot honour."""
    abscissa = Abscissa.of(view, spec.x)
    if not abscissa.numeric and (spec.xlim or spec.xscale):
        raise NothingToDraw("the x axis holds names, not numbers; leave out `xlim` and `xscale`")
    if not abscissa.numeric and spec.panels is False:
        raise NothingToDraw("the x axis holds names, so it has no curves; leave out `panels`")
    if spec.xscale == "log" and min(min(x.values()) for x in abscissa.panels.values()) <= 0:
        raise NothingToDraw("`xscale` is log, but the sweep has values of 0 or less; use linear")


def _cautions(view: View, spec: Figure, estimates: Estimates) -> list[str]:
    cautions, drawn = [], {key: e for key, e in estimates.items() if e.n}
    if any(view.share_behind(*key, estimate.n) < 1 for key, estimate in drawn.items()):
        faded = "" if spec.shared else ". Faded points do not compare"
        cautions.append(f"Percentages: the share of the {view.data_noun}s behind a point{faded}")
    if infinite := {label for (_, label), e in drawn.items() if not np.isfinite(e.mean)}:
        cautions.append(f"Points without a finite value are missing: {view.legends(infinite)}")
    open_ended = any(e.n > 1 and not np.isfinite(e.high - e.low) for e in drawn.values())
    if open_ended and spec.bands is not False:
        noun = "drop" if has_drops(view) else view.data_noun
        cautions.append(f"No interval is drawn where the {noun}s are too few to bound it")
    return cautions


def against_sweep(
    view: View,
    spec: Figure,
    estimates: Estimates,
    y_label: str,
    *remarks: str,
    what: str = "means",
    logarithmic: bool = False,
) -> Drawing:
    """The estimates against one sweep key, with a panel for each combination of the others.

    A point that lacks trials gets its share. It is faded too, unless all methods there rest on
    shared instances, since a method that fails on the hard ones looks better on the rest.
    """
    cautions, abscissa = _cautions(view, spec, estimates), Abscissa.of(view, spec.x)
    estimates = {key: estimate for key, estimate in estimates.items() if estimate.n}
    if not any(np.isfinite(estimate.mean) for estimate in estimates.values()):
        raise NothingToDraw("no trial has a usable value")
    titles = list(abscissa.panels)[:_MAX_SWEEP_PANELS]
    x_label = verbatim(abscissa.label) or spec.xlabel or ""
    figure, grid, lines = axes_and_lines(view, titles, x_label, y_label, spec.panels is False)
    together = len(figure.axes) < len(titles)
    as_bars = len({label for _, label in estimates}) * (len(titles) if together else 1) > MOST_BANDS
    curves, bars = ({axes: list[Line2D]() for axes in grid} for _ in range(2))
    columns = ["percentile" if spec.percentile else "mean", "ci95", "n", "low", "high", "share"]
    drawing = Drawing(figure, [*view.manifest.sweep_columns, "method", *columns])
    by_value = {at: point for x in abscissa.panels.values() for point, at in x.items()}
    for position, title in enumerate(titles):
        axes, x = grid[position], abscissa.panels[title]
        if abscissa.numeric:
            _set_ticks(
                axes, spec, abscissa, {p: at for at, p in by_value.items()} if together else x
            )
            drawn = _draw_curves(axes, view, spec, x, estimates, lines[position], as_bars)
            curves[axes] += drawn[0]
            bars[axes] += drawn[1]
        else:
            names = {point: abscissa.ticks[point] for point in x if abscissa.ticks}
            _draw_dots(axes, view, spec, names, estimates)
        if logarithmic and spans_decades([estimate.mean for estimate in estimates.values()]):
            axes.set_yscale("log")
        drawing.rows += [
            [*view.manifest.points[p].values, label, *e[:5], view.share_behind(p, label, e.n)]
            for (p, label), e in estimates.items()
            if p in x
        ]
    drawing.last_touches += [partial(take_turns_at_markers, own) for own in curves.values()]
    drawing.last_touches += [partial(set_side_by_side, own) for own in bars.values()]
    if spec.bands is not False and any(np.isfinite(e.high - e.low) for e in estimates.values()):
        what += (
            f" with 95% confidence {'bands' if abscissa.numeric and not as_bars else 'intervals'}"
        )
        what += " over drops" * has_drops(view)
    sizes, drops = [e.n for e in estimates.values()], [e.drops for e in estimates.values()]
    drawing.described(view, sizes, what, *remarks, drops=drops)
    drawing.cautions += cautions
    return drawing


def check_metric(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if the metric cannot be formed, or not on such an axis."""
    check_statistic(view, spec)
    if spec.yscale == "log" and (spec.db or is_in_db(view, spec.metric)):
        raise NothingToDraw("decibels are logarithmic already; leave out `yscale`")


def metric_figure(view: View, spec: Figure) -> Drawing:
    """The mean or a percentile of one metric."""
    y_label = statistic_name(view, spec)
    swept = spec.metric == "objective" and spec.metric in view.manifest.scenario["sweep"]
    mixes_rates = swept and not direction(view, spec.metric)
    drawing = against_sweep(
        view,
        spec,
        estimates_of(view, spec, spec.shared),
        verbatim(y_label),
        how_formed(view, spec),
        direction(view, spec.metric),
        what="estimates" if spec.percentile else "means",
        logarithmic=not (mixes_rates or name_and_unit(y_label)[1].startswith(("bit/s", "dB"))),
    )
    if spec.shared:
        method = "method of a run" if len(view.runs) > 1 else "method"
        drawing.cautions.insert(0, f"Only the {view.data_noun}s that every {method} solved")
    elif not spec.percentile:
        for part in view.by_run():
            if all(spec.metric in sample.columns for sample in part.samples.values()):
                drawing.cautions[:0] = filter(None, [verbatim(reversal_warning(part, spec.metric))])
    return drawing


def _outage_statistic(view: View, spec: Figure) -> Statistic:
    named = "metric" in spec.model_fields_set
    return Statistic(
        metric=spec.metric if named else main_vector(view), db=spec.db, average=spec.average
    )


def check_outage(view: View, spec: Figure) -> None:
    """Raise NothingToDraw without a target that a metric can fall short of."""
    statistic = _outage_statistic(view, spec)
    check_statistic(view, statistic)
    if spec.target is None:
        raise NothingToDraw("an outage needs a `target`, such as target: 1")
    if direction(view, statistic.metric):
        raise NothingToDraw(
            f"an outage is a value below the target, but lower is better for {statistic.metric}; "
            "choose another `metric`"
        )


def outage_figure(view: View, spec: Figure) -> Drawing:
    """The share of the vector metric's entries, or of the trials, that fall short of a target."""
    assert spec.target is not None
    metric = (statistic := _outage_statistic(view, spec)).metric
    with np.errstate(over="ignore"):
        target = np.power(10, spec.target / 10) if spec.db else spec.target
    # users.csv has five digits, and a value that is held at the target is not in outage.
    threshold = target - 5e-5 * abs(target) if np.isfinite(target) else target
    shares = {
        key: Plotted.share_of((table < threshold).mean(axis=1), drops_of(view, key, own))
        for key, (own, table) in metric_values(view, statistic).items()
    }
    name, unit = name_and_unit(axis_name(view, metric))
    unit = "dB" if spec.db else unit.replace("linear", "")
    event = f"{name[:1].lower()}{name[1:]} < {spec.target:g} {unit}".strip()
    return against_sweep(
        view,
        spec,
        shares,
        verbatim(f"Prob({event})"),
        AVERAGED * bool(spec.average),
        "lower is better",
        what="shares",
    )


def feasibility_figure(view: View, spec: Figure) -> Drawing:
    """The share of the trials in which each method gave a feasible answer."""
    shares = {key: Plotted.share_of(s.usable, s.drops) for key, s in view.samples.items()}
    drawing = against_sweep(view, spec, shares, f"Share of the {view.data_noun}s solved")
    drawing.figure.axes[0].set_ylim(-0.03, 1.03)
    return drawing
