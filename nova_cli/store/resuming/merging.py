"""Joining the shards of a run."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.store import format as fmt
from nova_cli.store.files import copy_file
from nova_cli.store.manifest import Key, Manifest, read_manifest
from nova_cli.store.reading import Run
from nova_cli.store.resuming.cache_keys import method_differences, setting_differences
from nova_cli.store.resuming.dependencies import changed_files, without_edition
from nova_cli.store.resuming.integrity import contents_of
from nova_cli.store.resuming.opening import open_run_folder
from nova_cli.store.tables import records_of, tables_of


def _shard_manifest(folder: Path) -> Manifest:
    """With the reads of the trials in its tables alone. Each shard counts its own editions."""
    manifest = read_manifest(folder)
    codes = {code for point in manifest.points for code in point.code}
    manifest.reads = {
        without_edition(c): files for c, files in manifest.reads.items() if c in codes
    }
    for point in manifest.points:
        point.code = tuple(map(without_edition, point.code))
    return manifest


def _differences(shard: Manifest, model: Manifest) -> list[str]:
    def extent(manifest: Manifest) -> object:
        return manifest.sweep_columns, [(p.values, p.realizations) for p in manifest.points]

    found = setting_differences(shard, model) or method_differences(shard, model)
    for files in shard.reads.values():
        found += [f"it has read another {name}" for name in changed_files(files, model)]
    if shard.labels != model.labels:
        found.append(f"its methods are {', '.join(shard.labels)}, not {', '.join(model.labels)}")
    if not found and extent(shard) != extent(model):
        found.append("its sweep points or its realisations are others, or in another order")
    return found


def _checked_shards(
    folders: Sequence[Path],
) -> tuple[Manifest, list[tuple[Path, Manifest, set[Key]]]]:
    """The joined run's manifest, if the folders are all its shards, once each and finished.

    Each shard comes with the trials that it owns.
    """
    manifests = list(map(_shard_manifest, folders))
    newest, model = max(zip(folders, manifests, strict=True), key=lambda s: s[1].format_version)
    seen, shards = dict[int, Path](), []
    for folder, manifest in zip(folders, manifests, strict=True):
        if manifest.shard is None or model.shard is None:
            raise InputError(f"{newest if manifest.shard else folder} is not a shard")
        (part, parts), found = manifest.shard, _differences(manifest, model)
        if parts != model.shard[1]:
            found.append(f"it is one of {parts} shards, not of {model.shard[1]}")
        if found:
            raise InputError(f"{folder} is foreign to the run of {newest}: {'; '.join(found[:5])}")
        if part in seen:
            raise InputError(f"shard {part}/{parts} is repeated: {seen[part]} and {folder}")
        for code, files in manifest.reads.items():
            model.reads[code] = model.reads.get(code, {}) | files
        seen[part], owned = folder, set(manifest.owned_trials())
        whole, failed, _ = contents_of(folder, manifest)
        if lacking := len(owned - whole - failed):
            raise InputError(
                f"shard {part}/{parts} in {folder} is unfinished: run it again for its last "
                f"{lacking} trials"
            )
        shards.append((folder, manifest, owned))
    if missing := [f"{part}/{parts}" for part in range(1, parts + 1) if part not in seen]:
        raise InputError(f"missing shards: {', '.join(missing[:50])}")
    joined = {"shard": None, "complete": False, "format_version": fmt.FORMAT_VERSION}
    return model.model_copy(update=joined | {"metrics": [], "trace_bytes": 0}), shards


def merge_shards(folders: Sequence[Path], out: Path, force: bool = False) -> Run:
    """Write the run that an unsharded `nova run` would have. The shards are left as they are.

    Trials that `out` already holds are kept.
    """
    manifest, shards = _checked_shards(folders)
    if out.resolve() in [folder.resolve() for folder in folders]:
        raise InputError(f"--out {out} is one of the shards; choose another folder")
    with open_run_folder(out, manifest, force) as (joined, _):
        if (folders[0] / fmt.NETWORK).exists():
            shutil.copyfile(folders[0] / fmt.NETWORK, out / fmt.NETWORK)
        for folder, shard, owned in shards:
            for key, record in records_of(tables_of(folder, shard), owned - joined.done):
                joined.adopt(key, record, folder / shard.trial_file(key, fmt.SOLUTIONS, ".npz"))
                if (folder / (traceback := shard.trial_file(key, fmt.TRACEBACKS, ".txt"))).exists():
                    copy_file(folder / traceback, out / traceback)
    return joined.run
