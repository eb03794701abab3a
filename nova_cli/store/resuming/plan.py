"""What a run will do to its folder, worked out without changing anything.

The run and --dry-run both start from this, so they give the same verdict.
"""

import functools
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.store import format as fmt
from nova_cli.store.columns import table_columns
from nova_cli.store.manifest import DamagedManifest, Key, Manifest, read_manifest
from nova_cli.store.resuming.cache_keys import (
    CacheKey,
    acceptable,
    cache_key,
    method_differences,
    setting_differences,
)
from nova_cli.store.resuming.dependencies import with_editions
from nova_cli.store.resuming.integrity import contents_of
from nova_cli.store.resuming.trial_cache import Identity, TrialCache
from nova_cli.store.table_reader import TableReader
from nova_cli.store.tables import tables_of

OWN_FILES = (fmt.TRIALS, fmt.USERS, fmt.TRACES, fmt.SUMMARY, fmt.NETWORK)
_REASONS_SHOWN = 5


@dataclass
class Plan:
    """Keys are the wanted run's, but for `stored_keys`."""

    wanted: Manifest
    stored: Manifest | None = None  # the run that it builds on
    discarded: Manifest | None = None  # the run that --force removes, if that can be read
    stored_keys: set[Key] = field(default_factory=set)  # the whole trials in the stored tables
    rearranges: bool = False  # whether the tables must be laid out anew, through the cache
    in_place: set[Key] = field(default_factory=set)
    from_cache: dict[Key, Identity] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def lacking(self) -> Iterator[Key]:
        """The trials to compute."""
        owned = self.wanted.owned_trials()
        return (key for key in owned if key not in self.in_place and key not in self.from_cache)

    def needs_metrics(self, key: Key) -> bool:
        """Whether a trial from the cache has yet to get the scenario's `metrics`."""
        wanted = "\n".join(self.wanted.points[key[0]].metrics)
        return wanted not in ("", self.from_cache[key].cache_key.metrics)

    @functools.cached_property
    def new(self) -> Counter[str]:
        """The number of trials to compute, by label."""
        return Counter(self.wanted.labels[method] for *_, method in self.lacking())

    def counts(self) -> str:
        """Such as '12 stored, 6 new (mine)'."""
        total, new = self.wanted.owned_count, self.new.total()
        whose = f" ({', '.join(self.new)})" if 0 < len(self.new) < len(self.wanted.labels) else ""
        return f"{total - new} stored, {new} new{whose}"


def identities(manifest: Manifest, keys: set[Key]) -> dict[Key, Identity]:
    """Of trials in a run's tables."""
    key_at = functools.cache(functools.partial(cache_key, manifest))
    return {(p, r, m): Identity(key_at(p, m), r, manifest.labels[m]) for p, r, m in keys}


def _same_layout(stored: Manifest, wanted: Manifest) -> bool:
    """Whether the stored rows are the wanted run's as they stand, with at most more to come."""

    def layout(m: Manifest) -> object:
        points = range(len(m.points))
        keys = [cache_key(m, p, method) for p in points for method in range(len(m.labels))]
        return m.format_version, m.sweep_columns, m.labels, keys, m.family_facts

    return layout(stored) == layout(wanted) and all(
        old.realizations <= new.realizations
        for old, new in zip(stored.points, wanted.points, strict=True)
    )


def _match(plan: Plan, available: list[Identity]) -> None:
    """Choose, for each wanted trial that is not in place, a stored one that can serve."""
    wanted, by_key = plan.wanted, dict[CacheKey, list[Identity]]()
    for identity in available:
        by_key.setdefault(identity.cache_key._replace(metrics=""), []).append(identity)
    for point in range(len(wanted.points)) if available else ():
        owned = wanted.owned_realizations(point)
        for method, label in enumerate(wanted.labels):
            accepted = acceptable(wanted, point, method)
            metrics = accepted[0].metrics  # others can be dropped, or follow from a solution
            found = [
                (identity.cache_key.metrics != metrics, identity.label != label, identity)
                for cache_key in accepted
                for identity in by_key.get(cache_key._replace(metrics=""), ())
                if metrics in ("", identity.cache_key.metrics) or cache_key.saves_solutions
            ]
            for *_, identity in sorted(found, key=lambda each: each[:2]):
                key = (point, identity.realization, method)
                if identity.realization in owned and key not in plan.in_place:
                    plan.from_cache.setdefault(key, identity)


def _reasons(plan: Plan, stored: Manifest, leaving: list[Identity]) -> list[str]:
    """Why trials that the tables hold under the same label are computed again."""
    wanted, held = plan.wanted, {(i.cache_key.point, i.realization, i.label) for i in leaving}
    points = [cache_key(wanted, point, 0).point for point in range(len(wanted.points))]
    lacking = ((points[p], r, wanted.labels[m]) for p, r, m in plan.lacking())
    again = tuple({f"{label}: " for *_, label in held.intersection(lacking)})
    return [change for change in method_differences(stored, wanted) if change.startswith(again)]


def _resuming(path: Path, stored: Manifest, wanted: Manifest) -> Plan:
    found = setting_differences(stored, wanted)
    if stored.shard != wanted.shard:
        old, new = ("{}/{}".format(*m.shard) if m.shard else "not given" for m in (stored, wanted))
        found.append(f"--shard was {old} and is now {new}")
    if found:
        raise InputError(
            f"{path} holds a different run: {'; '.join(found[:_REASONS_SHOWN])}. "
            "Use another --out, or --force to start over"
        )
    wanted, (whole, _, damaged) = with_editions(wanted, stored), contents_of(path, stored)
    header = tables_of(path, stored)[fmt.TRIALS].journal().columns
    lacks_columns = bool(whole) and not set(table_columns(wanted)[fmt.TRIALS]) <= set(header)
    rearranges = lacks_columns or not _same_layout(stored, wanted)
    plan = Plan(wanted, stored, stored_keys=whole, rearranges=rearranges)
    leaving = list(identities(stored, whole).values()) if plan.rearranges else []
    plan.in_place = set() if plan.rearranges else whole
    _match(plan, leaving + [identity for identity, _ in TrialCache(path).entries()])

    if damaged:
        plan.remarks.append(f"Files were cut short, so {len(damaged)} trials are computed again.")
    if any(plan.needs_metrics(key) for key in plan.from_cache):
        plan.remarks.append("Computing `metrics` from the saved solutions.")
    changes = _reasons(plan, stored, leaving)
    plan.remarks += [f"Computing again, for {change}." for change in changes[:_REASONS_SHOWN]]
    if aside := len(set(leaving) - set(plan.from_cache.values())):
        plan.remarks.append(
            f"{aside} trials leave the tables. They stay in {fmt.SHELF}/ until asked for again."
        )
    return plan


def _forced(path: Path, wanted: Manifest) -> Plan:
    try:
        return Plan(wanted, discarded=read_manifest(path))
    except DamagedManifest:  # which could be another program's file
        if any((path / name).exists() for name in OWN_FILES):
            try:
                TableReader(path / fmt.TRIALS, required=("realization", "method", "status"))
            except InputError:
                problem = "holds files that NOVA did not write; use another --out"
                raise InputError(f"{path} {problem}") from None
    return Plan(wanted)


def plan_run(path: Path, wanted: Manifest, force: bool) -> Plan:
    """How `wanted` goes into that folder. Raises an InputError if that could lose anything."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write to {path}: {nearest} is no folder that you may write to")
    if (path / fmt.MANIFEST).exists():
        return _forced(path, wanted) if force else _resuming(path, read_manifest(path), wanted)
    for file in (*(path / name for name in OWN_FILES), TrialCache(path).index):
        if file.exists():
            problem = f"holds {file.relative_to(path)} but no {fmt.MANIFEST}"
            raise InputError(f"{path} {problem}; move it, or use another --out")
    return Plan(wanted)
