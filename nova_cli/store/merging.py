"""Joining the shards of a run."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.store import format as fmt
from nova_cli.store.folder import RunFolder, open_run_folder
from nova_cli.store.integrity import damaged_trials
from nova_cli.store.manifest import Manifest, differences, read_manifest
from nova_cli.store.reading import Run


def _common_manifest(folders: Sequence[Path]) -> Manifest:
    """The joined run's manifest, if the folders are all its shards, once each and finished."""
    first, seen = read_manifest(folders[0]), dict[int, Path]()
    for folder in folders:
        manifest = read_manifest(folder)
        if manifest.shard is None or first.shard is None:
            raise InputError(f"{folder} is not a shard")
        (part, parts), expected = manifest.shard, first.shard[1]
        found = differences(first, manifest) or differences(manifest, first)
        if parts != expected:
            found.append(f"it is one of {parts} shards, not of {expected}")
        if not found and manifest.points != first.points:
            found.append("its sweep points are in another order")
        if found:
            raise InputError(
                f"{folder} is foreign to the run of {folders[0]}: {'; '.join(found[:5])}"
            )
        if part in seen:
            raise InputError(f"shard {part}/{parts} is repeated: {seen[part]} and {folder}")
        seen[part] = folder
        shard = RunFolder(folder, manifest)
        stored = shard.stored_trials().keys() - damaged_trials(folder, manifest, shard.tables)
        if lacking := sum(key not in stored for key in manifest.owned_trials()):
            raise InputError(
                f"shard {part}/{parts} in {folder} is unfinished: run it again for its last "
                f"{lacking} trials"
            )
    if missing := [f"{part}/{parts}" for part in range(1, parts + 1) if part not in seen]:
        raise InputError(f"missing shards: {', '.join(missing[:50])}")
    return first.model_copy(update={"shard": None, "complete": False})


def merge_shards(folders: Sequence[Path], out: Path, force: bool = False) -> Run:
    """Write the run that an unsharded `nova run` would have. The shards are left as they are."""
    manifest = _common_manifest(folders)
    if out.resolve() in [folder.resolve() for folder in folders]:
        raise InputError(f"--out {out} is one of the shards; choose another folder")
    with open_run_folder(out, manifest, force) as joined:
        holder = {
            key: i for i, folder in enumerate(folders) for key in joined.stored_trials(folder)
        }
        for folder in folders:
            if (folder / fmt.SOLUTIONS).is_dir():
                shutil.copytree(folder / fmt.SOLUTIONS, out / fmt.SOLUTIONS, dirs_exist_ok=True)
        if (folders[0] / fmt.NETWORK).exists():
            shutil.copyfile(folders[0] / fmt.NETWORK, out / fmt.NETWORK)
        for name, table in joined.tables.items():
            table.rewrite(
                lambda key, source: holder.get(key) == source, [f / name for f in folders]
            )
    return joined.run
