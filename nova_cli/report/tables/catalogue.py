"""Tables of the methods and their options."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from nova_cli.optim.options import Robustness
from nova_cli.precoding.family import Family
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.joint import JOINT_KEY
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.report.tables.summary import TextTable
from nova_cli.validation import field_notes


def _listed(own: list[str], every: Collection[str]) -> str:
    missing = [name for name in every if name not in own]
    if len(missing) == 1:
        return f"all but {missing[0]}"
    return ", ".join(own) or "none" if missing else "all"


def _further_abilities(family: Family[Any], methods: Collection[PrecodingMethod[Any, Any]]) -> str:
    joint = [m.name for m in methods if family.sends_jointly and m.honours(Constraint.JOINT)]
    robust = [m.name for m in methods if issubclass(m.options, Robustness)]
    lines = {f"Joint transmission ({JOINT_KEY})": joint, "Design for errors (robust)": robust}
    return "\n".join(f"{what}: {', '.join(names)}" for what, names in lines.items() if names)


def capability_table(
    family: Family[Any], methods: Collection[PrecodingMethod[Any, Any]]
) -> TextTable:
    """The objectives and constraints that follow from what each method declares."""
    rows = []
    for method in methods:
        taken = list(filter(method.takes, OBJECTIVES.values()))
        kept = [key for key, kind in family.constraints.items() if method.honours(kind)]
        objectives = _listed([objective.name for objective in taken], OBJECTIVES)
        if family.target_key not in kept and any(objective.needs_targets for objective in taken):
            objectives += f" (with {family.target_key})"
        rows.append([method.name, objectives, _listed(kept, family.constraints)])
    return TextTable(
        ["method", "objectives", "constraints"], rows, 3, _further_abilities(family, methods)
    )


def option_table(options: type[BaseModel]) -> TextTable:
    """Each option with its default and meaning."""
    notes = field_notes(options)
    rows = [
        [
            key,
            "required" if field.is_required() else str(field.default).lower(),
            notes.get(key, ""),
        ]
        for key, field in options.model_fields.items()
    ]
    return TextTable(["option", "default", "meaning"], rows, 3)
