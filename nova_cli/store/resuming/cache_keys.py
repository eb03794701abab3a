"""What decides a trial's numbers, and so whether a stored trial answers a new question.

The scenario's *setting*, which is its seed and its family's keys, is fixed for a folder. Within it,
a trial is decided by its realisation and by the `CacheKey` of its method at its sweep point.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from nova_cli.interface.context import OWN_START, RANDOM_START, VARIANT
from nova_cli.store.format_1 import format_1_code
from nova_cli.store.manifest import DRAWN_BY, Manifest
from nova_cli.store.resuming.dependencies import changed_files, without_edition
from nova_cli.validation import canonical

# These alter no number, or belong to the points and cache keys.
_PRESENTATION = ("figures", "table", "description", "time_limit")
_IN_CACHE_KEYS = ("methods", "starts", "start", "save_solutions", "stationarity", "metrics")
_NOT_SETTINGS = ("realizations", "sweep", *_IN_CACHE_KEYS, *_PRESENTATION)
_NOT_OPTIONS = ("name", "label", "legend", "style", "starts", OWN_START)


class CacheKey(NamedTuple):
    """All that a method's rows at one sweep point depend on, besides the folder's setting."""

    point: str
    code: str
    options: str
    starts: str  # how many, and the first unless it is random
    saves_solutions: bool
    channels: str | None  # as in `SweepPoint`
    stationarity: bool = True
    metrics: str = ""  # those of its `SweepPoint`, one to a line; they alter no answer

    @property
    def metric_names(self) -> list[str]:
        """The columns that came from the scenario's `metrics`."""
        return self.metrics.splitlines()[1:]


def _sweep_key(key: str) -> str:
    """Without any method's label, which may change. The cache keys say whose option it is."""
    return re.sub(r"^methods\..*\.", "methods.", key)


def _start_is_option(manifest: Manifest, method: int) -> bool:
    """Whether the entry's `start` goes to a plug-in, as all did before scenarios had that key."""
    return OWN_START in manifest.scenario["methods"][method] or "start" not in manifest.scenario


def _starts(manifest: Manifest, point: int, method: int) -> str:
    count = manifest.option(point, method, "starts") or manifest.setting(point, "starts")
    own = None if _start_is_option(manifest, method) else manifest.option(point, method, "start")
    first = canonical(own or manifest.setting(point, "start") or RANDOM_START)
    return str(count) if first == RANDOM_START else f"{count} (start: {first})"


def _options(manifest: Manifest, point: int, method: int) -> dict[str, Any]:
    """Those that are not at their defaults, so that an upgrade may add options."""
    entry = manifest.scenario["methods"][method]
    built_in = manifest.family.methods.get(entry["name"])
    fields = built_in.options.model_fields if built_in else {}
    given = {key: manifest.option(point, method, key) for key in entry if key not in _NOT_OPTIONS}
    if not _start_is_option(manifest, method):
        given.pop("start", None)
    for name in (method, canonical(entry["label"])):  # its entry has only their first values
        swept = zip(manifest.scenario["sweep"], manifest.points[point].values, strict=True)
        prefix = f"methods.{name}."
        given |= {
            k.removeprefix(prefix): v for k, v in swept if k.startswith(f"{prefix}{VARIANT}.")
        }
    return {k: v for k, v in given.items() if k not in fields or v != fields[k].default}


def cache_key(manifest: Manifest, point: int, method: int) -> CacheKey:
    """The cache key of a method at a sweep point."""
    at, keys = manifest.points[point], map(_sweep_key, manifest.scenario["sweep"])
    built_in = manifest.family.methods.get(manifest.scenario["methods"][method]["name"])
    return CacheKey(
        point=json.dumps(sorted(zip(keys, at.values, strict=True), key=lambda pair: pair[0])),
        code=at.code[method],
        options=json.dumps(_options(manifest, point, method), sort_keys=True),
        starts="" if built_in and not built_in.uses_starts else _starts(manifest, point, method),
        saves_solutions=bool(manifest.scenario.get("save_solutions")),
        channels=at.channels,
        stationarity=manifest.setting(point, "stationarity") is not False,
        metrics="\n".join(at.metrics),
    )


def acceptable(manifest: Manifest, point: int, method: int) -> list[CacheKey]:
    """The cache keys whose rows can serve for this one, starting with itself."""
    found = [own := cache_key(manifest, point, method)]
    at, name = manifest.points[point], manifest.scenario["methods"][method]["name"]
    unrevised = name in manifest.family.methods and own.code == f"{name} 1"
    if unrevised and at.read_as_before and (at.starts_as_before or own.starts in ("", "1")):
        found.append(own._replace(code=format_1_code(name, manifest.method_inputs), channels=None))
    found += [other._replace(saves_solutions=True) for other in found]
    return list(dict.fromkeys(found))


def _changes(old: CacheKey, new: CacheKey, read_as_before: bool) -> list[str]:
    """Why rows of one cache key do not serve for another at the same point."""
    before, after = json.loads(old.options), json.loads(new.options)

    def shown(options: dict[str, Any], key: str) -> str:
        return json.dumps(options[key]) if key in options else "the default"

    changes = [
        f"{key} was {shown(before, key)} and is now {shown(after, key)}"
        for key in before | after
        if shown(before, key) != shown(after, key)
    ]
    changes += [f"starts was {old.starts} and is now {new.starts}"] * (old.starts != new.starts)
    changes += ["`stationarity` has changed"] * (old.stationarity != new.stationarity)
    if old.metrics != new.metrics and old.code == new.code:
        changes.append(
            "`metrics` has changed" + ", and no solutions were saved" * (not old.saves_solutions)
        )
    changes += ["solutions are now saved"] * (new.saves_solutions > old.saves_solutions)
    if changes or old.channels == new.channels or (old.channels is None and read_as_before):
        same_method = old.code.partition(DRAWN_BY)[0] == new.code.partition(DRAWN_BY)[0]
        return changes or [
            f"{'the code of its problem' if same_method else 'its code'} has changed"
        ]
    return ["an earlier version may have read an input file differently"]


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        value = value[0]  # a sweep reaches into a constraint's only entry without an index
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}".lstrip("."))
    else:
        yield key, value


def _setting(manifest: Manifest) -> dict[str, Any]:
    scenario = {k: v for k, v in manifest.scenario.items() if k not in _NOT_SETTINGS}
    swept = tuple(f"{key}." for key in manifest.scenario["sweep"])
    return {k: v for k, v in _leaves(scenario, "") if not f"{canonical(k)}.".startswith(swept)}


def setting_differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why two runs are different experiments, whatever their methods and sweep points."""
    old_keys, new_keys = (sorted(map(_sweep_key, m.scenario["sweep"])) for m in (stored, wanted))
    if old_keys != new_keys:
        return [f"the sweep keys were {stored.sweep_columns} and are now {wanted.sweep_columns}"]
    same_data = bool({p.channels for p in stored.points} & {p.channels for p in wanted.points})
    old, new = _setting(stored), _setting(wanted)
    changed = [
        name for name, digest in stored.inputs.items() if wanted.inputs.get(name, digest) != digest
    ]

    def differs(key: str) -> bool:
        before, after = old.get(key), new.get(key)
        stated, alike = wanted.family.stated_setting, same_data and None in (before, after)
        return before != after and stated(stored, key, before, alike) != stated(
            wanted, key, after, alike
        )

    def shown(settings: dict[str, Any], key: str) -> str:
        return "the default" if settings.get(key) is None else json.dumps(settings[key])

    return [
        f"{key} was {shown(old, key)} and is now {shown(new, key)}"
        for key in old | new
        if differs(key)
    ] + [f"the input file {name} has changed" for name in changed]


def method_differences(stored: Manifest, wanted: Manifest, code: bool = True) -> list[str]:
    """Why the stored rows of a label do not serve for the method that has it now.

    Without `code`, only its options and starts count.
    """
    places, found = {cache_key(stored, p, 0).point: p for p in range(len(stored.points))}, []
    common = [label for label in wanted.labels if label in stored.labels]
    for point in range(len(wanted.points)):
        place = places.get(cache_key(wanted, point, 0).point)
        for label in common if place is not None else ():
            old = cache_key(stored, place or 0, stored.labels.index(label))
            accepted = acceptable(wanted, point, wanted.labels.index(label))
            if not code:
                old = accepted[0]._replace(options=old.options, starts=old.starts)
            if old not in accepted:
                changes = _changes(old, accepted[0], wanted.points[point].read_as_before)
                if old.code != (own := accepted[0].code) and without_edition(
                    old.code
                ) == without_edition(own):
                    files = changed_files(stored.reads.get(old.code, {}), wanted)
                    changes = [f"{name} has changed" for name in files] or changes
                found += [f"{label}: {change}" for change in changes]
    return list(dict.fromkeys(found))
