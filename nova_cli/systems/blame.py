"""Mistakes in a model, told with the user's file and line and without JAX's internals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nova_cli.errors import InputError
from nova_cli.usercode.failures import place_of, place_of_definition
from nova_cli.validation import suggestion

_TRACED = "a value that depends on the variables or the data"
_OF_JAX = {
    "TracerArrayConversionError": f"NumPy or SciPy was given {_TRACED}; use jax.numpy for it",
    "TracerBoolConversionError": (
        f"`if`, `while`, `and`, `or`, `min` or `max` was used on {_TRACED}; use jnp.where, "
        "jnp.minimum or jnp.maximum"
    ),
    "TracerIntegerConversionError": (
        f"{_TRACED} was used as a size, or as an index of a list or a NumPy array; take sizes "
        "from parameters or `.shape`, and index a jnp.asarray"
    ),
    "NonConcreteBooleanIndexError": f"a mask was made of {_TRACED}; use jnp.where(mask, a, 0)",
    "ConcretizationTypeError": (
        f"a plain number was needed, as by `float` or `math`, but this is {_TRACED}; use "
        "jax.numpy, and take sizes from parameters or `.shape`"
    ),
}


class ModelError(InputError):
    """A mistake in a model. Its message holds the place."""


class Named(dict[str, Any]):
    """The variables, data or metrics that a model is given. A wrong name gets the right ones."""

    def __init__(self, noun: str, arrays: Any) -> None:
        super().__init__(arrays)
        self._noun = noun

    def __missing__(self, name: str) -> Any:
        hint = suggestion(str(name), self) if self else "there is none"
        if self._noun == "metrics":
            hint += f"; for a variable, have `metrics` return it, say as '_{name}'"
        raise InputError(f"{name!r} is not among the {self._noun}; {hint}")


def definition(model: object, method: str) -> str:
    """Such as `surface.py:21, in metrics`."""
    place = place_of_definition(getattr(model, method))
    return f"{place}, in {method}" if place else method


def _words(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    first_line = str(error).strip().partition("\n")[0]
    if "JAX arrays are immutable" in first_line:
        return "JAX's arrays cannot be changed in place; write a = a.at[index].set(value)"
    if "read-only" in first_line:
        return "the data cannot be changed in place; change a copy"
    return _OF_JAX.get(type(error).__name__) or f"{type(error).__name__}: {first_line[:300]}"


@contextmanager
def calling(model: object, method: str) -> Iterator[Any]:
    """A block that calls that method of the model, and checks what it returns.

    A failure is placed at the user's line that raised it, or else at the method's definition.
    """
    try:
        yield getattr(model, method)
    except (Exception, SystemExit) as error:
        line = place_of(error)
        place = f"{line}, in {method}" if line else definition(model, method)
        raise ModelError(f"{place}: {_words(error)}") from error
