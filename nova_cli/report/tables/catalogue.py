"""Tables of the methods and their options."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from nova_cli.interface.family import Family
from nova_cli.interface.method import Method
from nova_cli.report.tables.summary import TextTable
from nova_cli.validation import field_notes


def capability_table(family: Family[Any], methods: Collection[Method[Any, Any]]) -> TextTable:
    """Which of the family's problems each method takes."""
    (header, *rows), note = family.abilities(methods)
    return TextTable(header, rows, len(header), note)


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
