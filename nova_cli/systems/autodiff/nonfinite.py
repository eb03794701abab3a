"""Finding the line of a model at which a NaN or an infinity arises."""

from collections.abc import Callable, Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from nova_cli.arrays import Complex
from nova_cli.systems.autodiff.evaluator import Evaluator
from nova_cli.systems.outline import Outline, Outputs
from nova_cli.usercode.failures import place_among


def _is_finite(array: Any) -> bool:
    return not jnp.issubdtype(array.dtype, jnp.inexact) or bool(np.isfinite(array).all())


def _origin(function: Callable[[Any], Any], argument: Any) -> str | None:
    """Follows the result back to the step that made something not finite of finite operands."""
    closed = jax.make_jaxpr(function)(argument)
    steps = {variable: step for step in closed.jaxpr.eqns for variable in step.outvars}
    every_value = closed.jaxpr.replace(
        outvars=list(steps), debug_info=closed.jaxpr.debug_info.with_unknown_names()
    )
    values = jax.jit(lambda x: jax.core.eval_jaxpr(every_value, closed.consts, x))(argument)
    faulty = {
        variable for variable, value in zip(steps, values, strict=True) if not _is_finite(value)
    }
    place, operands = None, closed.jaxpr.outvars
    while found := [each for each in operands if isinstance(each, core.Var) and each in faulty]:
        step = steps[found[0]]
        frames = step.source_info.traceback.frames if step.source_info.traceback else ()
        place = place_among([(frame.file_name, frame.line_num) for frame in frames]) or place
        operands = step.invars
    return place


def _faulty_outputs(outputs: Outputs, outline: Outline) -> list[str]:
    metrics = outline.named(outputs.metrics)
    if names := [name for name, own in metrics.items() if not np.isfinite(own).all()]:
        return names
    rows = np.flatnonzero(~np.isfinite(outputs.values + outputs.bounds))[:1]
    return [
        "the objective" if r < outline.objective_rows else outline.constraint_at(r)[1] for r in rows
    ]


def first_fault(
    evaluator: Evaluator, point: Complex, held: Collection[str]
) -> tuple[str | None, str] | None:
    """The place, such as `mine.py:12`, and words for a value or gradient that is not finite."""
    traced, numbers, space = evaluator.traced, evaluator.numbers, evaluator.space

    def outputs(point: Any) -> Outputs:
        return traced.of_variables(space.variables(point), numbers)

    def total(y: Any) -> Any:
        values, bounds, _ = traced.of_coordinates(y, numbers)
        return (values - bounds).sum()

    found, y = evaluator.outputs(point), space.coordinates(point, held)
    if names := _faulty_outputs(found, evaluator.outline):
        return _origin(outputs, point), (
            f"NaN or an infinity arises here, and reaches {', '.join(names)}; look for a division "
            "by 0, or a logarithm or root of a number that is not positive"
        )
    if np.isfinite(evaluator.linearised(y, evaluator.sizes.units(found.values)).jacobian).all():
        return None
    return _origin(jax.grad(total), y), (
        "the gradient is NaN or infinite. A root or a norm has none at 0, even in the unused "
        "branch of jnp.where; write (jnp.abs(z) ** 2).sum() for a power, or keep the argument off 0"
    )
