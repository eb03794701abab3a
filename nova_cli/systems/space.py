"""The product of a model's sets, and the three forms of a point in it.

The *variables* are a dict of arrays. The runner's *point* is their entries in one complex vector.
The methods' *coordinates* y are one real vector, every value of which lies in the sets.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from nova_cli.arrays import Array, Complex, Real
from nova_cli.errors import InputError
from nova_cli.systems.sets import VariableSet
from nova_cli.validation import suggestion

Arrays = dict[str, Any]

_INWARD = 0.01  # costs a Ball's boundary point 1e-4 of its power


def _slices(lengths: Iterator[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


@dataclass(frozen=True)
class Space:
    """A model's sets, by the names of their variables."""

    sets: Mapping[str, VariableSet]

    @cached_property
    def size(self) -> int:
        """The number of coordinates."""
        return sum(each.size for each in self.sets.values())

    @cached_property
    def parts(self) -> list[slice]:
        """Each variable's place among the coordinates."""
        return _slices(each.size for each in self.sets.values())

    @property
    def form(self) -> Hashable:
        """All that `at` depends on, besides its arguments."""
        return tuple((name, each.form) for name, each in self.sets.items())

    @property
    def numbers(self) -> list[tuple[Real, ...]]:
        """Each set's budgets, limits or scale."""
        return [each.numbers for each in self.sets.values()]

    def scaled(self, name: str, scale: float) -> "Space":
        """With that scale for an unbounded variable."""
        return Space({**self.sets, name: self.sets[name].scaled(scale)})

    def at(self, y: Any, numbers: list[Any]) -> Arrays:
        """The variables with coordinates y, in y's library."""
        items = zip(self.sets.items(), self.parts, numbers, strict=True)
        return {name: each.at(y[part], *own) for (name, each), part, own in items}

    def variables(self, point: Any) -> Arrays:
        """A point's variables, in its library."""
        parts = _slices(each.entries for each in self.sets.values())
        return {
            name: (point[part] if each.is_complex else point[part].real).reshape(each.shape)
            for (name, each), part in zip(self.sets.items(), parts, strict=True)
        }

    def point(self, variables: Mapping[str, Array]) -> Complex:
        """The inverse of `variables`."""
        return np.concatenate([variables[name] for name in self.sets], axis=None, dtype=complex)

    def point_at(self, y: Real) -> Complex:
        """The point with coordinates y."""
        return self.point(self.at(y, self.numbers))

    def coordinates(self, point: Complex, held: Collection[str] = ()) -> Real:
        """Coordinates to start from: just inside the sets, but exact for the `held` variables."""
        x = self.variables(point)
        return np.concatenate(
            [each.coordinates(x[n], _INWARD * (n not in held)) for n, each in self.sets.items()]
        )

    def moving(self, held: Collection[str]) -> Real:
        """1 for each coordinate, or 0 if its variable is held."""
        sizes = [each.size for each in self.sets.values()]
        return np.repeat([float(name not in held) for name in self.sets], sizes)

    def random(self, rng: np.random.Generator) -> Complex:
        """A random point of the sets."""
        return self.point({name: each.random(rng) for name, each in self.sets.items()})

    def violations(self, point: Complex) -> dict[str, float]:
        """How far each variable is outside its set, relative to the set's size."""
        return {name: self.sets[name].violation(x) for name, x in self.variables(point).items()}

    def nearest(self, point: Complex) -> Complex:
        """The point with each variable that is outside its set moved into it."""
        x, outside = self.variables(point), self.violations(point)
        return self.point(
            x | {name: self.sets[name].nearest(x[name]) for name in x if outside[name] > 1e-12}
        )

    def checked_point(self, answer: Any) -> Complex:
        """The point of variables that come from users' code or files."""
        if not isinstance(answer, Mapping):
            raise InputError(f"the answer must be a dict with the variables {', '.join(self.sets)}")
        for name in answer.keys() - self.sets.keys():
            hint = suggestion(str(name), self.sets)
            raise InputError(f"the answer has {name!r}, which is no variable; {hint}")
        variables = {}
        for name, each in self.sets.items():
            if name not in answer:
                raise InputError(
                    f"the answer lacks {name}; to leave it as it is, return the start's"
                )
            try:
                variables[name] = x = np.array(answer[name], complex)
            except (TypeError, ValueError):
                raise InputError(f"{name} must be an array of numbers") from None
            if x.shape != each.shape:
                raise InputError(f"{name} has shape {x.shape}, but the model's is {each.shape}")
            if not each.is_complex and np.abs(x.imag).max(initial=0) > 0:
                raise InputError(
                    f"{name} is complex, but a {type(each).__name__} holds real numbers"
                )
        return self.point(variables)
