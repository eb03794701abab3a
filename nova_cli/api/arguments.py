"""Passing Python arguments through the checks that scenarios get."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from nova_cli.errors import InputError
from nova_cli.validation import KeyedError, canonical


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Report a mistake in a key as one in the argument of that name."""
    try:
        yield
    except KeyedError as error:
        raise InputError(f"{error.key.removeprefix('method.')}: {error.problem}") from None


def as_lists(value: Any) -> Any:
    """Arrays and tuples as the lists that a scenario would hold."""
    if isinstance(value, Mapping):
        return {key: as_lists(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_lists(inner) for inner in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def as_settings(overrides: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    """Overrides by dotted key, as --set would give them."""
    return [(canonical(key), as_lists(value)) for key, value in (overrides or {}).items()]
