"""One problem's compiled model, with NumPy arrays going in and out."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.systems.autodiff.executables import executable
from nova_cli.systems.autodiff.tracing import Numbers, Traced
from nova_cli.systems.outline import Linearisation, Outputs
from nova_cli.systems.space import Arrays, Space
from nova_cli.systems.units import RowSizes, natural_scale, scaled_rows

_REFERENCE_POINTS = 5
_ROWS_AT_ONCE = 128  # of a Jacobian; each needs its own copy of the model's intermediate arrays


def _outputs(traced: Traced, numbers: Numbers, point: Any) -> Any:
    return jnp.concatenate(traced.of_variables(traced.space.variables(point), numbers))


def _jacobian(traced: Traced, numbers: Numbers, y: Any, units: Any) -> Any:
    def rows_at(y: Any) -> tuple[Any, Any]:
        values, bounds, _ = traced.of_coordinates(y, numbers)
        return scaled_rows(values, bounds, units), jnp.stack([values, bounds], axis=1)

    rows, pull_back, sides = jax.vjp(rows_at, y, has_aux=True)
    indices = jnp.arange(len(rows))
    gradients = jax.lax.map(
        lambda row: pull_back(1.0 * (indices == row))[0], indices, batch_size=_ROWS_AT_ONCE
    )
    return jnp.column_stack([rows, sides, gradients])


class Evaluator:
    """Use it within `double_precision`."""

    def __init__(self, traced: Traced, space: Space, data: Arrays) -> None:
        self.traced, self.outline = traced, traced.outline
        self.numbers = jax.device_put(traced.numbers(space, data))
        self._point = space.random(np.random.default_rng(0))
        self._outputs = executable(_outputs, traced, self._point)
        self._stated_space = space

    def outputs(self, point: Complex) -> Outputs:
        """The model's rows and metrics at a point, which need not be in the sets."""
        found, rows = np.asarray(self._outputs(self.numbers, point)), self.outline.rows
        return Outputs(found[:rows], found[rows : 2 * rows], found[2 * rows :])

    @cached_property
    def space(self) -> Space:
        """The model's sets, with a scale for each unbounded one that suits the data."""
        space, y = self._stated_space, self._stated_space.coordinates(self._point)

        def sizes_at(name: str, scale: float) -> Real:
            values, bounds, _ = self.outputs(space.scaled(name, scale).point_at(y))
            return np.abs(values) + np.abs(bounds)

        for name in [name for name, each in space.sets.items() if each.is_unbounded]:
            space = space.scaled(name, natural_scale(partial(sizes_at, name)))
        self.numbers = self.numbers._replace(sets=jax.device_put(space.numbers))
        return space

    @cached_property
    def sizes(self) -> RowSizes:
        """The rows' typical sizes."""
        rng = np.random.default_rng(0)
        found = (self.outputs(self.space.random(rng)) for _ in range(_REFERENCE_POINTS))
        values, bounds, _ = map(np.array, zip(*found, strict=True))
        return RowSizes.of(self.outline, values, bounds)

    def compiled(self, function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
        """function(traced, numbers, *arguments) with this problem's numbers bound."""
        _, code = self.space, executable(function, self.traced, *examples)
        return lambda *arguments: code(self.numbers, *arguments)

    @cached_property
    def linearised(self) -> Callable[[Real, Real], Linearisation]:
        """The model at the coordinates y, in those units."""
        code = self.compiled(_jacobian, np.zeros(self.space.size), np.zeros(self.outline.rows))

        def at(y: Real, units: Real) -> Linearisation:
            table = np.asarray(code(y, units))
            return Linearisation(*table[:, :3].T, table[:, 3:])  # type: ignore[call-arg]

        return at
