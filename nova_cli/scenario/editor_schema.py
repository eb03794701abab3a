"""The JSON Schema of scenarios. It allows the shorthands that the loader does."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from nova_cli.families import every_family
from nova_cli.interface.context import VARIANT
from nova_cli.scenario.choices import MethodStart
from nova_cli.scenario.presentation import MethodLook
from nova_cli.scenario.schema import Scenario

# Editors' YAML parsers take 1e-3 and 0:5:30 for text.
_NUMERIC_TEXT = {"type": "string", "pattern": r"^[-+0-9.eE_:, ]+$"}
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}


def _relaxed(node: Any) -> Any:
    if isinstance(node, list):
        return [_relaxed(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {_BOUNDS.get(key, key): _relaxed(value) for key, value in node.items()}
    notes = {
        key: node.pop(key) for key in ("description", "default") if key in node and "type" in node
    }
    if node.get("type") in ("number", "integer"):
        return {"anyOf": [node, _NUMERIC_TEXT], **notes}
    if node.get("type") == "array" and node.get("items"):
        return {"anyOf": [node, node["items"]], **notes}
    return node | notes


def editor_schema() -> dict[str, Any]:
    """The schema, with every method's name and options offered for completion."""
    schema = Scenario.model_json_schema()
    for keys in dict.fromkeys(family.schema for family in every_family()):
        own = keys.model_json_schema()
        schema |= {part: schema[part] | own[part] for part in ("properties", "$defs")}
    methods = [m for family in every_family() for m in family.offered_methods.values()]
    name = {"anyOf": [{"enum": sorted({method.name for method in methods})}, {"type": "string"}]}
    entry = schema["$defs"]["MethodEntry"]["properties"]
    for method in methods:
        for key, option in method.options.model_json_schema()["properties"].items():
            entry.setdefault(key, {k: v for k, v in option.items() if k != "default"})
    entry["name"] = name
    entry["files"] = {
        "description": "Further files and folders that a plug-in's results depend on."
    }
    entry[VARIANT] = {"description": "A system model's parameters that differ for this method."}
    look = MethodLook.model_json_schema()
    entry |= look["properties"] | MethodStart.model_json_schema()["properties"]
    # A plug-in may have an option of that name.
    entry["start"]["anyOf"].append({})
    schema["$defs"] |= look["$defs"]
    columns = schema["$defs"]["Table"]["properties"]["columns"]["anyOf"][0]
    columns["items"] = {"anyOf": [columns["items"], {"type": "string"}]}
    schema["properties"]["methods"]["items"] = {"anyOf": [name, {"$ref": "#/$defs/MethodEntry"}]}
    return {"$schema": GenerateJsonSchema.schema_dialect} | _relaxed(schema)
