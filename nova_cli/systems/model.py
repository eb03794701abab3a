"""The class that a user's system model derives from."""

import inspect
import pkgutil
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from nova_cli.errors import InputError
from nova_cli.systems.parameters import (
    RESOLVED,
    checked_parameters,
    declared_parameters,
    own_parameters,
)
from nova_cli.systems.sets import VariableSet
from nova_cli.validation import KeyedError

# By dotted path, as it builds on this module.
_PROBLEM_OF = "nova_cli.systems.study.single:problem_of"


class Limit(NamedTuple):
    """A constraint on each entry of a value: sign · value ≥ sign · bound."""

    value: Any
    bound: Any
    sign: int


def at_least(value: Any, bound: Any) -> Limit:
    """The constraint value ≥ bound, entry by entry. The bound may be a number or an array."""
    return Limit(value, bound, +1)


def at_most(value: Any, bound: Any) -> Limit:
    """The constraint value ≤ bound, entry by entry. The bound may be a number or an array."""
    return Limit(value, bound, -1)


class SystemModel:
    """A design problem, given by its formulas.

    A subclass declares its parameters as annotated fields, and writes `draw`, `variables`,
    `metrics`, and one of `maximize(self, m, data)` and `minimize(self, m, data)`. Those two return
    a real number, or an array whose worst entry counts. It may also write `constraints`, and
    `estimate(self, data, rng)`, which returns the arrays that methods see instead of the truth.
    """

    labels: ClassVar[Mapping[str, str]] = {}
    """Axis labels of metrics, parameters and the `objective`, such as "Sum rate (bit/s/Hz)"."""

    def __init__(self, **parameters: Any) -> None:
        try:
            vars(self).update(checked_parameters(type(self), parameters))
        except KeyedError as error:
            raise InputError(f"{type(self).__name__}: {error}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        # `draw` and `metrics` run in different processes, and `metrics` only once for all draws.
        if name in vars(self) or name not in declared_parameters(type(self)):
            cure = "return it from `draw`, and read it from `data`"
            raise InputError(f"a model cannot change, so self.{name} cannot be set; {cure}")
        vars(self)[name] = value

    def __repr__(self) -> str:
        given = (f"{name}={getattr(self, name)!r}" for name in declared_parameters(type(self)))
        return f"{type(self).__name__}({', '.join(given)})"

    def draw(self, *arguments: Any, **keywords: Any) -> Mapping[str, Any]:
        """`draw(rng, realization)`: arrays by name, in NumPy, with all randomness taken from `rng`.

        With a further parameter `channels`, it gets those that the scenario describes.
        """
        raise NotImplementedError

    def variables(self, data: Mapping[str, Any]) -> Mapping[str, VariableSet]:
        """Each variable's set, by name."""
        raise NotImplementedError

    def metrics(self, x: Mapping[str, Any], data: Mapping[str, Any]) -> Mapping[str, Any]:
        """Real numbers and arrays by name, computed from the variables `x` in jax.numpy.

        A name that starts with _ is not stored, and may hold anything.
        """
        raise NotImplementedError

    def constraints(self, m: Mapping[str, Any], data: Mapping[str, Any]) -> Mapping[str, Limit]:
        """By name, `at_least` or `at_most` of expressions in the metrics `m`."""
        return {}

    def problem(self, seed: int = 1, realization: int = 0, **keys: Any) -> Any:
        """That realisation of a scenario with that seed, as a `SystemProblem` for `solve`.

        A model that takes `channels` also takes a scenario's `network`, `channel` and SNR keys.
        """
        return pkgutil.resolve_name(_PROBLEM_OF)(self, seed, realization, keys)


def with_own_defaults(given: Any) -> type[SystemModel]:
    """A model's class, with the values that an instance was given as its defaults."""
    model = given if isinstance(given, type) else type(given)
    if not issubclass(model, SystemModel):
        raise InputError(f"problem: needs a text or a SystemModel, not a {model.__name__}")
    own = {} if given is model else own_parameters(given)
    members = {k: staticmethod(v) if inspect.isfunction(v) else v for k, v in own.items()}
    members |= {"__module__": model.__module__, RESOLVED: declared_parameters(model)}
    return type(model.__name__, (model,), members)
