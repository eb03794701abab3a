"""What a manifest of format 1 leaves unsaid: the code that made its rows."""

from typing import TYPE_CHECKING, Any

from nova_cli.validation import canonical

if TYPE_CHECKING:
    from nova_cli.store.manifest import Manifest

_OUTDATED = ", outdated"


def plugin_file(name: str) -> str | None:
    """The file in a method's name, if it has one."""
    file = name.rpartition(":")[0]
    return file if file.lower().endswith(".py") else None


def format_1_code(manifest: "Manifest", method: int) -> str:
    """All that format 1 knew of a method's code: its own file's hash, or else its name."""
    name = manifest.scenario["methods"][method]["name"]
    if file := plugin_file(name):
        return f"{name} {manifest.method_inputs.get(file)}"
    return f"{name} in format 1"


def _ignored_keys(receiver: dict[str, Any]) -> bool:
    changed = receiver["gain_db"] or receiver["bs"] or receiver["spacing"] != 0.5
    return bool(receiver["links"] and changed)


def _outdated(manifest: "Manifest", point: int, method: int) -> bool:
    """Whether a fault that has since been mended touched these rows."""
    built_in = manifest.family.methods.get(manifest.scenario["methods"][method]["name"])
    aim = built_in.aim.name if built_in and built_in.aim else None
    receivers = manifest.scenario.get("constraints", {}).get("interference") or ()
    has_own_aim = aim not in (None, manifest.setting(point, "objective"))
    traced_it = has_own_aim and manifest.option(point, method, "trace")
    starts = manifest.option(point, method, "starts") or manifest.setting(point, "starts")
    literal = canonical(str(manifest.option(point, method, "step_rule"))) == "paper"
    sends_otherwise = built_in and built_in.distributed and (starts != 1 or literal)
    return bool(traced_it or sends_otherwise) or any(map(_ignored_keys, receivers))


def describe_format_1(manifest: "Manifest") -> None:
    """Fill in the later formats' fields. `format_version` still gives the tables' layout."""
    for entry in manifest.scenario["methods"]:
        for key in entry.keys() & {"legend", "style"}:  # which could only be a plug-in's options
            entry[f"option.{key}"] = entry.pop(key)
        if (file := plugin_file(entry["name"])) and file in manifest.inputs:
            manifest.method_inputs[file] = manifest.inputs.pop(file)
    for position, point in enumerate(manifest.points):
        point.code = tuple(
            format_1_code(manifest, method) + _OUTDATED * _outdated(manifest, position, method)
            for method in range(len(manifest.labels))
        )
