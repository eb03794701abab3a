"""Which figures a run gets, and writing them."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib

from nova_cli.report.canvas import SETTINGS, Drawing, NothingToDraw
from nova_cli.report.convergence import convergence_figure, signalling_figure
from nova_cli.report.distributions import region_figure, user_cdf_figure
from nova_cli.report.network import network_figure
from nova_cli.report.ratios import gap_figure, ratio_ccdf_figure, ratio_pdf_figure
from nova_cli.report.sweeps import feasibility_figure, metric_figure
from nova_cli.store.derived import replace_figures
from nova_cli.store.files import write_csv
from nova_cli.store.format import FIGURES, TRACES
from nova_cli.store.reading import Run

_KINDS: dict[str, Callable[[Run, dict[str, Any]], Drawing]] = {
    "network": network_figure,
    "metric": metric_figure,
    "feasibility": feasibility_figure,
    "user_cdf": user_cdf_figure,
    "ratio_ccdf": ratio_ccdf_figure,
    "ratio_pdf": ratio_pdf_figure,
    "gap": gap_figure,
    "region": region_figure,
    "convergence": convergence_figure,
    "signalling": signalling_figure,
}


def figure_specs(run: Run) -> dict[str, dict[str, Any]]:
    """The scenario's figures by file name, or ones that suit the run.

    Every run gets the users' CDF. One with unusable trials gets what shows their effect.
    """
    specs = run.manifest.scenario.get("figures")
    if specs is None:
        specs = [{"kind": "metric", "metric": "objective"}]
        profiles = run.manifest.scenario["sweep"].get("weights")
        if profiles and all(
            isinstance(profile, list) and len(profile) == 2 for profile in profiles
        ):
            specs.append({"kind": "region"})
        if (run.path / TRACES).exists():
            specs.append({"kind": "convergence"})
    if all(spec["kind"] != "user_cdf" for spec in specs):
        specs = [*specs, {"kind": "user_cdf"}]
    if run.problems and all(spec["kind"] != "feasibility" for spec in specs):
        specs = [*specs, {"kind": "feasibility"}]
    if run.problems and len(run.manifest.labels) > 1 and not any(s.get("shared") for s in specs):
        specs = [*specs, {"kind": "metric", "metric": "objective", "shared": True}]
    named: dict[str, dict[str, Any]] = {}
    for spec in specs:
        stem = spec["metric"] if spec["kind"] == "metric" else spec["kind"]
        name = spec.get("file") or stem + "_shared" * bool(spec.get("shared"))
        named[f"{name}_{len(named)}" if name in named else name] = spec
    return named


def draw_run(run: Run) -> tuple[list[Path], list[str]]:
    """Write each figure as PNG, PDF and CSV. Returns the PNGs, and why any figure was skipped."""
    folder, written, skipped = run.path / FIGURES, [], []
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|.*constrained_layout|Data has no positive"
        )
        for name, spec in figure_specs(run).items():
            try:
                if not run.samples:
                    raise NothingToDraw("no trial is stored")
                drawing = _KINDS[spec["kind"]](run, spec)
            except NothingToDraw as reason:
                skipped.append(f"{name}: {reason}")
                continue
            folder.mkdir(exist_ok=True)
            stem = Path(name).name
            drawing.figure.savefig(folder / f"{stem}.png")
            drawing.figure.savefig(folder / f"{stem}.pdf", metadata={"CreationDate": None})
            write_csv(folder / f"{stem}.csv", [drawing.columns, *drawing.rows])
            written.append(stem)
    replace_figures(
        run.path, [f"{stem}.{kind}" for stem in written for kind in ("png", "pdf", "csv")]
    )
    return [folder / f"{stem}.png" for stem in written], skipped
