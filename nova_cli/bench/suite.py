"""The benchmarks, their targets, and their report."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.ticker import LogLocator
from threadpoolctl import ThreadpoolController, threadpool_limits

from nova_cli.bench import commands, first_run, quality, scaling, solvers, systems, uno
from nova_cli.bench.measuring import Row
from nova_cli.bench.slsqp import NumpySlsqp
from nova_cli.compilation.jit import watching_compilation
from nova_cli.experiment.compiling import announce
from nova_cli.families import FAMILIES
from nova_cli.report.figures.canvas import Drawing, panels
from nova_cli.report.figures.finishing import finish
from nova_cli.report.style.looks import styles_of
from nova_cli.report.style.styles import DEFAULT
from nova_cli.report.tables.summary import TextTable
from nova_cli.scenario.presentation import Figure
from nova_cli.store.files import write_csv
from nova_cli.store.manifest import machine
from nova_cli.trial.warm_up import warm_up_family

# By name: the benchmark, and its size in a full and in a quick run.
PARTS: dict[str, tuple[Callable[..., list[Row]], int, int]] = {
    "commands": (commands.commands, 100, 1),
    "subproblem": (solvers.subproblem, 3, 1),
    "start": (solvers.one_start, 6, 1),
    "ibc": (solvers.ibc, 30, 3),
    "multicast": (solvers.multicast, 6, 1),
    "uno": (uno.races, 30, 1),
    "systems": (systems.systems, 30, 1),
    "quality": (quality.on_mild_channels, 200, 2),
    "near_far": (quality.on_near_far_layouts, 300, 2),
    "large": (scaling.large, len(scaling.LARGE), 1),
    "growth": (scaling.growth, 10, 1),
    "workers": (scaling.workers, 7, 1),
    "startup": (scaling.start_up, 2, 0),
    "first_run": (first_run.first_runs, 3, 0),
}


class Target(NamedTuple):
    """The least speed-up and quality, as ratios to a baseline's in the same run."""

    work: str
    ours: str
    baseline: str
    speed: float
    quality: float | None = None


TARGETS = (
    Target(commands.NOVA, "nova", "clarabel", 75),
    Target(commands.NOVA_WORST, "nova", "clarabel", 75),
    Target(commands.FAST, "nova_fast", "slsqp_numpy", 6, 1.01),
    *(Target(work, "effort: low", "wmmse from RZF", 1, 0.999) for work in commands.SUM_RATES),
    Target(commands.GROUPS, "nova_fast", "nova1", 3, 1.3),
    Target(commands.NOVA1, "nova1", "cvxpy", 150),
    Target(commands.TINY, "nova run", "imports", 1 / 3),
    Target(commands.MANY, "nova run", "seconds", 1 / 2),
    *(Target(work, "native", "clarabel", 75, 0.99999) for work in solvers.SUBPROBLEMS),
    Target(solvers.ONE_START, "native", "cvxpy", 100, 0.995),
    Target(solvers.IBC, "nova_fast", "slsqp_numpy", 3, 0.995),
    Target(solvers.MULTICAST, "nova_fast", "nova1", 1, 1.25),
    Target(systems.SPLITTING, "nova_fast", "SCA in cvxpy", 5, 1),
    Target(systems.HYBRID, "nova_fast", "active_set", 15, 0.999),
    Target(systems.SURFACE, "1000 elements", "100 elements", 1 / 15),
    Target(systems.PLAIN, "as a model", "native", 1 / 5, 0.995),
    Target(scaling.WORKERS, "jobs=2", "jobs=1", 1.8, 1),
    Target(first_run.FIGURES, first_run.THIS, first_run.OTHER, 1 / 0.65),
    Target(first_run.BASELINES, first_run.EMPTY, first_run.AGAIN, 1 / 2),
)
_LEAST_SHARES = {quality.MEAN: 0.998, quality.WORST: 0.97}
_HELP_SECONDS, _COMPILE_SECONDS = 0.3, 45
_VERDICTS = {True: "met", False: "missed"}


def measure(parts: Sequence[str], quick: bool, against: Path | None = None) -> list[Row]:
    """Run those benchmarks after compiling. `against` is a checkout for `first_run` to race."""
    with watching_compilation(announce):
        for kind in FAMILIES:
            warm_up_family(kind)
    rows = []
    with threadpool_limits(1):
        for part in parts:
            print(f"Measuring: {part}", file=sys.stderr)
            benchmark, full, small = PARTS[part]
            rival = [against] if benchmark is first_run.first_runs else []
            rows += benchmark(small if quick else full, *rival)
    return rows


def target_table(rows: Sequence[Row]) -> TextTable:
    """Each target that the rows bear on, and whether they meet it."""
    found, cells = {(row.work, row.method): row for row in rows}, []
    for work, name, baseline, speed, least in TARGETS:
        if (work, name) in found and (work, baseline) in found:
            ours, theirs = found[work, name], found[work, baseline]
            faster, better = theirs.seconds / ours.seconds, ours.quality / theirs.quality
            measured, wanted, met = f"{faster:.3g}× the speed", f"{speed:.3g}×", faster >= speed
            if speed < 1:  # an allowance for overhead
                measured, wanted = f"{1 / faster:.3g}× the time", f"at most {1 / speed:.3g}×"
            if least is not None:
                measured += f" and {better:.5g}× the quality"
                wanted, met = f"{wanted}, {least:g}×", met and better >= least
            cells.append([work, f"{measured} of {baseline}", wanted, _VERDICTS[met]])
    for row in rows:
        measured = f"{row.method}: {row.seconds:.2g} s"
        if case := scaling.LARGE.get(row.work):
            met = row.seconds < case.seconds and not row.megabytes > case.megabytes
            wanted = f"{case.seconds} s, {case.megabytes} MB"
            cells.append([row.work, f"{measured}, {row.megabytes:.0f} MB", wanted, _VERDICTS[met]])
        elif least := _LEAST_SHARES.get(row.method):
            measured, met = f"{row.method}: {row.quality:.4f}", row.quality >= least
            cells.append([row.work, measured, f"{least:g}", _VERDICTS[met]])
        elif row.work == scaling.START_UP:
            limit = _HELP_SECONDS if row.method == "--help" else _COMPILE_SECONDS
            cells.append([row.work, measured, f"{limit} s", _VERDICTS[row.seconds < limit]])
    return TextTable(["work", "measured", "target", "verdict"], cells, 4)


def row_table(rows: Sequence[Row]) -> TextTable:
    """A table with a line for every measurement."""
    cells = [
        [
            row.work,
            row.method,
            row.status,
            f"{row.seconds:.3g}",
            f"{row.quality:.5g}".replace("nan", ""),
            str(row.samples),
            f"{row.megabytes:.0f}".replace("nan", ""),
        ]
        for row in rows
    ]
    return TextTable(
        ["work", "method", "status", "seconds", "quality", "samples", "peak MB"], cells, 3
    )


def hardware() -> str:
    """The processor and the BLAS kernels in use."""
    blas = ThreadpoolController().select(user_api="blas").info()
    kernels = ", ".join(sorted({str(library.get("architecture")) for library in blas}))
    return "{processor}, {cores} cores, {system}".format(**machine()) + f", BLAS kernels: {kernels}"


def write_results(rows: Sequence[Row], folder: Path) -> None:
    """bench.csv, and quality against time for the races that were run."""
    write_csv(folder / "bench.csv", [Row._fields, *rows])
    labels = {solvers.IBC: "Minimum rate (bit/s/Hz)", solvers.MULTICAST: "Minimum SINR (linear)"}
    if not (works := [work for work in labels if any(row.work == work for row in rows)]):
        return
    looks = {name: look for family in FAMILIES.values() for name, look in family.looks.items()}
    looks[NumpySlsqp.name] = NumpySlsqp.look
    entries = [{"name": row.method, "label": row.method} for row in rows if row.work in works]
    styles = styles_of(entries, looks)
    with matplotlib.rc_context(DEFAULT.settings):
        figure, grid = panels(works, "Time per channel (s)", "")
        for axes, work in zip(grid, works, strict=True):
            for row in (row for row in rows if row.work == work):
                style = styles[row.method] | {"linestyle": "none", "markersize": 8}
                axes.semilogx(row.seconds, row.quality, **style)
            axes.set_ylabel(labels[work])
            axes.margins(0.15)
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        channels = {row.work: row.samples for row in rows}
        samples = " and ".join(str(channels[work]) for work in works)
        note = f"Means over {samples} channels; one core; the paper's stop rule"
        finish(Drawing(figure, [], note=note), Figure(kind="metric"))
        for suffix in ("png", "pdf"):
            figure.savefig(folder / f"quality_vs_time.{suffix}")
