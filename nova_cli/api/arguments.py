"""Passing Python arguments through the checks that scenarios get."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from nova_cli.errors import InputError
from nova_cli.scenario.values import as_lists
from nova_cli.validation import KeyedError, canonical


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Report a mistake in a key as one in the argument of that name."""
    try:
        yield
    except KeyedError as error:
        raise InputError(f"{error.key.removeprefix('method.')}: {error.problem}") from None


def as_settings(overrides: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    """Overrides by dotted key, as --set would give them."""
    return [(canonical(key), as_lists(value)) for key, value in (overrides or {}).items()]
