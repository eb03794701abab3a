"""A BFGS metric B in limited memory, for NumPy's arrays and JAX's alike.

With the moves s_i and the changes w_i of the negative gradient as the rows of S and W, R the upper
triangle of S Wᵀ in the order of their arrival, and C its diagonal, the two-loop recursion is

    a = R⁻¹ S g,    r = D (g − Wᵀ a),    B⁻¹ g = r + Sᵀ R⁻ᵀ (C a − W r).

Keeping R⁻¹ makes that a few matrix products, which also take many vectors g at once.
"""

from typing import Any, NamedTuple, Self

import numpy as np


def _with_row(matrix: Any, slot: Any, row: Any) -> Any:
    if isinstance(matrix, np.ndarray):
        matrix[slot] = row
        return matrix
    return matrix.at[slot].set(row)


class Curvature(NamedTuple):
    """The pairs lie in slots that are filled in turn. An empty slot holds zeros."""

    moves: Any  # S, [slot, coordinate]
    changes: Any  # W, [slot, coordinate]
    inverse: Any  # R⁻¹, [slot, slot]
    products: Any  # C, [slot]
    diagonal: Any  # D, the estimate of B⁻¹ that the pairs correct, [coordinate]

    @classmethod
    def initial(cls, diagonal: Any, memory: int) -> Self:
        """B⁻¹ = D. A coordinate with a 0 there never moves."""
        zeros, pairs = diagonal.__array_namespace__().zeros, (memory, len(diagonal))
        return cls(zeros(pairs), zeros(pairs), zeros((memory, memory)), zeros(memory), diagonal)

    def solve(self, gradients: Any) -> Any:
        """B⁻¹ g of each gradient, [..., coordinate]."""
        a = gradients @ self.moves.T @ self.inverse.T
        r = self.diagonal * (gradients - a @ self.changes)
        return r + (self.products * a - r @ self.changes.T) @ self.inverse @ self.moves

    def updated(self, count: Any, move: Any, change: Any, is_usable: Any) -> Self:
        """With its `count`-th pair in place of the oldest one; or with none, unless it is usable.

        NumPy's arrays are changed in place.
        """
        xp, slot = move.__array_namespace__(), count % len(self.products)
        move, change = xp.where(is_usable, move, 0), xp.where(is_usable, change, 0)
        product = xp.where(is_usable, move @ change, 1)
        moves, is_new = _with_row(self.moves, slot, move), xp.arange(len(self.products)) == slot
        older = xp.where(is_new | is_new[:, None], 0, self.inverse)
        column = xp.where(is_new, is_usable, -older @ (moves @ change)) / product
        return type(self)(
            moves,
            _with_row(self.changes, slot, change),
            xp.where(is_new, column[:, None], older),
            xp.where(is_new, product, self.products),
            xp.where(is_usable, self._next_diagonal(move, change, product), self.diagonal),
        )

    def _next_diagonal(self, move: Any, change: Any, product: Any) -> Any:
        """The diagonal of a scaled BFGS update of D⁻¹ (Gilbert and Lemaréchal, 1989)."""
        xp = move.__array_namespace__()
        scaled = self.diagonal * (product / (self.diagonal @ change**2))
        shares = move**2 / xp.where(scaled > 0, scaled, 1)
        return scaled / (1 - shares / shares.sum() + scaled * change**2 / product + 1e-9)
