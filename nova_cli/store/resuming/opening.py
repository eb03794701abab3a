"""Carrying out a `Plan`: from what a folder holds to a `RunFolder` with all that can be reused."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.locks import exclusive
from nova_cli.store import format as fmt
from nova_cli.store.derived import remove_figures, remove_reports
from nova_cli.store.files import PARTIAL
from nova_cli.store.folder import RunFolder, Unmeasured
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.resuming.plan import OWN_FILES, Plan, identities, plan_run
from nova_cli.store.resuming.trial_cache import Identity, TrialCache
from nova_cli.store.tables import Record, records_of, tables_of

Notify = Callable[[str], None]

_LOCK = ".lock"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            path.mkdir(parents=True, exist_ok=True)
            held.enter_context(exclusive(path / _LOCK, wait=False))
        except BlockingIOError:
            raise InputError(f"{path} is being written by another run") from None
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from None
        yield


def preview(path: Path, wanted: Manifest, force: bool) -> Plan:
    """The plan that a run would follow now. This creates and changes nothing."""
    with _locked(path) if (path / _LOCK).exists() else ExitStack():
        return plan_run(path, wanted, force)


def _remove_trial_files(folder: Path) -> None:
    for file in folder.glob("*"):
        if fmt.TRIAL_FILE.fullmatch(file.name):
            file.unlink()
    with suppress(OSError):  # it is absent, or holds the user's files
        folder.rmdir()


def _empty(path: Path) -> None:
    """trials.csv goes first: without it, no other row counts."""
    for name in OWN_FILES:
        (path / name).unlink(missing_ok=True)
        (path / (name + PARTIAL)).unlink(missing_ok=True)
    _remove_trial_files(path / fmt.SOLUTIONS)


def _start_over(path: Path, plan: Plan, notify: Notify) -> None:
    remove_figures(path)
    TrialCache(path).clear()
    _empty(path)
    if not plan.discarded:
        names = (path / f"{fmt.MANIFEST}.damaged{n or ''}" for n in count())
        kept = (path / fmt.MANIFEST).rename(next(name for name in names if not name.exists()))
        notify(f"{path / fmt.MANIFEST} was damaged, and is kept as {kept.name}.")


def _cache_all(path: Path, stored: Manifest, keys: set[Key]) -> None:
    named = identities(stored, keys)
    TrialCache(path).add(
        (named[key], record, path / stored.trial_file(key, fmt.SOLUTIONS, ".npz"))
        for key, record in records_of(tables_of(path, stored), keys)
    )
    _empty(path)


def _without(record: Record, columns: list[str]) -> Record:
    (cells,) = record[fmt.TRIALS]
    return {**record, fmt.TRIALS: [{c: cell for c, cell in cells.items() if c not in columns}]}


def _take_back(folder: RunFolder, plan: Plan) -> None:
    cache, places = TrialCache(folder.path), dict[Identity, list[Key]]()
    for key, identity in plan.from_cache.items():
        places.setdefault(identity, []).append(key)
    for identity, record in cache.entries():
        for key in places.get(identity, ()):
            needs_metrics, solution = plan.needs_metrics(key), cache.solution(identity)
            is_same = folder.manifest.points[key[0]].metrics and not needs_metrics
            own = record if is_same else _without(record, identity.cache_key.metric_names)
            if needs_metrics and "solution" in own[fmt.TRIALS][0]:
                folder.unmeasured[key] = Unmeasured(own, solution)
                places.pop(identity, None)  # it stays in the cache, in case the metrics fail
            else:
                folder.adopt(key, own, solution)
    folder.tidy()  # which also puts the tables safely on the disk
    # A copy with a solution stays while the tables do without; one without is then redundant.
    bare = {i._replace(cache_key=i.cache_key._replace(saves_solutions=False)) for i in places}
    cache.remove(bare | set(places) if folder.manifest.scenario["save_solutions"] else bare)


def _inheriting(plan: Plan) -> Manifest:
    """The wanted manifest, with what must carry over from the stored one."""
    stored, wanted = plan.stored, plan.wanted
    if not stored:
        return wanted
    carried: dict[str, object] = {"inputs": stored.inputs | wanted.inputs}  # for cached points too
    if not plan.rearranges:
        carried |= {"metrics": stored.metrics, "trace_bytes": stored.trace_bytes}
    if not plan.new:
        carried |= {"versions": stored.versions, "machine": stored.machine}
    return wanted.model_copy(update=carried)


@contextmanager
def open_run_folder(
    path: Path, wanted: Manifest, force: bool = False, notify: Notify = print
) -> Iterator[tuple[RunFolder, Plan]]:
    """Lock a folder and create or resume the run in it. Failed trials are to be tried again."""
    with _locked(path):
        plan, occupied = plan_run(path, wanted, force), (path / fmt.MANIFEST).exists()
        for remark in plan.remarks:
            notify(f"{path}: {remark}")
        if occupied and (plan.new or plan.rearranges or plan.from_cache):
            for file in remove_reports(path, (plan.stored or plan.discarded or wanted).name):
                notify(
                    f"Removed {file}, as its data changes; `nova report {file.parent}` renews it."
                )
        if occupied and force:
            _start_over(path, plan, notify)
        elif plan.stored and plan.rearranges:
            _cache_all(path, plan.stored, plan.stored_keys)
        _remove_trial_files(path / fmt.TRACEBACKS)

        folder = RunFolder(path, _inheriting(plan), set(plan.in_place))
        folder.manifest.write(path)
        folder.tidy()
        folder.manifest.trace_bytes = 0  # only now, or a kill would hide that the traces were cut
        folder.manifest.write(path)
        try:
            if plan.from_cache or plan.rearranges:
                _take_back(folder, plan)
            yield folder, plan
        except BaseException:
            with suppress(OSError):  # the disk may be full; the next run tidies up then
                folder.close()
            raise
        folder.close()
