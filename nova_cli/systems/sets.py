"""The sets that a model's variables live in.

Each is the image of a smooth map from free real *coordinates* y, so that the methods need no
projections. The maps are scaled such that a step of length 1 in y crosses about the whole set.
"""

import copy
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.arrays import Array, Real, complex_normal
from nova_cli.errors import InputError

MAX_COORDINATES = 200_000

Shape = int | tuple[int, ...]


def check_size(coordinates: int) -> None:
    """Refuse more real unknowns than the methods are made for."""
    if coordinates > MAX_COORDINATES:
        found = f"the variables have {coordinates:,} real unknowns"
        raise InputError(f"{found}, but the limit is {MAX_COORDINATES:,}; use smaller sizes")


def _real(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Real:
    try:
        if not np.iscomplexobj(given) and not np.isnan(values := np.array(given, float)).any():
            return np.broadcast_to(values, shape)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} needs one real number or {shape} of them, not {str(given)[:60]}")


def _as_complex(y: Any, shape: tuple[int, ...]) -> Any:
    return (y[: len(y) // 2] + 1j * y[len(y) // 2 :]).reshape(shape)


def _parts(x: Array) -> Real:
    return np.concatenate([x.real, x.imag], axis=None)


class VariableSet(ABC):
    """A set of arrays of one shape."""

    is_complex = True
    is_unbounded = False  # if so its last `numbers` entry is a scale, which the problem chooses

    def __init__(self, shape: Shape) -> None:
        try:
            self.shape = tuple(map(operator.index, np.atleast_1d(np.array(shape, object))))
        except TypeError:
            raise InputError(f"a shape is made of whole numbers, not {shape}") from None
        if min(self.shape, default=0) < 0:
            raise InputError(f"the shape {shape} has a negative length")
        self.entries = math.prod(self.shape)
        check_size(self.size)
        self.numbers: tuple[Real, ...] = ()  # such as budgets; they are never compiled in

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape})"

    @property
    def size(self) -> int:
        """The number of its coordinates."""
        return self.entries * (1 + self.is_complex)

    @property
    def form(self) -> Hashable:
        """All that `at` depends on, besides its arguments."""
        return repr(self)

    def scaled(self, scale: float) -> Self:
        """An unbounded set whose random points have about that norm."""
        scaled = copy.copy(self)
        scaled.numbers = (*self.numbers[:-1], np.array(scale))
        return scaled

    @abstractmethod
    def at(self, y: Any, *numbers: Any) -> Any:
        """The point with coordinates y [size], as an array of y's library."""

    @abstractmethod
    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        """The inverse of `at`.

        A map has no slope across its set's boundary, so a method could never leave it. `inward`
        is how far from the boundary the coordinates should stay.
        """

    @abstractmethod
    def random(self, rng: np.random.Generator) -> Array:
        """A random point."""

    def nearest(self, x: Array) -> Array:
        """A point of the set that is close to x."""
        return self.at(self.coordinates(x), *self.numbers)

    @abstractmethod
    def violation(self, x: Array) -> float:
        """How far x is outside, relative to the set's size."""


class Ball(VariableSet):
    """Complex arrays with ‖x‖² ≤ power.

    With `per=AXIS`, each index of that axis has a budget of its own: for W [user, tx], `per=1`
    limits each antenna. `power` is then one number, or one for each index.
    """

    def __init__(self, shape: Shape, power: ArrayLike, per: int | None = None) -> None:
        super().__init__(shape)
        axes = range(len(self.shape))
        if per is not None and per not in range(-len(axes), len(axes)):
            raise InputError(f"per={per} is no axis of the shape {self.shape}; they count from 0")
        self._summed = tuple(axis for axis in axes if per is None or axis != axes[per])
        budgets = tuple(1 if axis in self._summed else self.shape[axis] for axis in axes)
        if per is None and np.size(power) > 1:
            raise InputError("several budgets need `per`, the axis that they run over")
        powers = _real(np.squeeze(power), "power", (math.prod(budgets),)).reshape(budgets)
        if not (np.isfinite(powers) & (powers >= 0)).all():
            raise InputError(f"power must be linear, finite and not negative, but is {power!s}")
        self.power, self.numbers = powers.squeeze(), (np.sqrt(powers),)

    @property
    def form(self) -> Hashable:
        return super().form, self._summed

    def _squares(self, x: Any) -> Any:
        return (x.real**2 + x.imag**2).sum(axis=self._summed, keepdims=True)

    def at(self, y: Any, *numbers: Any) -> Any:
        (radius,) = numbers
        z = _as_complex(y * math.sqrt(radius.size), self.shape)
        return z * (2 * radius / (1 + self._squares(z)))

    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        (radius,) = self.numbers
        z = x / np.where(radius > 0, radius, 1)
        z /= 1 + np.sqrt(np.maximum(1 - self._squares(z), 0))
        z /= np.maximum(np.sqrt(self._squares(z)) / (1 - inward), 1)
        return _parts(z) / math.sqrt(radius.size)

    def random(self, rng: np.random.Generator) -> Array:
        x = complex_normal(rng, *self.shape)
        return x / np.sqrt(self._squares(x)) * self.numbers[0]

    def violation(self, x: Array) -> float:
        used, budgets = self._squares(x), self.numbers[0] ** 2
        return float(((used - budgets) / np.where(budgets > 0, budgets, 1e-300)).max(initial=0))


class Phases(VariableSet):
    """Complex arrays whose entries have modulus 1."""

    @property
    def size(self) -> int:
        return self.entries

    def at(self, y: Any, *numbers: Any) -> Any:
        return y.__array_namespace__().exp(1j * (math.sqrt(self.size) * y)).reshape(self.shape)

    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        return np.angle(x).ravel() / math.sqrt(self.size)

    def random(self, rng: np.random.Generator) -> Array:
        return np.exp(2j * np.pi * rng.random(self.shape))

    def violation(self, x: Array) -> float:
        return float(np.abs(np.abs(x) - 1).max(initial=0))


class Box(VariableSet):
    """Real arrays with low ≤ x ≤ high. Each limit is a number or an array, and may be infinite."""

    is_complex = False

    def __init__(self, shape: Shape, low: ArrayLike, high: ArrayLike) -> None:
        super().__init__(shape)
        self.low, self.high = _real(low, "low", self.shape), _real(high, "high", self.shape)
        if ((self.low > self.high) | (self.low == np.inf) | (self.high == -np.inf)).any():
            raise InputError(f"no number lies between low = {low!s} and high = {high!s}")
        finite = [np.isfinite(self.low), np.isfinite(self.high)]
        if any(side.any() and not side.all() for side in finite):
            raise InputError("a limit is infinite for only some entries; use two variables")
        self._has_low, self._has_high = (bool(side.all()) for side in finite)
        self.is_unbounded = not (self._has_low and self._has_high)
        # x = origin + span · (sin² y, ± y² or y), for two limits, one or none.
        origin = self.low if self._has_low else self.high if self._has_high else np.zeros(())
        self.numbers = origin, np.ones(()) if self.is_unbounded else self.high - self.low

    @property
    def form(self) -> Hashable:
        return super().form, self._has_low, self._has_high

    def at(self, y: Any, *numbers: Any) -> Any:
        origin, span = numbers
        y = y.reshape(self.shape) * math.sqrt(self.size)
        if not self.is_unbounded:
            return origin + span * y.__array_namespace__().sin(y) ** 2
        if self._has_low or self._has_high:
            return origin + span * (y**2 if self._has_low else -(y**2))
        return span * y

    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        origin, span = self.numbers
        y = (np.clip(x, self.low, self.high) - origin) / np.where(span > 0, span, 1)
        if not self.is_unbounded:
            y = np.clip(np.arcsin(np.sqrt(y)), inward, np.pi / 2 - inward)
        elif self._has_low or self._has_high:
            y = np.maximum(np.sqrt(np.abs(y)), inward)
        return y.ravel() / math.sqrt(self.size)

    def random(self, rng: np.random.Generator) -> Array:
        if self.is_unbounded:
            return self.at(rng.standard_normal(self.size) / math.sqrt(self.size), *self.numbers)
        return self.low + (self.high - self.low) * rng.random(self.shape)

    def violation(self, x: Array) -> float:
        origin, span = self.numbers
        size = np.where(span > 0, span, np.maximum(np.abs(origin), 1e-300))
        return float((np.maximum(self.low - x, x - self.high) / size).max(initial=0))


class Simplex(VariableSet):
    """Real arrays that are not negative, and sum to 1 along the last axis."""

    is_complex = False

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        if not (self.shape and self.shape[-1]):
            raise InputError(f"a Simplex needs at least one share, but its shape is {self.shape}")

    def at(self, y: Any, *numbers: Any) -> Any:
        squares = y.reshape(self.shape) ** 2
        return squares / squares.sum(axis=-1, keepdims=True)

    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        shares = np.maximum(x, inward**2 / self.shape[-1])
        return np.sqrt(shares.ravel() * self.shape[-1] / self.size)

    def random(self, rng: np.random.Generator) -> Array:
        return rng.dirichlet(np.ones(self.shape[-1]), self.shape[:-1])

    def violation(self, x: Array) -> float:
        return float(max(-x.min(initial=0), np.abs(x.sum(axis=-1) - 1).max(initial=0)))


class Free(VariableSet):
    """Any complex arrays."""

    is_unbounded = True

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        self.numbers = (np.ones(()),)

    def at(self, y: Any, *numbers: Any) -> Any:
        return numbers[0] * _as_complex(y, self.shape)

    def coordinates(self, x: Array, inward: float = 0.0) -> Real:
        return _parts(x / self.numbers[0])

    def random(self, rng: np.random.Generator) -> Array:
        return self.numbers[0] * complex_normal(rng, *self.shape) / math.sqrt(self.entries)

    def violation(self, x: Array) -> float:
        return 0.0
