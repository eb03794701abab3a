"""The maximisers of the Lagrangian in R, Q and Y, eqs. (13) to (16), in packed form."""

import math

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import add_spectral, assign, eigh
from nova_cli.kernels.packing import pack_into, unpack_into


def best_level(anchor: float, price: float, tau: float) -> float:
    """Eq. (13): the R ≥ 0 that maximises R − (τ/2)(R − anchor)² − price · R."""
    return max(anchor + (1 - price) / tau, 0.0)


@kernel
def _decompose(packed: Real) -> tuple[Real, Complex]:
    """Eigenvalues [matrix, n] and eigenvectors of packed Hermitian matrices."""
    n = round(math.sqrt(packed.shape[1]))
    values, vectors = np.empty((len(packed), n)), np.empty((len(packed), n, n), np.complex128)
    for j in range(len(packed)):
        unpack_into(vectors[j], packed[j])
        own_values, own_vectors = eigh(vectors[j])
        assign(vectors[j], own_vectors)
        for a in range(n):
            values[j, a] = own_values[a]
    return values, vectors


@kernel
def _compose(values: Real, vectors: Complex) -> Real:
    """The packed matrices [matrix, n²] with these eigenvalues and eigenvectors."""
    count, n = values.shape
    packed, matrices = np.empty((count, n * n)), np.zeros((count, n, n), np.complex128)
    for j in range(count):
        add_spectral(matrices[j], vectors[j], values[j])
        pack_into(packed[j], matrices[j])
    return packed


@kernel
def water_level(d: Real, tau: Real) -> float:
    """The least ξ ≥ 0 with Σ [d_ja − ξ]₊ / 2τ_j ≤ 1, in finitely many steps (Algorithm 4).

    Each pass assumes that the entries above the last ξ are the active ones.
    """
    xi = 0.0
    for _ in range(d.size + 1):
        volume, area = -1.0, 0.0
        for j in range(d.shape[0]):
            for a in range(d.shape[1]):
                if d[j, a] > xi:
                    volume, area = volume + d[j, a] / (2.0 * tau[j]), area + 1.0 / (2.0 * tau[j])
        if not volume > xi * area:
            break
        xi = volume / area
    return xi


@kernel
def best_covariances(
    anchor: Real, slopes: Real, tau: Real
) -> tuple[Real, Real, Complex, float, float]:
    """One station's Q that maximises Σ_j ⟨slopes_j, Q_j − Q₀_j⟩ − τ_j‖Q_j − Q₀_j‖² in its budget.

    This is eq. (14). Returns Q − Q₀, the eigenvalues above the water level ξ, the eigenvectors, ξ,
    and the proximal term.
    """
    shifted = slopes.copy()
    for j in range(len(anchor)):
        for i in range(anchor.shape[1]):
            shifted[j, i] += 2.0 * tau[j] * anchor[j, i]
    heights, vectors = _decompose(shifted)
    xi, powers = water_level(heights, tau), np.empty(heights.shape)
    for j in range(len(anchor)):
        for a in range(heights.shape[1]):
            heights[j, a] -= xi
            powers[j, a] = max(heights[j, a], 0.0) / (2.0 * tau[j])
    move, proximal = _compose(powers, vectors), 0.0
    for j in range(len(anchor)):
        for i in range(anchor.shape[1]):
            move[j, i] -= anchor[j, i]
            proximal += tau[j] * move[j, i] ** 2
    return move, heights, vectors, xi, proximal


@kernel
def best_slacks(
    anchor: Real, weights: Real, omega: Real, tau: Real, noise_power: float
) -> tuple[Real, Real, Complex, float]:
    """Each Y ⪰ 0 that maximises λ log det(σ²I + Y) − ⟨Ω, Y − Y₀⟩ − τ‖Y − Y₀‖².

    This is eqs. (15) and (16), with `weights` λ, `omega` Ω and `noise_power` σ². Returns
    [log det, Y₀ − Y] per user, the eigenvalues and eigenvectors of σ²I + Y, and the summed maxima.
    """
    shifted = np.empty(anchor.shape)
    for u in range(len(anchor)):
        for i in range(anchor.shape[1]):
            shifted[u, i] = 2.0 * tau[u] * anchor[u, i] - omega[u, i]
    values, vectors = _decompose(shifted)
    out, totals = np.zeros((len(anchor), 1 + anchor.shape[1])), np.empty(values.shape)
    for u in range(len(anchor)):
        for a in range(values.shape[1]):
            d = values[u, a] + 2.0 * tau[u] * noise_power
            root = math.sqrt(d * d + 8.0 * tau[u] * weights[u])
            # The positive root of 2τz² − dz − λ, written so that nothing cancels.
            z = (d + root) / (4.0 * tau[u]) if d >= 0.0 else 2.0 * weights[u] / (root - d)
            totals[u, a] = max(z, noise_power)
            values[u, a] = totals[u, a] - noise_power
            out[u, 0] += math.log(totals[u, a])
    Y, value = _compose(values, vectors), 0.0
    for u in range(len(anchor)):
        value += weights[u] * out[u, 0]
        for i in range(anchor.shape[1]):
            out[u, 1 + i] = anchor[u, i] - Y[u, i]
            value += (omega[u, i] - tau[u] * out[u, 1 + i]) * out[u, 1 + i]
    return out, totals, vectors, value
