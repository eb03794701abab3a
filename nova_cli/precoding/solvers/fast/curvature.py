"""The metric of L-BFGS, from a curvature C_j ⪰ 0 [stream, tx, tx] in each stream's factor."""

import math

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import abs2, adjoint_of, assign, assign_identity, squared_norm
from nova_cli.kernels.lapack import add_vector_times
from nova_cli.kernels.sized import invert_definite, matmul, spectrum
from nova_cli.precoding.solvers.fast.merit import Caps, Smoothing
from nova_cli.precoding.solvers.fast.variables import Budgets, times_real

DAMPING = 0.5  # curvature that all directions get, shared among the budgets


@kernel
def add_budgets(C: Complex, budgets: Budgets, radial: Real, costs: Real, cost: float) -> None:
    """Add the price of power: each budget's, from its `radial` slope, and that of the `cost`."""
    for j in range(len(C)):
        for a in range(C.shape[1]):
            price = abs(radial[budgets.which[j, a]]) / 2 + DAMPING / budgets.total
            price = price * budgets.weight[j, a] + (costs[j] / cost if len(costs) else 0.0)
            C[j, a, a] += price + 1e-13 * C[j, a, a].real


@kernel
def add_caps(C: Complex, caps: Caps, s: Smoothing, noise_prices: Real) -> None:
    """Add the prices of the other caps, and of the noise that a robust design's errors cause."""
    (streams, tx, _), prices = C.shape, np.empty(caps.total)
    for c in range(caps.total):
        row = len(s.slopes) - caps.total + c
        prices[c] = (s.slopes[row] + s.penalty_weights[row]) * math.exp(min(s.margins[row], 0.0))
    by_antenna = np.zeros(caps.antenna_caps.shape[1])
    if len(caps.antenna_caps):
        add_vector_times(by_antenna, prices, caps.antenna_caps)
    if len(caps.errors):
        add_vector_times(by_antenna, noise_prices, caps.errors)
    for j in range(streams):
        for a in range(tx):
            C[j, a, a] += by_antenna[caps.bs[j] * tx + a]
            for row in range(caps.row_cap.shape[1]):
                priced = times_real(caps.directions[j, row, a], prices[caps.row_cap[j, row]])
                for b in range(tx):
                    C[j, a, b] += priced.conjugate() * caps.directions[j, row, b]


@kernel
def set_metric(metric: Complex, C: Complex, V: Complex, exponent: float) -> None:
    """Set each stream's metric to a multiple of C_j to the power −2 · exponent.

    What that power leaves of a stream's scale is taken from the curvature along its beams V_j.
    """
    streams, tx, _ = C.shape
    if exponent in (0.0, 0.5):
        for j in range(streams):
            assign(metric[j], C[j])
            if exponent:
                invert_definite(metric[j])
            else:
                assign_identity(metric[j])
        return
    own, mean = np.empty(streams), 0.0
    for j in range(streams):
        values, vectors = spectrum(C[j])
        rows, least = adjoint_of(vectors), 1e-14 * values.max()
        beams, along = matmul(rows, V[j]), 0.0
        for i in range(tx):
            values[i] = max(values[i], least)
            for r in range(V.shape[2]):
                along += values[i] * abs2(beams[i, r])
            factor = values[i] ** (-2 * exponent)
            for a in range(tx):
                rows[i, a] = times_real(rows[i, a], factor)
        own[j] = along / squared_norm(beams) if along > 0 else values.max()
        mean += math.log(own[j]) / streams
        assign(metric[j], matmul(vectors, rows))
    for j in range(streams):
        factor = (own[j] * math.exp(mean)) ** (exponent - 0.5)
        for a in range(tx):
            for b in range(tx):
                metric[j, a, b] = times_real(metric[j, a, b], factor)


@kernel
def project(metric: Complex, projectors: Complex) -> None:
    """Leave the forbidden directions out of the metric, so that no step takes them."""
    for j in range(len(metric)):
        assign(metric[j], matmul(projectors[j], matmul(metric[j], projectors[j])))
