"""The kinds of figure: how each is drawn, which keys it takes, and what it needs of a run."""

import pkgutil
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from nova_cli.interface.family import Family
from nova_cli.report.figures import convergence, distributions, profiles, ratios, sweeps
from nova_cli.report.figures.canvas import Drawing
from nova_cli.report.figures.finishing import finish
from nova_cli.report.naming import axis_name, setting_name
from nova_cli.report.remarks import feasibility_remarks, scoring_remarks, trace_remarks
from nova_cli.report.style.lettering import check_mathematics, verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import sweep_text
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError

_TYPESET = ("title", "xlabel", "ylabel")
COMMON_KEYS = ("kind", "file", *_TYPESET, "xlim", "ylim", "caption", "legend", "size")
CURVE_KEYS = (*COMMON_KEYS, "methods", "where", "xscale", "yscale")
_SWEEP_KEYS = (*CURVE_KEYS, "x", "bands", "panels")


class Kind(NamedTuple):
    """Its `checks` raise NothingToDraw. They work on a view without trials too."""

    draw: Callable[[View, Figure], Drawing]
    keys: tuple[str, ...]
    checks: tuple[Callable[[View, Figure], None], ...] = ()
    # Sentences on the data behind its numbers, given the metrics that it shows.
    remarks: Callable[[Run, Collection[str]], list[str]] = scoring_remarks


def _check_same_objective(view: View, spec: Figure) -> None:
    names = {axis_name(run, spec.metric) for run in view.runs}
    if len(names) > 1 and (spec.target is None or "metric" in spec.model_fields_set):
        raise NothingToDraw(
            f"the runs' objectives differ ({'; '.join(sorted(names))}); choose a common `metric`"
        )


_AGAINST_SWEEP = (sweeps.check_sweep, _check_same_objective)
_TRACED = (convergence.check_convergence, _check_same_objective)
_RATIO_KEYS, _TRACE_KEYS = (*CURVE_KEYS, "reference", "panels"), (*CURVE_KEYS, "realization")
_CDF_KEYS = (*CURVE_KEYS, "metric", "db", "panels", "average")
KINDS = {
    "metric": Kind(
        sweeps.metric_figure,
        (*_SWEEP_KEYS, "metric", "percentile", "db", "shared", "average"),
        (sweeps.check_metric, *_AGAINST_SWEEP),
    ),
    "outage": Kind(
        sweeps.outage_figure,
        (*_SWEEP_KEYS, "target", "metric", "db", "average"),
        (sweeps.check_outage, *_AGAINST_SWEEP),
    ),
    "feasibility": Kind(
        sweeps.feasibility_figure, _SWEEP_KEYS, (sweeps.check_sweep,), feasibility_remarks
    ),
    "cdf": Kind(
        distributions.cdf_figure, _CDF_KEYS, (distributions.check_cdf, _check_same_objective)
    ),
    "user_cdf": Kind(distributions.cdf_figure, _CDF_KEYS, (distributions.check_cdf,)),
    "profile": Kind(
        profiles.profile_figure,
        (*CURVE_KEYS, "metric", "over", "db", "bands", "panels"),
        (profiles.check_profile,),
    ),
    "ratio_ccdf": Kind(ratios.ratio_ccdf_figure, _RATIO_KEYS, (ratios.check_ratios,)),
    "ratio_pdf": Kind(ratios.ratio_pdf_figure, _RATIO_KEYS, (ratios.check_ratios,)),
    "gap": Kind(
        ratios.gap_figure, (*_SWEEP_KEYS, "reference"), (ratios.check_ratios, sweeps.check_sweep)
    ),
    "difference": Kind(
        ratios.difference_figure,
        (*_SWEEP_KEYS, "reference", "metric"),
        (ratios.check_ratios, ratios.check_difference, *_AGAINST_SWEEP),
    ),
    "convergence": Kind(
        convergence.convergence_figure,
        (*_TRACE_KEYS, "against", "bands"),
        _TRACED,
        remarks=trace_remarks,
    ),
}


def kinds_of(family: Family[Any]) -> dict[str, Kind]:
    """The common kinds and the family's own, by name."""
    return KINDS | {name: pkgutil.resolve_name(at) for name, at in family.figure_kinds.items()}


def misplaced_keys(view: View, spec: Figure) -> str:
    """Words for the keys that its kind does not take; empty if there are none."""
    kinds = kinds_of(view.manifest.family)
    return "; ".join(
        f"`{key}` does not apply to {spec.kind}, only to "
        + ", ".join(name for name, kind in kinds.items() if key in kind.keys)
        + ", so leave it out"
        for key in spec.keys
        if key not in kinds[spec.kind].keys
    )


def prepared(view: View, spec: Figure) -> tuple[View, Figure]:
    """The curves and keys that the figure is drawn from, or else NothingToDraw."""
    family = view.manifest.family
    kind, reference = kinds_of(family)[spec.kind], family.references.get(spec.kind)
    taken = {key: value for key, value in spec.model_dump().items() if key in kind.keys}
    spec = Figure.model_validate(taken | {"reference": taken.get("reference") or reference})
    try:
        for key in _TYPESET:
            check_mathematics(getattr(spec, key) or "", key)
    except KeyedError as error:
        raise NothingToDraw(str(error)) from None
    if spec.methods and spec.reference:
        view.labels_for(spec.reference, "reference")
    view = view.at(spec.where).showing(
        spec.methods and [*spec.methods, *filter(None, [spec.reference])]
    )
    for check in kind.checks:
        check(view, spec)
    return view, spec


def _omissions(view: View, drawing: Drawing, references: Collection[str]) -> list[str]:
    """Cautions that name the methods, and count the sweep points, that a drawing's rows lack."""
    keys, points = len(view.manifest.sweep_columns), view.manifest.points
    drawn = {(tuple(row[:keys]), row[keys]) for row in drawing.rows}
    cells, labels = {values for values, _ in drawn}, {label for _, label in drawn}
    shown = {position for position, point in enumerate(points) if point.values in cells}
    absent = view.sources.keys() - labels - set(references)
    broken = {
        label
        for label in labels & view.sources.keys()
        for point in shown & view.sources[label].points.keys()
        if (points[point].values, label) not in drawn
    }
    cautions = [f"Nothing to draw for {view.legends(absent)}"] * bool(absent)
    cautions += [f"Nothing to draw at some sweep points for {view.legends(broken)}"] * bool(broken)
    if len(shown) < len(points):
        cautions.append(f"Only {len(shown)} of the {len(points)} sweep points are shown")
    return cautions


def draw_figure(view: View, spec: Figure) -> Drawing:
    """One finished figure, under the matplotlib settings in force."""
    if not view.samples:
        raise NothingToDraw("no trial is stored")
    view, spec = prepared(view, spec)
    if not view.samples:
        raise NothingToDraw("no trial of its methods is stored")
    kind = kinds_of(view.manifest.family)[spec.kind]
    drawing = kind.draw(view, spec)
    if "method" in drawing.columns:
        references = view.labels_for(spec.reference, "reference") if spec.reference else []
        drawing.cautions += _omissions(view, drawing, references)
        labels = {row[drawing.columns.index("method")] for row in drawing.rows}.union(references)
        view = view.only([label for label in view.sources if label in labels])
    drawing.cautions += map(verbatim, kind.remarks(view, [spec.metric]))
    fixed = [setting_name(view, k, sweep_text(value)) for k, value in (spec.where or {}).items()]
    drawing.note = "; ".join(filter(None, [verbatim(", ".join(fixed)), drawing.note]))
    return finish(drawing, spec)
