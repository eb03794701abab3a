"""Which objectives and constraints each method takes, as `nova methods` prints it."""

from collections.abc import Collection
from typing import Any

from nova_cli.optim.options import Robustness
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.joint import JOINT_KEY
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.precoding.model.traits import Traits


def _listed(own: list[str], every: Collection[str]) -> str:
    missing = [name for name in every if name not in own]
    if len(missing) == 1:
        return f"all but {missing[0]}"
    return ", ".join(own) or "none" if missing else "all"


def abilities(
    traits: type[Traits], methods: Collection[PrecodingMethod[Any, Any]]
) -> tuple[list[list[str]], str]:
    """A table that follows from what the methods declare, and a note of further abilities."""
    rows = [["method", "objectives", "constraints"]]
    for method in methods:
        taken = list(filter(method.takes, OBJECTIVES.values()))
        kept = [key for key, kind in traits.constraint_kinds.items() if method.honours(kind)]
        objectives = _listed([objective.name for objective in taken], OBJECTIVES)
        if traits.target_key not in kept and any(objective.needs_targets for objective in taken):
            objectives += f" (with {traits.target_key})"
        rows.append([method.name, objectives, _listed(kept, traits.constraint_kinds)])
    joint = [m.name for m in methods if traits.sends_jointly and m.honours(Constraint.JOINT)]
    robust = [m.name for m in methods if issubclass(m.options, Robustness)]
    lines = {f"Joint transmission ({JOINT_KEY})": joint, "Design for errors (robust)": robust}
    return rows, "\n".join(f"{what}: {', '.join(names)}" for what, names in lines.items() if names)
