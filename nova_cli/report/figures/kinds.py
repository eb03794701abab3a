"""The kinds of figure: how each is drawn, which keys it takes, and what it needs of a run."""

from collections.abc import Callable
from typing import NamedTuple

from nova_cli.precoding.figures import network
from nova_cli.report.figures import convergence, distributions, ratios, sweeps
from nova_cli.report.figures.canvas import Drawing
from nova_cli.report.figures.finishing import finish
from nova_cli.report.naming import axis_name, setting_name
from nova_cli.report.remarks import scoring_remarks, trace_remarks
from nova_cli.report.style.lettering import check_mathematics, verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import sweep_text
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError

_TYPESET = ("title", "xlabel", "ylabel")
_ANY = ("kind", "file", *_TYPESET, "xlim", "ylim", "caption", "legend", "size")
_CURVES = (*_ANY, "methods", "where", "xscale", "yscale")
_SWEEP = (*_CURVES, "x", "bands")


class Kind(NamedTuple):
    """Its `checks` raise NothingToDraw. They work on a view without trials too."""

    draw: Callable[[View, Figure], Drawing]
    keys: tuple[str, ...]
    checks: tuple[Callable[[View, Figure], None], ...] = ()
    reference: str | None = None  # by default
    remarks: Callable[[Run], list[str]] = scoring_remarks  # on the channels behind its numbers


def _check_same_objective(view: View, spec: Figure) -> None:
    names = {axis_name(run, spec.metric) for run in view.runs}
    if len(names) > 1 and (spec.target is None or "metric" in spec.model_fields_set):
        raise NothingToDraw(
            f"the runs' objectives differ ({'; '.join(sorted(names))}); choose a common `metric`"
        )


_AGAINST_SWEEP = (sweeps.check_sweep, _check_same_objective)
_TRACED = (convergence.check_convergence, _check_same_objective)
_RATIO_KEYS, _TRACE_KEYS = (*_CURVES, "reference", "panels"), (*_CURVES, "realization")
KINDS = {
    "network": Kind(network.network_figure, _ANY, remarks=lambda _: []),
    "metric": Kind(
        sweeps.metric_figure,
        (*_SWEEP, "metric", "percentile", "db", "shared"),
        (sweeps.check_metric, *_AGAINST_SWEEP),
    ),
    "outage": Kind(
        sweeps.outage_figure,
        (*_SWEEP, "target", "metric", "db"),
        (sweeps.check_outage, *_AGAINST_SWEEP),
    ),
    "feasibility": Kind(sweeps.feasibility_figure, _SWEEP, (sweeps.check_sweep,)),
    "user_cdf": Kind(
        distributions.user_cdf_figure, (*_CURVES, "db", "panels"), (distributions.check_user_cdf,)
    ),
    "ratio_ccdf": Kind(ratios.ratio_ccdf_figure, _RATIO_KEYS, (ratios.check_ratios,), "sdr_g"),
    "ratio_pdf": Kind(ratios.ratio_pdf_figure, _RATIO_KEYS, (ratios.check_ratios,), "sdr_g"),
    "gap": Kind(
        ratios.gap_figure,
        (*_SWEEP, "reference"),
        (ratios.check_ratios, sweeps.check_sweep),
        "sdp_bound",
    ),
    "difference": Kind(
        ratios.difference_figure,
        (*_SWEEP, "reference", "metric"),
        (ratios.check_ratios, ratios.check_difference, *_AGAINST_SWEEP),
    ),
    "region": Kind(distributions.region_figure, _CURVES, (distributions.check_region,)),
    "convergence": Kind(
        convergence.convergence_figure, _TRACE_KEYS, _TRACED, remarks=trace_remarks
    ),
    "signalling": Kind(
        convergence.signalling_figure,
        _TRACE_KEYS,
        (*_TRACED, convergence.check_signalling),
        remarks=trace_remarks,
    ),
}


def misplaced_keys(spec: Figure) -> str:
    """Words for the keys that its kind does not take; empty if there are none."""
    return "; ".join(
        f"`{key}` does not apply to {spec.kind}, only to "
        + ", ".join(name for name, kind in KINDS.items() if key in kind.keys)
        + ", so leave it out"
        for key in spec.keys
        if key not in KINDS[spec.kind].keys
    )


def prepared(view: View, spec: Figure) -> tuple[View, Figure]:
    """The curves and keys that the figure is drawn from, or else NothingToDraw."""
    kind = KINDS[spec.kind]
    taken = {key: value for key, value in spec.model_dump().items() if key in kind.keys}
    spec = Figure.model_validate(taken | {"reference": taken.get("reference") or kind.reference})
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


def draw_figure(view: View, spec: Figure) -> Drawing:
    """One finished figure, under the matplotlib settings in force."""
    if not view.samples:
        raise NothingToDraw("no trial is stored")
    view, spec = prepared(view, spec)
    if not view.samples:
        raise NothingToDraw("no trial of its methods is stored")
    drawing = KINDS[spec.kind].draw(view, spec)
    if any(run.manifest.has_estimates for run in view.runs):
        drawing.cautions += map(verbatim, KINDS[spec.kind].remarks(view))
    fixed = [setting_name(key, sweep_text(value)) for key, value in (spec.where or {}).items()]
    drawing.note = "; ".join(filter(None, [verbatim(", ".join(fixed)), drawing.note]))
    return finish(drawing, spec)
