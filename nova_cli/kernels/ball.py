"""Convex quadratic minimisation over a power budget."""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import abs2, adjoint_of
from nova_cli.kernels.sized import matmul, spectrum


@kernel
def budget_multiplier(eigenvalues: Array, energies: Array) -> float:
    """The least ξ ≥ 0 with Σ energies / (eigenvalues + ξ)² ≤ 1, for positive eigenvalues.

    Both are real, [n]. Newton's method on the sum's inverse square root rises steadily to the root.
    """
    multiplier = 0.0
    for i in range(len(energies)):
        multiplier = max(multiplier, math.sqrt(energies[i]) - eigenvalues[i])
    for _ in range(100):
        power, slope = 0.0, 0.0
        for i in range(len(energies)):
            inverse = 1.0 / (eigenvalues[i] + multiplier)
            power += energies[i] * inverse * inverse
            slope += energies[i] * inverse * inverse * inverse
        if power <= 1.0 + 1e-14:
            break
        multiplier += power / slope * (math.sqrt(power) - 1.0)
    return multiplier


@kernel
def minimise_in_ball(A: Array, B: Array) -> Array:
    """The V = (A + ξI)⁻¹ B that minimises tr(Vᴴ A V) − 2 Re tr(Bᴴ V) over ‖V‖ ≤ 1.

    A [n, n] is Hermitian and positive semidefinite. B and V are complex, [n, columns].
    """
    eigenvalues, basis = spectrum(A)
    rotated = matmul(adjoint_of(basis), B)
    energies, floor = np.zeros(len(A)), 1e-100
    for i in range(len(A)):
        floor = max(floor, 1e-14 * eigenvalues[i])
    for i in range(len(A)):
        eigenvalues[i] = max(eigenvalues[i], floor)
        for j in range(B.shape[1]):
            energies[i] += abs2(rotated[i, j])
    multiplier = budget_multiplier(eigenvalues, energies)
    for i in range(len(A)):
        for j in range(B.shape[1]):
            rotated[i, j] *= 1.0 / (eigenvalues[i] + multiplier)
    return matmul(basis, rotated)
