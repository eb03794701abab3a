"""Running a study into a run folder."""

import sys
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from nova_cli.experiment.cluster import connect, run_on_cluster
from nova_cli.experiment.compiling import announce, compile_ahead
from nova_cli.experiment.executors import (
    Finished,
    Results,
    run_debugging,
    run_locally,
    usable_cores,
)
from nova_cli.experiment.progress import LOG, TERMINAL, Running, redraw_seconds, ticking
from nova_cli.experiment.tasks import Task, pending_tasks
from nova_cli.experiment.workers.pool import Pool
from nova_cli.optim.result import Status
from nova_cli.scenario.study import Point, Study
from nova_cli.store import format as fmt
from nova_cli.store.files import write_csv
from nova_cli.store.folder import RunFolder
from nova_cli.store.manifest import DRAWN_BY, Key, Manifest, SweepPoint, machine, versions
from nova_cli.store.reading import Run
from nova_cli.store.resuming.dependencies import record_reads
from nova_cli.store.resuming.opening import open_run_folder
from nova_cli.store.tables import Record
from nova_cli.trial.scoring import Scored


@dataclass(frozen=True)
class Settings:
    """How to run. None of this changes any number."""

    jobs: int | None = None
    scheduler: str | None = None
    shard: tuple[int, int] | None = None
    force: bool = False
    fail_fast: bool = False
    debug: bool = False
    progress: bool = True
    command: str = ""


def _described(point: Point) -> SweepPoint:
    firsts = {own: own.instance(0) for own in dict.fromkeys(point.instances_by_method)}
    revealing, codes = {own for own in firsts if own.reveals_truth()}, []
    for position, choice in enumerate(point.methods):
        first = firsts[instances := point.instances_by_method[position]]
        own = choice.method.code_version(first.known, choice.options)
        codes.append(own + DRAWN_BY + instances.code_version if instances.code_version else own)
    return SweepPoint(
        values=tuple(map(fmt.sweep_text, point.values)),
        realizations=point.instances.count,
        code=tuple(codes),
        metrics=(point.metrics.function.version_with({}), *point.metrics.names)
        if point.metrics
        else (),
        informed=tuple(m for m, own in enumerate(point.instances_by_method) if own in revealing),
        **point.instances.facts(),
    )


def manifest_of(study: Study, settings: Settings) -> Manifest:
    """The manifest of a run that has yet to finish."""
    return Manifest(
        name=study.name,
        command=settings.command,
        shard=settings.shard,
        scenario=study.resolved(),
        points=[_described(point) for point in study.points],
        metrics=sorted({name for at in study.points if at.metrics for name in at.metrics.names}),
        family_facts=study.family_facts,
        inputs=study.input_hashes,
        method_inputs=study.method_input_hashes,
        scenario_folder=study.folder,
        versions=versions(*study.family.libraries),
        machine=machine(),
    )


def _record(folder: RunFolder, task: Task, key: Key, scored: Scored) -> Record:
    """A trial's rows, once its own files are saved."""
    cells: dict[str, Any] = scored.metrics | scored.columns
    cells |= {"status": scored.status.value, "message": scored.message}
    if task.scenario.save_solutions and scored.answer is not None:
        arrays = task.family.solution_arrays(task.instance, scored.answer)
        cells["solution"] = folder.save_solution(key, arrays)
    if scored.traceback:
        folder.save_traceback(key, scored.traceback)
    traced = {folder.manifest.traced_on: "estimate" if task.instance.has_estimates else "true"}
    record = {fmt.TRIALS: [cells], fmt.TRACES: [point._asdict() | traced for point in scored.trace]}
    if vectors := scored.vectors.items():
        record[fmt.USERS] = [{c: " ".join(f"{q:.5g}" for q in v.tolist()) for c, v in vectors}]
    return record


def _note_reads(
    study: Study, folder: RunFolder, finished: Finished, began: int, notify: Callable[[str], None]
) -> None:
    """Record the files that the trials have read, before any row that depends on them."""
    manifest = folder.manifest
    reads = [
        (manifest.points[point].code[method], scored.reads)
        for task, scores in finished
        for (point, _, method), scored in zip(task.keys, scores, strict=True)
        if scored.reads
    ]
    for point in {task.keys[0][0] for task, _ in finished}:
        sources = study.points[point].instances_by_method
        drawn = [read for instances in dict.fromkeys(sources) for read in instances.files_read()]
        reads += [(code, drawn) for code in manifest.points[point].code if drawn]
    for code, own in reads:
        for warning in record_reads(manifest, code, own, began):
            notify(f"Warning: {warning}")
    if reads:
        manifest.write(folder.path)


def _store(folder: RunFolder, finished: Finished) -> int:
    """Returns the number of trials."""
    records = {}
    for task, scores in finished:
        for key, scored in zip(task.keys, scores, strict=True):
            if task.solved and scored.status is not Status.FAILED:
                folder.complete(key, scored.metrics)
            else:
                records[key] = _record(folder, task, key, scored)
    folder.store(records)
    return sum(len(task.keys) for task, _ in finished)


def _until_failure(results: Results) -> Results:
    """Up to the first task with a failed trial."""
    with closing(results):
        for finished in results:
            for position, (_, scores) in enumerate(finished):
                if any(scored.status is Status.FAILED for scored in scores):
                    yield finished[: position + 1]
                    return
            yield finished


def run_study(
    study: Study,
    path: Path,
    settings: Settings,
    pool: Pool | None = None,
) -> Run:
    """Run the trials that the folder lacks, storing each as it ends. Returns all that it holds.

    Studies may share a `pool`.
    """
    if pool is None:
        with closing(Pool(settings.jobs or usable_cores())) as own:
            return run_study(study, path, settings, own)
    manifest = manifest_of(study, settings)
    cluster = connect(settings.scheduler) if settings.scheduler else nullcontext()

    def notify(message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    def on_compiling() -> None:
        if settings.progress:
            announce()

    with (
        cluster as client,
        open_run_folder(path, manifest, settings.force, notify) as (folder, plan),
    ):
        if layout := study.points[0].instances.layout_table():
            write_csv(path / fmt.NETWORK, layout)
        total = manifest.owned_count
        done = total - plan.new.total() - len(folder.unmeasured)
        if plan.new.total() < total and settings.progress:
            notify(f"{path}: {total} trials: {plan.counts()}.")

        tasks = pending_tasks(study, manifest.owned_trials(), folder.done, folder.unmeasured)
        running, pace = Running(), TERMINAL if sys.stderr.isatty() else LOG
        if settings.debug:
            results = run_debugging(tasks, on_compiling)
        elif client is None:
            if plan.new:
                at_once = min(pool.size, total - done)
                compile_ahead(study, pool, at_once, settings.progress)
            results = run_locally(tasks, pool, running)
        else:
            results = run_on_cluster(tasks, client, notify, running)
        if settings.fail_fast:
            results = _until_failure(results)
        bar = tqdm(
            desc=study.name,
            total=total,
            initial=done,
            unit="trial",
            smoothing=0.02,  # methods differ a hundredfold in time
            miniters=1,  # trials arrive in batches of any size
            mininterval=redraw_seconds(),
            disable=not settings.progress or settings.debug or done == total,
        )
        with closing(results), bar, ticking(bar, running, manifest, pace):
            for finished in results:
                if pool.compiled.is_set():  # a kernel that only some problems need
                    pool.compiled.clear()
                    on_compiling()
                    bar.unpause()  # which drops the time since its last update from the estimate
                _note_reads(study, folder, finished, pool.began, notify)
                bar.update(_store(folder, finished))
    return folder.run
