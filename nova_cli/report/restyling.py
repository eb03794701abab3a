"""`--set` on stored runs, which changes how they are shown and nothing else."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nova_cli.errors import InputError
from nova_cli.report.checks import figure_faults
from nova_cli.report.figures.drawing import figure_specs
from nova_cli.report.figures.kinds import kinds_of
from nova_cli.report.style.styles import Style
from nova_cli.report.tables.paper_table import check_table
from nova_cli.report.view import View, changed, overlay
from nova_cli.scenario.overrides import assigned
from nova_cli.scenario.presentation import Figure
from nova_cli.store.format import MANIFEST
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError, canonical, suggestion

Setting = tuple[str, Any]
_LOOK = re.compile(r"methods\.(.+)\.(legend|style(\.\w+)?)")


def _figure_keys(run: Run, specs: dict[str, Figure], key: str, value: Any) -> list[str]:
    """The key by position, where it names a figure by its file, or all that take it."""
    wanted, _, inner = key.removeprefix("figures.").rpartition(".")
    names = list(map(canonical, specs))
    if wanted in names:
        return [f"figures.{names.index(wanted)}.{inner}"]
    if wanted == "all":
        kinds = kinds_of(run.manifest.family)
        takers = [i for i, spec in enumerate(specs.values()) if inner in kinds[spec.kind].keys]
        if inner in ("bands", "panels"):  # of which only some figures of a kind have any
            view, listed = View.of(run), list(specs.values())
            edited = {i: listed[i].model_copy(update={inner: value}) for i in takers}
            takers = [i for i in takers if not any(figure_faults(view, edited[i]))] or takers
        return [f"figures.{position}.{inner}" for position in takers or [0]]
    if wanted and not wanted.isdecimal():
        raise KeyedError(key, f"there is no figure {wanted}; {suggestion(wanted, [*names, 'all'])}")
    return [key]


def _with_setting(run: Run, key: str, value: Any) -> Run:
    scenario, section, keys = run.manifest.scenario, key.partition(".")[0], [key]
    if section not in ("figures", "table") and not _LOOK.fullmatch(key):
        raise KeyedError(
            key,
            "only figures, table, methods.LABEL.legend and methods.LABEL.style can be set here; "
            "for anything else, use `nova run --set`",
        )
    if key.startswith("figures."):
        specs = figure_specs(View.of(run))
        scenario = scenario | {"figures": [spec.model_dump() for spec in specs.values()]}
        keys = _figure_keys(run, specs, key, value)
    for own in keys:
        scenario = assigned(scenario, own, value)
    return replace(run, manifest=changed(run.manifest, scenario))


def _restyled(run: Run, settings: Sequence[Setting]) -> Run:
    for key, value in settings:
        run = _with_setting(run, key, value)
    return run


def _refuse_new_faults(before: View, after: View) -> None:
    known = [
        (s.kind, fault) for s in figure_specs(before).values() for fault in figure_faults(before, s)
    ]
    for name, spec in figure_specs(after).items():
        for fault in figure_faults(after, spec):
            if (spec.kind, fault) not in known:
                raise KeyedError(f"figures.{name}", fault)
    if after.manifest.scenario.get("table") != before.manifest.scenario.get("table"):
        check_table(after)


def _concerns(run: Run, key: str) -> bool:
    look = _LOOK.fullmatch(key)
    return look is not None and look[1] in map(canonical, run.manifest.labels)


def view_of(runs: Sequence[Run], settings: Sequence[Setting], style: Style) -> View:
    """One run, or several overlaid, with the settings in force.

    A method's look goes to the runs that have the method, and all else to the first.
    """

    def combined(parts: Sequence[Run]) -> View:
        return overlay(parts, style) if len(parts) > 1 else View.of(parts[0], style)

    for run in runs:
        try:
            figure_specs(View.of(run))
        except KeyedError as error:
            raise InputError(f"{run.path / MANIFEST}: {error}") from None
    if not settings:
        return combined(runs)
    takers = {key: [run for run in runs if _concerns(run, key)] or runs[:1] for key, _ in settings}
    try:
        view = combined(
            [
                _restyled(run, [s for s in settings if any(run is own for own in takers[s[0]])])
                for run in runs
            ]
        )
        _refuse_new_faults(combined(runs), view)
    except KeyedError as error:
        raise InputError(f"{runs[0].path} with --set: {error}") from None
    return view
