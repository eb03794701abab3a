"""What a manifest of format 1 leaves unsaid: the code that made its rows."""

from typing import Any

_OUTDATED = ", outdated"


def plugin_file(name: str) -> str | None:
    """The file in a method's name, if it has one."""
    file = name.rpartition(":")[0]
    return file if file.lower().endswith(".py") else None


def format_1_code(name: str, method_inputs: dict[str, str], outdated: bool = False) -> str:
    """All that format 1 knew of a method's code: its own file's hash, or else its name."""
    file = plugin_file(name)
    return f"{name} {method_inputs.get(file) if file else 'in format 1'}" + _OUTDATED * outdated


def upgrade_entry(
    entry: dict[str, Any], inputs: dict[str, str], of_methods: dict[str, str]
) -> None:
    """Put a method's entry, and its file's hash among the `inputs`, where later formats do."""
    for key in entry.keys() & {"legend", "style"}:  # which could only be a plug-in's options
        entry[f"option.{key}"] = entry.pop(key)
    if (file := plugin_file(entry["name"])) and file in inputs:
        of_methods[file] = inputs.pop(file)
