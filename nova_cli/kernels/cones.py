"""Nesterov-Todd scaling of a stack of Hermitian positive definite pairs (X, Z).

A pair is stored as G [block, n, n] and Λ [block, n] with X = G Λ Gᴴ and Z = G⁻ᴴ Λ G⁻¹. Steps are
taken in the scaled space, where both are the well-conditioned diagonal Λ, so an eigenvalue of X
may fall far below the rounding error of its largest one.

With the SVD G = U diag(r) Vᴴ, the barrier's Hessian plus a proximal term τ‖X‖² is diagonal in the
basis U: it weighs entry (a, b) by 1/(r_a r_b)² + 2τ. "Unit coordinates" are the packed entries in
that basis, scaled so that this Hessian is the identity.
"""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.dense import (
    add_congruence,
    add_spectral,
    adjoint_of,
    assign,
    cholesky,
    orthogonalise,
    product,
)
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.packing import unpack_into


@kernel
def primal_matrices(G: Array, spectrum: Array) -> Array:
    """X = G Λ Gᴴ."""
    X = np.zeros(G.shape, np.complex128)
    for j in range(len(G)):
        add_spectral(X[j], G[j], spectrum[j])
    return X


@kernel
def unit_frames(G: Array, tau: float) -> tuple[Array, Array, Array]:
    """Per block: U diag(r), V, and the damping 1/√(1 + 2τ (r_a r_b)²) of each entry."""
    blocks, n, _ = G.shape
    axes, V, damping = G.copy(), np.empty(G.shape, np.complex128), np.empty(G.shape)
    for j in range(blocks):
        r, rotation = orthogonalise(axes[j])
        assign(V[j], rotation)
        for a in range(n):
            for b in range(n):
                damping[j, a, b] = 1.0 / math.sqrt(1.0 + 2.0 * tau * (r[a] * r[b]) ** 2)
    return axes, V, damping


@kernel
def transform_functionals(A: Array, packed: Array, out: Array) -> None:
    """out[:, i] = pack(Aᴴ M_i A), where packed[:, i] = pack(M_i); both [n², count].

    For the real square matrix M of packed entries this is Re N − (Im N)ᵀ with N = Aᴴ M A. The
    functionals lie along the last axis so that the inner loops vectorise.
    """
    n, count = len(A), packed.shape[1]
    real, imag = np.empty(count), np.empty(count)
    out.fill(0.0)
    for a in range(n):
        for k in range(n):
            real.fill(0.0)
            imag.fill(0.0)
            for m in range(n):
                c, s, entry = A[m, a].real, A[m, a].imag, packed[m * n + k]
                for i in range(count):
                    real[i] += c * entry[i]
                    imag[i] -= s * entry[i]
            for b in range(n):
                c, s = A[k, b].real, A[k, b].imag
                direct, mirrored = out[a * n + b], out[b * n + a]
                for i in range(count):
                    direct[i] += c * real[i] - s * imag[i]
                for i in range(count):
                    mirrored[i] -= s * real[i] + c * imag[i]


@kernel
def unit_functionals(
    axes: Array, damping: Array, cell: Array, shared: Array, own: Array, owner: Array, last: Array
) -> Array:
    """Linear functionals of the blocks in unit coordinates, [block · n², count + 1].

    Functional i acts on every block j through shared[cell[j], :, i], and on block owner[i] through
    own[i] as well. The functional `last` [block, n²] is appended.
    """
    blocks, n, _ = axes.shape
    count = shared.shape[2]
    out = np.empty((blocks * n * n, count + 1))
    packed = np.empty((n * n, count + 1))
    for j in range(blocks):
        for entry in range(n * n):
            source, target = shared[cell[j], entry], packed[entry]
            for i in range(count):
                target[i] = source[i]
            target[count] = last[j, entry]
        for i in range(len(owner)):
            if owner[i] == j:
                for entry in range(n * n):
                    packed[entry, i] += own[i, entry]
        block = out[j * n * n : (j + 1) * n * n]
        transform_functionals(axes[j], packed, block)
        for entry in range(n * n):
            weight, target = damping[j, entry // n, entry % n], block[entry]
            for i in range(count + 1):
                target[i] *= weight
    return out


@kernel
def to_unit(V: Array, damping: Array, scaled: Array) -> Array:
    """Unit coordinates [block · n²] of dual matrices given in the scaled space."""
    blocks, n, _ = V.shape
    out, rotated = np.empty(blocks * n * n), np.zeros(V.shape, np.complex128)
    for j in range(blocks):
        add_congruence(rotated[j], adjoint_of(V[j]), scaled[j])
        for a in range(n):
            for b in range(n):
                entry = rotated[j, a, b]
                out[(j * n + a) * n + b] = damping[j, a, b] * (entry.real + entry.imag)
    return out


@kernel
def scaled_steps(
    V: Array, damping: Array, spectrum: Array, unit_step: Array, target: Array
) -> tuple[Array, Array]:
    """dX in the scaled space from its unit coordinates, and dZ = target − Λ − dX."""
    blocks, n, _ = V.shape
    dX, dZ = np.zeros(V.shape, np.complex128), target.copy()
    rotated = np.empty((n, n), np.complex128)
    for j in range(blocks):
        unpack_into(rotated, unit_step[j * n * n :])
        for a in range(n):
            for b in range(n):
                rotated[a, b] *= damping[j, a, b]
        add_congruence(dX[j], V[j], rotated)
        for a in range(n):
            dZ[j, a, a] -= spectrum[j, a]
            for b in range(n):
                dZ[j, a, b] -= dX[j, a, b]
    return dX, dZ


@kernel
def corrector_target(spectrum: Array, dX: Array, dZ: Array, mu: float) -> Array:
    """The T of Mehrotra's corrector: Λ∘T = μI − dX∘dZ, with A∘B = (AB + BA)/2."""
    blocks, n = spectrum.shape
    target = np.empty(dX.shape, np.complex128)
    for j in range(blocks):
        second_order = product(dX[j], dZ[j])
        for a in range(n):
            for b in range(n):
                symmetric = second_order[a, b] + second_order[b, a].conjugate()
                target[j, a, b] = symmetric * (-1.0 / (spectrum[j, a] + spectrum[j, b]))
            target[j, a, a] += mu / spectrum[j, a]
    return target


@kernel
def _factor_after_step(out: Array, spectrum: Array, step: Array, length: float) -> bool:
    for a in range(len(out)):
        for b in range(a + 1):
            out[a, b] = length * step[a, b]
        out[a, a] += spectrum[a]
    return cholesky(out)


@kernel
def cone_step(spectrum: Array, steps: Array, longest: float) -> float:
    """Nearly the largest a ≤ longest that keeps every Λ + a·step positive definite."""
    work = np.empty(steps.shape[1:], np.complex128)
    for j in range(len(steps)):
        if _factor_after_step(work, spectrum[j], steps[j], longest):
            continue
        inside, outside = 0.0, longest
        while outside - inside > 2e-3 * outside and outside > 1e-12:
            middle = 0.5 * (inside + outside)
            if _factor_after_step(work, spectrum[j], steps[j], middle):
                inside = middle
            else:
                outside = middle
        longest = inside
    return longest


@kernel
def advance(G: Array, spectrum: Array, dX: Array, dZ: Array, length: float) -> None:
    """Take a step, updating G and Λ in place through the SVD of L_Zᴴ L_X."""
    n = spectrum.shape[1]
    primal, dual = np.empty((n, n), np.complex128), np.empty((n, n), np.complex128)
    for j in range(len(G)):
        _factor_after_step(primal, spectrum[j], dX[j], length)
        _factor_after_step(dual, spectrum[j], dZ[j], length)
        values, rotation = orthogonalise(product(adjoint_of(dual), primal))
        updated = product(G[j], product(primal, rotation))
        for b in range(n):
            spectrum[j, b] = values[b]
            for a in range(n):
                G[j, a, b] = updated[a, b] * (1.0 / math.sqrt(values[b]))


@kernel
def congruence_matrices(H: Array, weight: Array) -> Array:
    """The real matrices of the maps S_k -> weight_u H_uk S_k H_ukᴴ in packed coordinates.

    H is [user, bs, rx, tx]; the result is [bs, tx², user · rx²].
    """
    users, stations, rx, tx = H.shape
    out = np.empty((stations, tx * tx, users * rx * rx))
    for k in range(stations):
        for a in range(tx):
            for b in range(tx):
                row = out[k, a * tx + b]
                for u in range(users):
                    for m in range(rx):
                        first, second = weight[u] * H[u, k, m, a], weight[u] * H[u, k, m, b]
                        for n in range(rx):
                            direct = first * H[u, k, n, b].conjugate()
                            mirrored = second * H[u, k, n, a].conjugate()
                            row[(u * rx + m) * rx + n] = direct.real + mirrored.imag
    return out
