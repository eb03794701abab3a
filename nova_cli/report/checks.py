"""Refusing, before anything is computed, the figures and tables that cannot be made."""

from collections.abc import Callable, Iterator
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.report.figures.drawing import requested_figures
from nova_cli.report.figures.kinds import misplaced_keys, prepared
from nova_cli.report.tables.paper_table import check_table
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import METHOD_KEYS, Figure
from nova_cli.store.manifest import Manifest
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError, canonical

# Scenarios whose figures stay within these have always run, whether or not those could be drawn.
_FIRST_KINDS = {"network", "metric", "user_cdf", "ratio_ccdf", "ratio_pdf", "gap"}
_FIRST_KINDS |= {"convergence", "signalling", "region"}
_FIRST_KEYS = {"kind", "file", "metric", "shared", "reference", "realization"}
_FIRST_METRICS = {"objective", "min_rate", "sum_rate", "min_sinr", "power", "seconds"}
_FIRST_METRICS |= {"iterations", "inner_iterations", "scalars_sent", "stationarity"}


def _has_always_run(spec: Figure) -> bool:
    first = set(spec.keys) <= _FIRST_KEYS and spec.metric in _FIRST_METRICS
    return first and spec.kind in _FIRST_KINDS


def figure_faults(view: View, spec: Figure) -> Iterator[str]:
    """Why a figure cannot be drawn as asked."""
    if misplaced := misplaced_keys(view, spec):
        yield misplaced
    try:
        prepared(view, spec)
    except NothingToDraw as reason:
        yield str(reason)


def _refuse_swept_presentation(manifest: Manifest) -> None:
    looks = [
        f"methods.{name}.{key}."
        for position, entry in enumerate(manifest.scenario["methods"])
        for name in (position, canonical(entry["label"]))
        for key in entry.keys() & METHOD_KEYS
    ]
    for key in manifest.scenario["sweep"]:
        if f"{key}.".startswith(("figures.", "table.", *looks)):
            raise KeyedError(f"sweep.{key}", "changes no number, so it cannot be swept")


def check_figures(
    manifest: Manifest, warn: Callable[[str], None] | None = None, lenient: bool = False
) -> None:
    """Raise an InputError at any figure or table that is known not to be drawable.

    With `warn`, as in a real run, it gets the faults that must not stop older scenarios, or
    all of the figures' faults if it is `lenient`.
    """
    try:
        _refuse_swept_presentation(manifest)
        view = View.of(Run(Path(), manifest, {}, []))  # which checks the methods' looks
        check_table(view)
        specs = requested_figures(manifest) or ()
    except KeyedError as error:
        raise InputError(f"{manifest.name}: {error}") from None
    tolerated = []
    for position, spec in enumerate(specs):
        for fault in figure_faults(view, spec):
            message = f"{manifest.name}: figures.{position} ({spec.file or spec.kind}): {fault}"
            if not (lenient or _has_always_run(spec)):
                raise InputError(message)
            tolerated.append(message)
    if warn:
        for message in tolerated:
            warn(message)
    elif tolerated:
        raise InputError(
            "\n".join([*tolerated, "Without --dry-run, the run warns of this and goes ahead."])
        )
