"""A model's formulas as one JAX expression, whose numbers are arguments.

The model is traced with its parameters as plain Python values, so it may use them in `if`, in
shapes and in NumPy. Every floating-point constant is then taken out of the expression. Models that
differ in such numbers alone, as along a sweep of the power, thus share their compiled code.
"""

import hashlib
import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.systems.blame import ModelError, Named, calling, definition
from nova_cli.systems.model import Limit, SystemModel
from nova_cli.systems.outline import Constraint, Outline, Outputs
from nova_cli.systems.space import Arrays, Space

MAX_ROWS, MAX_DERIVATIVES, MAX_STORED, MAX_OPERATIONS = 1_000, 20_000_000, 10_000, 10_000
UNSHARED = "unshared-"  # starts the digest of a model that calls back into Python


def _real(value: Any, what: str) -> Any:
    if isinstance(value, Limit | Mapping | str | None):
        found = "nothing; is `return` missing?" if value is None else f"a {type(value).__name__}"
        raise InputError(f"{what} must be a real number or an array, but is {found}")
    if jnp.iscomplexobj(value := jnp.asarray(value)):
        cure = "take its .real, or jnp.abs(...) ** 2 for a power"
        raise InputError(f"{what} is complex, but must be real; {cure}")
    return value.astype(float)


def _by_name(returned: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(returned, Mapping) or not all(isinstance(key, str) for key in returned):
        raise InputError(f"must return a dict by name, such as {example}")
    return returned


def _sides(name: str, limit: Any) -> tuple[Any, Any]:
    if not isinstance(limit, Limit):
        raise InputError(f"write {name!r} as at_least(value, bound) or at_most(value, bound)")
    value, bound = (_real(side, f"a side of {name!r}") for side in limit[:2])
    try:
        bound = jnp.broadcast_to(bound, value.shape)
    except ValueError:
        shapes = f"a value of shape {value.shape}, but a bound of shape {bound.shape}"
        raise InputError(f"{name!r} has {shapes}; give one bound, or one for each entry") from None
    is_no_limit = limit.sign * bound == -np.inf
    return jnp.where(is_no_limit, limit.sign, value), jnp.where(is_no_limit, 0, bound)


def _formulas(model: SystemModel, x: Arrays, data: Arrays) -> tuple[Outputs, Outline]:
    data, aim = Named("data", data), "maximize" if hasattr(model, "maximize") else "minimize"
    with calling(model, "metrics") as metrics:
        m = Named("metrics", _by_name(metrics(Named("variables", x), data), '{"rate": rate}'))
        stored = {name: _real(m[name], f"the metric {name!r}") for name in m if name[:1] != "_"}
    with calling(model, aim) as objective_of:
        objective = _real(returned := objective_of(m, data), "the objective")
        if not objective.size:
            raise InputError("the objective has no entry")
    with calling(model, "constraints") as constraints:
        limits = _by_name(constraints(m, data), '{"floor": at_least(m["rate"], 1)}')
        sides = {name: _sides(name, limit) for name, limit in limits.items()}
    outline = Outline(
        sense=1 if aim == "maximize" else -1,
        objective_rows=objective.size,
        objective_metric=next((name for name in stored if m[name] is returned), None),
        constraints=tuple(Constraint(n, limits[n].sign, sides[n][0].shape) for n in limits),
        metrics={name: value.shape for name, value in stored.items()},
    )
    pairs = [(objective, jnp.zeros_like(objective)), *sides.values()]
    signs = [outline.sense, *(limit.sign for limit in limits.values())]
    values, bounds = (
        jnp.concatenate([sign * side.ravel() for sign, side in zip(signs, own, strict=True)])
        for own in zip(*pairs, strict=True)
    )
    entries = jnp.concatenate([jnp.zeros(0), *(value.ravel() for value in stored.values())])
    return Outputs(values, bounds, entries), outline


def _without_constants(closed: core.ClosedJaxpr) -> tuple[core.Jaxpr, list[Array]]:
    """The expression with a leading argument for each of its constants, and their values."""
    variables, constants = list(closed.jaxpr.constvars), list(closed.consts)

    def lifted(operand: Any) -> Any:
        kind = operand.aval
        if not (isinstance(operand, core.Literal) and jnp.issubdtype(kind.dtype, jnp.inexact)):
            return operand
        variables.append(core.Var(kind))
        constants.append(np.array(operand.val, kind.dtype))
        return variables[-1]

    steps = [step.replace(invars=list(map(lifted, step.invars))) for step in closed.jaxpr.eqns]
    return closed.jaxpr.replace(constvars=variables, eqns=steps), list(map(np.asarray, constants))


class Numbers(NamedTuple):
    """All that compiled code takes as arguments, besides the point."""

    scalars: Any  # the model's real scalar constants in one vector, as each argument costs time
    constants: list[Any]  # its other ones
    data: Arrays
    sets: list[Any]


def _is_scalar(constant: Any) -> bool:
    return constant.shape == () and constant.dtype == float


@dataclass(frozen=True, eq=False)
class Traced:
    """A model with its parameters, for variables and data of certain shapes."""

    outline: Outline
    expression: core.Jaxpr
    constants: list[Array]
    space: Space  # of the first problem with these shapes, whose numbers do not count
    data: Mapping[str, jax.ShapeDtypeStruct]

    def numbers(self, space: Space, data: Mapping[str, Any]) -> Numbers:
        """The arguments for one problem."""
        scalars = np.array(list(filter(_is_scalar, self.constants)), float)
        others = [constant for constant in self.constants if not _is_scalar(constant)]
        return Numbers(scalars, others, dict(data), space.numbers)

    @property
    def example(self) -> Numbers:
        """Arguments of the right shapes, to compile for."""
        return self.numbers(self.space, self.data)

    def of_variables(self, x: Arrays, numbers: Numbers) -> Outputs:
        """The model's outputs, for JAX to differentiate or compile."""
        scalars, others = iter(numbers.scalars), iter(numbers.constants)
        constants = [next(scalars if _is_scalar(each) else others) for each in self.constants]
        arguments = jax.tree.leaves((x, numbers.data))
        return Outputs(*jax.core.eval_jaxpr(self.expression, constants, *arguments))

    def of_coordinates(self, y: Any, numbers: Numbers) -> Outputs:
        """`of_variables` at the coordinates y."""
        return self.of_variables(self.space.at(y, numbers.sets), numbers)

    @cached_property
    def digest(self) -> str:
        """A hash that is the same for two models exactly if they can share compiled code."""

        def with_derivatives(y: Any, numbers: Numbers) -> Any:
            outputs, pull_back = jax.vjp(partial(self.of_coordinates, numbers=numbers), y)
            return outputs, pull_back(outputs)

        lowered = jax.jit(with_derivatives, keep_unused=True).lower(
            np.zeros(self.space.size), self.example
        )
        if "callback" in (text := lowered.as_text()):  # which does not show the Python that runs
            return UNSHARED + uuid.uuid4().hex
        whole = text, self.space.form, sorted(self.data), self.outline.objective_rows
        return hashlib.sha256(repr(whole).encode()).hexdigest()


def _check_size(model: SystemModel, outline: Outline, space: Space, operations: int) -> None:
    entries, rows = sum(map(math.prod, outline.metrics.values())), "objective and constraints"
    for found, limit, what, cure in (
        (outline.rows, MAX_ROWS, f"entries in its {rows}", "use smaller sizes"),
        (
            outline.rows * space.size,
            MAX_DERIVATIVES,
            f"derivatives of its {rows}",
            "use smaller sizes",
        ),
        (entries, MAX_STORED, "entries in its metrics", "start a name with _ to leave it unstored"),
        (operations, MAX_OPERATIONS, "operations", "replace Python loops by arrays or jax.vmap"),
    ):
        if found > limit:
            problem = f"the model has {found:,} {what}, but the limit is {limit:,}; {cure}"
            raise ModelError(f"{definition(model, 'metrics')}: {problem}")


def trace(model: SystemModel, space: Space, data: Arrays) -> Traced:
    """Run the model's formulas once on symbols. A mistake in them raises a ModelError."""
    outlines = []

    def outputs(x: Arrays, data: Arrays) -> Outputs:
        found, outline = _formulas(model, x, data)
        outlines.append(outline)
        return found

    shapes = {name: jax.ShapeDtypeStruct(each.shape, each.dtype) for name, each in data.items()}
    x = space.variables(np.zeros(sum(s.entries for s in space.sets.values()), complex))
    closed = jax.make_jaxpr(outputs)(x, shapes)
    _check_size(model, outlines[0], space, len(closed.jaxpr.eqns))
    traced = Traced(outlines[0], *_without_constants(closed), space, shapes)
    try:
        _ = traced.digest
    except Exception as error:
        why = str(error).strip().partition("\n")[0][:300]
        raise ModelError(f"{definition(model, 'metrics')}: JAX has no derivative: {why}") from error
    return traced
