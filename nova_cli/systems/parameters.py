"""A model's annotated fields, and the values that a scenario or a caller gives them."""

import functools
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, create_model

from nova_cli.errors import InputError
from nova_cli.scenario.values import as_list
from nova_cli.validation import KeyedError, canonical, suggestion, validated

_LISTS = (list, tuple, Sequence, np.ndarray)
RESOLVED = "_resolved_annotations"  # of a class that goes to workers without its module


def _declared_parameters(model: type) -> dict[str, Any]:
    """The annotation of each parameter, inherited ones included."""
    try:
        hints = vars(model).get(RESOLVED) or typing.get_type_hints(model, include_extras=True)
    except (NameError, TypeError, SyntaxError, AttributeError) as error:
        raise InputError(f"an annotation of {model.__name__} cannot be read: {error}") from None
    declared = {
        name: hint
        for name, hint in hints.items()
        if name != "labels" and ClassVar not in (hint, typing.get_origin(hint))
    }
    seen: dict[str, str] = {}
    for name in declared:
        if (other := seen.setdefault(canonical(name), name)) != name:
            cure = "rename one, as a scenario's keys match in any case"
            raise InputError(f"{model.__name__} has the parameters {other} and {name}; {cure}")
    return declared


declared_parameters: Callable[[type], dict[str, Any]] = functools.lru_cache(_declared_parameters)


def own_parameters(model: object) -> dict[str, Any]:
    """Those that an instance was given."""
    return {
        name: own for name, own in vars(model).items() if name in declared_parameters(type(model))
    }


@functools.lru_cache(maxsize=256)
def _holder(hint: Any) -> Any:
    config = ConfigDict(arbitrary_types_allowed=True)
    return create_model("Parameter", __config__=config, value=(hint, ...))


def _value(name: str, hint: Any, given: Any) -> Any:
    kind = typing.get_origin(hint) or hint
    if given is not None and set(typing.get_args(hint)) == {np.ndarray, type(None)}:
        kind = np.ndarray
    try:
        if kind in _LISTS and not isinstance(given, np.ndarray):
            given = as_list(given)
        if kind is np.ndarray:
            return np.array(given, None if np.array(given).dtype.kind in "biufc" else float)
        if isinstance(given, str) and given.lstrip("+-").lower() == ".inf":  # as YAML spells it
            given = given.replace(".", "")
        if isinstance(given, bool) and kind in (int, float):
            raise ValueError(f"expected a number, got {str(given).lower()}")
        given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
        return validated(_holder(hint), {"value": given}).value
    except KeyedError as error:
        cure = "; annotate it as float to allow that" * (kind is int and isinstance(given, float))
        raise KeyedError(name, error.problem + cure) from None
    except (TypeError, ValueError) as error:
        raise KeyedError(name, str(error)) from None


def checked_parameters(model: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values under the model's own spelling, each of its annotated type."""
    declared = declared_parameters(model)
    names, checked = {canonical(name): name for name in declared}, {}
    for key, value in given.items():
        if not (name := names.get(canonical(str(key)))):
            plain = [own for own in dir(model) if canonical(own) == canonical(str(key))]
            if plain and not callable(default := getattr(model, plain[0])):
                cure = f"annotate it, as in `{plain[0]}: {type(default).__name__} = ...`"
            else:
                cure = suggestion(str(key), declared) if declared else "it has no annotated field"
            raise KeyedError(key, f"is no parameter of {model.__name__}; {cure}")
        checked[name] = _value(key, declared[name], value)
    for name in declared:
        if name not in checked and not hasattr(model, name):
            raise KeyedError(name, f"is required, as {model.__name__} gives it no default")
    return checked
