"""Which figures a run gets, and writing them."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib

from nova_cli.report.figures.canvas import Drawing
from nova_cli.report.figures.formats import DEFAULT_FORMATS, WRITERS
from nova_cli.report.figures.kinds import draw_figure, kinds_of, misplaced_keys
from nova_cli.report.style.latex import foreign_letters
from nova_cli.report.style.lettering import supply_fonts
from nova_cli.report.style.styles import stored_style
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.store.derived import drawn_files, record_figures
from nova_cli.store.files import write_csv
from nova_cli.store.format import FIGURES, TRACES
from nova_cli.store.manifest import Manifest
from nova_cli.store.reading import Run
from nova_cli.validation import KeyedError, validated


@dataclass
class Drawn:
    """What came of drawing a view's figures."""

    folder: Path
    names: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # each with its reason
    warnings: list[str] = field(default_factory=list)
    moved: list[Path] = field(default_factory=list)  # earlier files, in their new place

    def messages(self) -> list[str]:
        """What the user must be told."""
        lines = [f"Not drawn: {reason}." for reason in self.skipped]
        lines += [f"Warning: {warning}." for warning in self.warnings]
        if self.moved:
            names = ", ".join(dict.fromkeys(path.stem for path in self.moved))
            lines.append(f"No longer drawn, and moved to {self.moved[0].parent}: {names}")
        return lines


def requested_figures(manifest: Manifest) -> list[Figure] | None:
    """The scenario's `figures`, if it has that key."""
    given = manifest.scenario.get("figures")
    if not isinstance(given, list | None):
        raise KeyedError("figures", "needs a list, such as [{kind: metric}]")
    if given is None:
        return None
    specs = [validated(Figure, spec, f"figures.{i}") for i, spec in enumerate(given)]
    for position, spec in enumerate(specs):
        if spec.kind not in (kinds := kinds_of(manifest.family)):
            problem = f"the {manifest.family.name} problem has no {spec.kind} figure"
            raise KeyedError(f"figures.{position}.kind", f"{problem}; use {', '.join(kinds)}")
    return specs


def _suitable_figures(view: View) -> list[Figure]:
    own = view.manifest.family.default_figures(view.manifest)
    specs = [Figure(kind=kind) for kind in ("metric", *own)]
    specs += [Figure(kind="metric", metric=name) for name in view.manifest.user_metrics]
    if any((run.path / TRACES).exists() for run in view.runs):
        specs.append(Figure(kind="convergence"))
    return specs


def _default_name(spec: Figure) -> str:
    stem = re.sub(r"\W+", "_", spec.metric) if spec.kind == "metric" else spec.kind
    stem += "_" + re.sub(r"\W+", "_", spec.metric) if spec.kind == "cdf" else ""
    return stem + (f"_p{spec.percentile:g}" if spec.percentile else "") + "_shared" * spec.shared


def figure_specs(view: View) -> dict[str, Figure]:
    """The scenario's figures by file name, or ones that suit the run.

    A run with a vector metric gets its `user_cdf`. One with unusable trials gets what shows their
    effect.
    """
    specs = requested_figures(view.manifest)
    specs = _suitable_figures(view) if specs is None else specs
    if view.manifest.family.vector_metrics and all(spec.kind != "user_cdf" for spec in specs):
        specs.append(Figure(kind="user_cdf"))
    if view.problems and all(spec.kind != "feasibility" for spec in specs):
        specs.append(Figure(kind="feasibility"))
    if view.problems and len(view.sources) > 1 and not any(spec.shared for spec in specs):
        specs.append(Figure(kind="metric", shared=True))
    named: dict[str, Figure] = {}
    for spec in specs:
        name = spec.file or _default_name(spec)
        named[f"{name}_{len(named)}" if name in named else name] = spec
    return named


def _write(drawing: Drawing, stem: Path, formats: Sequence[str]) -> list[Path]:
    """In those formats, and in any that the figure already has, which would else go stale."""
    earlier = drawn_files(stem.parent)
    paths = {suffix: stem.with_name(f"{stem.name}.{suffix}") for suffix in (*WRITERS, "csv")}
    wanted = [suffix for suffix in WRITERS if suffix in formats or paths[suffix] in earlier]
    stem.parent.mkdir(parents=True, exist_ok=True)
    for suffix in wanted:
        WRITERS[suffix](drawing, paths[suffix])
    write_csv(paths["csv"], [drawing.columns, *drawing.rows])
    return [paths[suffix] for suffix in (*wanted, "csv")]


def _warnings(view: View, drawing: Drawing, spec: Figure, files: list[Path]) -> list[str]:
    found = [misplaced_keys(view, spec)]
    if letters := supply_fonts(drawing.figure):
        found.append(
            f"no installed font has {letters}; install one, such as Noto, and clear "
            f"{matplotlib.get_cachedir()}, or give the text in other letters"
        )
    for file in files:
        if file.suffix == ".tex" and (letters := foreign_letters(file.read_text(encoding="utf-8"))):
            found.append(f"{file.name} holds {letters}, which needs XeLaTeX or LuaLaTeX and a font")
    if spec.caption is False and drawing.cautions:
        found.append(f"say in your own caption: {'. '.join(drawing.cautions)}")
    return list(filter(None, found))


def draw_view(view: View, folder: Path, formats: Sequence[str] = DEFAULT_FORMATS) -> Drawn:
    """Write each figure, and a CSV of its numbers. Those no longer drawn move aside."""
    drawn = Drawn(folder)
    with matplotlib.rc_context(view.style.settings), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name, spec in figure_specs(view).items():
            caught.clear()
            try:
                drawing = draw_figure(view, spec)
            except NothingToDraw as reason:
                drawn.skipped.append(f"{name}: {reason}")
                continue
            files = _write(drawing, folder / name, formats)
            found = _warnings(view, drawing, spec, files)
            if any("constrained_layout" in str(warning.message) for warning in caught):
                found.append("its text leaves no room for the axes; give it a larger `size`")
            drawn.names.append(name)
            drawn.files += files
            drawn.warnings += [f"{name}: {warning}" for warning in found]
    drawn.moved = record_figures(folder, drawn.files)
    return drawn


def draw_run(run: Run) -> Drawn:
    """`draw_view` of a whole run into its own folder."""
    return draw_view(View.of(run, stored_style(run.path / FIGURES)), run.path / FIGURES)
