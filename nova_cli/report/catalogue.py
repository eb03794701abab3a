"""Tables of the methods and their options."""

from collections.abc import Iterable

from pydantic import BaseModel

from nova_cli.methods.method import Method
from nova_cli.methods.registry import CONSTRAINTS, OBJECTIVES
from nova_cli.report.tables import TextTable


def capability_table(kind: str, methods: Iterable[Method]) -> TextTable:
    """The objectives and constraints that each method can honour."""

    def listed(own: tuple[str, ...], every: tuple[str, ...]) -> str:
        missing = [name for name in every if name not in own]
        if len(missing) == 1:
            return f"all but {missing[0]}"
        return ", ".join(own) or "none" if missing else "all"

    rows = [
        [m.name, listed(m.objectives, OBJECTIVES), listed(m.constraints, CONSTRAINTS[kind])]
        for m in methods
    ]
    for row in rows:
        if "min_power" in row[1] and "min_rate" not in row[2] and row[2] != "all":
            row[1] += " (with min_rate)"
    return TextTable(["method", "objectives", "constraints"], rows, 3)


def option_table(options: type[BaseModel]) -> TextTable:
    """Each option with its default and meaning."""
    rows = [
        [
            key,
            "none" if field.default is None else str(field.default).lower(),
            field.description or "",
        ]
        for key, field in options.model_fields.items()
    ]
    return TextTable(["option", "default", "meaning"], rows, 3)
