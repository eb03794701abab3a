"""Unconstrained variables y for the streams' factors V [stream, tx, rank]:

    v = 2y / (1 + ‖y‖²)  over the entries of each budget.

Any y meets the budgets, and one is spent in full at ‖y‖ = 1, where the map is still smooth.
Throughout, a gradient in a complex z is ∂/∂Re z + i ∂/∂Im z.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.model.problem import Problem

INSIDE = 0.97  # at full power the map has no radial slope, and a search could not leave it


class Budgets(NamedTuple):
    """For each stream and antenna, the budget that it draws on, and its weight in ‖·‖²."""

    which: Integer  # [stream, tx]
    weight: Real  # [stream, tx]
    total: int  # the number of budgets
    projectors: Complex  # the network's, [stream, tx, tx]; empty if no direction is forbidden

    @classmethod
    def of(cls, problem: Problem, limits: Limits) -> "Budgets":
        """From a problem's limits, or from others that mean the same."""
        shares, bs = limits.antenna_caps[: limits.budget_count], problem.stream_bs
        projectors = np.empty((0, 0, 0), complex)
        if problem.network.forbids_directions:
            projectors = np.ascontiguousarray(problem.network.projectors)
        return cls(shares.argmax(axis=0)[bs], shares.max(axis=0)[bs], len(shares), projectors)


def pooled(limits: Limits) -> Limits:
    """The same limits, with the budgets as ordinary caps, and their mean as the only budget.

    Scaling each station's part of a jointly sent beam by itself would undo the beam's nulls.
    """
    mean = limits.antenna_caps[: limits.budget_count].mean(axis=0, keepdims=True)
    return replace(limits, antenna_caps=np.concatenate([mean, limits.antenna_caps]), budget_count=1)


@lean_kernel
def times_real(z: complex, factor: float) -> complex:
    """z · factor in two real products. numba would make the factor complex, and take four."""
    return complex(z.real * factor, z.imag * factor)


@lean_kernel
def _by_budget(sums: Real, budgets: Budgets, weight: Real, A: Complex, B: Complex) -> None:
    """Set `sums` to Σ weight · Re(conj(a) b) over each budget's entries."""
    sums.fill(0.0)
    for j in range(len(A)):
        k, total = budgets.which[j, 0], 0.0  # a running total saves waiting for memory
        for a in range(A.shape[1]):
            if budgets.which[j, a] != k:
                sums[k] += total
                k, total = budgets.which[j, a], 0.0
            part = 0.0
            for r in range(A.shape[2]):
                part += A[j, a, r].real * B[j, a, r].real + A[j, a, r].imag * B[j, a, r].imag
            total += part * weight[j, a] if len(weight) else part
        sums[k] += total


@lean_kernel
def _scale(out: Complex, budgets: Budgets, given: Complex, factors: Real) -> None:
    for j in range(len(out)):
        for a in range(out.shape[1]):
            factor = factors[budgets.which[j, a]]
            for r in range(out.shape[2]):
                out[j, a, r] = times_real(given[j, a, r], factor)


@lean_kernel
def into_budgets(budgets: Budgets, y: Complex, V: Complex, factors: Real) -> None:
    """Set V [stream, tx, rank] from y, and each budget's factor 2 / (1 + ‖y‖²)."""
    _by_budget(factors, budgets, budgets.weight, y, y)
    for k in range(len(factors)):
        factors[k] = 2.0 / (1.0 + factors[k])
    _scale(V, budgets, y, factors)


@kernel
def unconstrained(budget_parts: tuple[Any, ...], V: Complex) -> Complex:
    """The y of factors V, which are scaled down to just inside any budget that they exhaust."""
    budgets = Budgets(*budget_parts)
    y, factors = np.empty(V.shape, np.complex128), np.empty(budgets.total)
    _by_budget(factors, budgets, budgets.weight, V, V)
    for k in range(len(factors)):
        inside = 1 / (1 + math.sqrt(max(1 - factors[k], 0.0)))
        factors[k] = min(inside, INSIDE / math.sqrt(factors[k]))
    _scale(y, budgets, V, factors)
    return y


@lean_kernel
def pull_back(budgets: Budgets, gradient: Complex, V: Complex, factors: Real, radial: Real) -> None:
    """Turn a gradient in V into the one in y, in place. Sets each budget's ⟨gradient, v⟩."""
    _by_budget(radial, budgets, budgets.weight[:0], gradient, V)
    for j in range(len(V)):
        for a in range(V.shape[1]):
            k = budgets.which[j, a]
            factor, along = factors[k], radial[k] * budgets.weight[j, a]
            for r in range(V.shape[2]):
                scaled = times_real(gradient[j, a, r], factor)
                gradient[j, a, r] = scaled - times_real(V[j, a, r], along)


@kernel
def leave_boundary(budgets: Budgets, y: Complex, radial: Real) -> None:
    """Move y inside wherever a budget is spent in full and less would be better."""
    factors = np.empty(budgets.total)
    _by_budget(factors, budgets, budgets.weight, y, y)
    for k in range(len(factors)):
        norm = math.sqrt(factors[k])
        factors[k] = INSIDE / norm if radial[k] < 0 and abs(norm - 1) < (1 - INSIDE) / 2 else 1.0
    _scale(y, budgets, y, factors)
