"""Lists of values, as YAML and MATLAB users write them."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from nova_cli.arrays import Array
from nova_cli.validation import KeyedError, as_number, plain

MAX_LIST = 10_000
Item = TypeVar("Item")


def _range(text: str) -> list[Any] | None:
    """The values of first:last or first:step:last, or None if the text is no range."""
    parts = [as_number(part) for part in text.split(":")]
    if len(parts) not in (2, 3) or any(isinstance(part, str) for part in parts):
        return None
    first, *steps, last = (Decimal(str(part)) for part in parts)  # so that 0.1 + 0.2 is 0.3
    step = steps[0] if steps else Decimal(1)
    if (
        not all(part.is_finite() for part in (first, step, last))
        or step * (last - first) < 0
        or not step
    ):
        raise ValueError(f"the range {text} is empty; write first:step:last")
    if (last - first) / step >= MAX_LIST:
        raise ValueError(f"the range {text} exceeds the limit of {MAX_LIST:,} values")
    values = (first + i * step for i in range(int((last - first) / step) + 1))
    return [int(value) if value == int(value) else float(value) for value in values]


def _numbers(text: str) -> list[Any] | None:
    """The numbers in '0 5 10', '0, 5, 10' or '0:5:10 20', or None if there is anything else."""
    joined = ":".join(part.strip() for part in plain(text).split(":"))
    comma = "," if joined.count(",") > 1 else ", "  # a lone 1,5 could be a decimal number
    values = []
    for word in joined.replace(comma, " ").replace(";", " ").split():
        if not isinstance(number := as_number(word), str):
            values.append(number)
        elif expanded := _range(word):
            values += expanded
        else:
            return None
    return values


def as_list(given: Any) -> list[Any]:
    """One value or many as a list, with ranges and space-separated numbers expanded."""
    values = []
    for item in given if isinstance(given, list | tuple) else [given]:
        values += (isinstance(item, str) and _numbers(item)) or [item]
        if len(values) > MAX_LIST:
            raise ValueError(f"a list is limited to {MAX_LIST:,} values")
    return values


def as_lists(value: Any) -> Any:
    """Arrays and tuples as the lists that a scenario would hold."""
    if isinstance(value, Mapping):
        return {key: as_lists(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_lists(inner) for inner in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


OneOrMany = Annotated[list[Item], Field(min_length=1), BeforeValidator(as_list)]


def one_each(values: list[Any], count: int, key: str, each: str) -> Array:
    """`count` values from one, or from exactly that many."""
    if len(values) not in (1, count):
        raise KeyedError(
            key, f"needs one value, or one per {each} ({count}), but has {len(values)}"
        )
    return np.resize(values, count)
