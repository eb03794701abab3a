"""Nesterov-Todd scaling of many Hermitian positive definite pairs (X, Z), the *blocks*.

A pair is stored as G [n, n] and Λ [n] with X = G Λ Gᴴ and Z = G⁻ᴴ Λ G⁻¹. Steps are taken in the
scaled space, where both are the well-conditioned diagonal Λ, so an eigenvalue of X may fall far
below the rounding error of its largest one.

With the SVD G = U diag(r) Vᴴ, the barrier's Hessian plus a proximal term τ‖X‖² is diagonal in the
basis U: it weighs entry (a, b) by 1/(r_a r_b)² + 2τ. "Unit coordinates" are the packed entries in
that basis, scaled so that this Hessian is the identity.

Unit coordinates are plain real vectors [block · n²]. All else is held in `stacks`, four blocks to
a group: steps dX and dZ, for one, are complex lanes [group, n, n] in the scaled space.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.congruences import congruence_entry, transform_functionals
from nova_cli.kernels.dense import (
    add_congruence,
    add_spectral,
    assign,
    assign_adjoint,
    assign_identity,
    cholesky,
    multiply,
    orthogonalise,
    solve_lower,
)
from nova_cli.kernels.lanes import WIDTH, lane, real_lanes
from nova_cli.kernels.lapack import product_into
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.stacks import complex_stack, real_stack, stacked_rows, unstacked

_SMALL_BLOCK = 8  # up to this n, one product with an n² × n² map beats two with n × n ones


class Pairs(NamedTuple):
    """The pairs (X, Z) of all blocks, with X = G Λ Gᴴ and Z = G⁻ᴴ Λ G⁻¹."""

    G: Array  # complex lanes [group, n, n]
    spectrum: Array  # Λ, real lanes [group, n]
    blocks: int  # their number


class Frames(NamedTuple):
    """Each block's SVD G = U diag(r) Vᴴ and weights, which together define unit coordinates."""

    axes: Array  # (U diag(r))ᴴ, complex lanes [group, n, n]
    V: Array  # complex lanes [group, n, n]
    damping: Array  # 1/√(1 + 2τ (r_a r_b)²), real lanes [group, n²]
    blocks: int


@kernel
def zeros_like(pairs: Pairs) -> Array:
    """A zero matrix for each block, as complex lanes [group, n, n]."""
    groups, n = pairs.spectrum.shape
    return complex_stack(groups, n, n)


@kernel
def primal_matrices(pairs: Pairs) -> Array:
    """Each block's X = G Λ Gᴴ, as a plain complex array [block, n, n]."""
    X = zeros_like(pairs)
    for g in range(len(X)):
        add_spectral(X[g], pairs.G[g], pairs.spectrum[g])
    return unstacked(X, pairs.blocks)


@kernel
def scaled_duals(pairs: Pairs) -> Array:
    """Each block's Z in the scaled space, which is diag(Λ), as complex lanes [group, n, n]."""
    Z = zeros_like(pairs)
    for g in range(len(Z)):
        for a in range(Z.shape[1]):
            Z[g, a, a] = pairs.spectrum[g, a]
    return Z


@lean_kernel
def duality_gap(pairs: Pairs) -> float:
    """The sum of tr(X Z) over the blocks."""
    total = 0.0
    for j in range(pairs.blocks):
        for a in range(pairs.spectrum.shape[1]):
            total += lane(pairs.spectrum[j // WIDTH, a], j % WIDTH) ** 2
    return total


@kernel
def unit_frames(pairs: Pairs, tau: float) -> Frames:
    """The frames in which the Hessian of the barrier plus τ‖X‖² is the identity."""
    groups, n = pairs.spectrum.shape
    axes, V, damping = zeros_like(pairs), zeros_like(pairs), real_stack(groups, n * n)
    columns, r = complex_stack(1, n, n)[0], real_stack(1, n)[0]
    for g in range(groups):
        assign(columns, pairs.G[g])
        assign_identity(V[g])
        orthogonalise(columns, V[g], r)
        assign_adjoint(axes[g], columns)
        for a in range(n):
            for b in range(n):
                area = r[a] * r[b]
                damping[g, a * n + b] = 1.0 / math.sqrt(1.0 + 2.0 * tau * area * area)
    return Frames(axes, V, damping, pairs.blocks)


@kernel
def unit_maps(frames: Frames) -> Array:
    """Each block's map from packed dual matrices to unit coordinates, [block, n², n²]."""
    groups, n, _ = frames.V.shape
    maps, row = np.empty((WIDTH * groups, n * n, n * n)), np.empty((n * n, WIDTH))
    entries = real_lanes(row)
    for g in range(groups):
        axes = frames.axes[g]
        for unit in range(n * n):
            weight, m, k = frames.damping[g, unit], unit // n, unit % n
            for a in range(n):
                for b in range(n):
                    entries[a * n + b] = weight * congruence_entry(axes, m, k, a, b)
            for entry in range(n * n):
                for i in range(WIDTH):
                    maps[WIDTH * g + i, unit, entry] = row[entry, i]
    return maps


@kernel
def functionals_to_unit(frames: Frames, functionals: Array) -> Array:
    """Packed dual matrices [block, n², count] in unit coordinates, [block · n², count]."""
    (blocks, size, count), n = functionals.shape, frames.V.shape[1]
    out = np.empty((blocks * size, count))
    if n <= _SMALL_BLOCK:
        maps = unit_maps(frames)
        for j in range(blocks):
            product_into(out[j * size : (j + 1) * size], maps[j], functionals[j])
        return out
    axes, columns = unstacked(frames.axes, blocks), np.empty((n, n), np.complex128)
    for j in range(blocks):
        assign_adjoint(columns, axes[j])
        transform_functionals(columns, functionals[j], out[j * size : (j + 1) * size])
        for entry in range(size):
            weight = lane(frames.damping[j // WIDTH, entry], j % WIDTH)
            for i in range(count):
                out[j * size + entry, i] *= weight
    return out


@kernel
def _damped_entries(frames: Frames, rotated: Array) -> Array:
    """The unit coordinates [block · n²] of dual matrices [group, n, n] in the frames' bases."""
    groups, n, _ = rotated.shape
    out = np.empty(groups * WIDTH * n * n)
    for g in range(groups):
        for a in range(n):
            for b in range(n):
                entry = frames.damping[g, a * n + b] * (
                    rotated[g, a, b].real + rotated[g, a, b].imag
                )
                for i in range(WIDTH):
                    out[((WIDTH * g + i) * n + a) * n + b] = lane(entry, i)
    return out[: frames.blocks * n * n]


@kernel
def to_unit(frames: Frames, scaled: Array) -> Array:
    """The real unit coordinates [block · n²] of dual matrices [group, n, n] in the scaled space."""
    groups, n, _ = frames.V.shape
    rotated, inverse = complex_stack(groups, n, n), complex_stack(1, n, n)[0]
    for g in range(groups):
        assign_adjoint(inverse, frames.V[g])
        add_congruence(rotated[g], inverse, scaled[g])
    return _damped_entries(frames, rotated)


@kernel
def packed_to_unit(frames: Frames, packed: Array) -> Array:
    """The unit coordinates of one packed dual matrix for each block; both are [block · n²]."""
    (groups, n, _), entries = frames.V.shape, stacked_rows(packed, frames.blocks)
    rotated, matrix = complex_stack(groups, n, n), complex_stack(1, n, n)[0]
    for g in range(groups):
        for a in range(n):
            for b in range(n):
                matrix[a, b] = unpacked_entry(entries[g, a * n + b], entries[g, b * n + a])
        add_congruence(rotated[g], frames.axes[g], matrix)
    return _damped_entries(frames, rotated)


@kernel
def scaled_steps(pairs: Pairs, frames: Frames, unit: Array, target: Array) -> tuple[Array, Array]:
    """The steps dX, from its unit coordinates, and dZ = target − Λ − dX, both [group, n, n]."""
    groups, n = pairs.spectrum.shape
    dX, dZ, packed = zeros_like(pairs), zeros_like(pairs), stacked_rows(unit, pairs.blocks)
    for g in range(groups):
        rotated = dZ[g]  # for the time being
        for a in range(n):
            for b in range(n):
                entry = unpacked_entry(packed[g, a * n + b], packed[g, b * n + a])
                rotated[a, b] = frames.damping[g, a * n + b] * entry
        add_congruence(dX[g], frames.V[g], rotated)
        for a in range(n):
            for b in range(n):
                dZ[g, a, b] = target[g, a, b] - dX[g, a, b]
            dZ[g, a, a] -= pairs.spectrum[g, a]
    return dX, dZ


@kernel
def corrector_target(pairs: Pairs, dX: Array, dZ: Array, mu: float) -> Array:
    """The T of Mehrotra's corrector: Λ∘T = μI − dX∘dZ, with A∘B = (AB + BA)/2."""
    (groups, n), spectrum = pairs.spectrum.shape, pairs.spectrum
    target, second_order = zeros_like(pairs), complex_stack(1, n, n)[0]
    for g in range(groups):
        multiply(second_order, dX[g], dZ[g])
        for a in range(n):
            for b in range(n):
                symmetric = second_order[a, b] + second_order[b, a].conjugate()
                target[g, a, b] = symmetric * (-1.0 / (spectrum[g, a] + spectrum[g, b]))
            target[g, a, a] += mu / spectrum[g, a]
    return target


@lean_kernel
def _factor_after_step(out: Array, spectrum: Array, step: Array, length: float) -> bool:
    for a in range(len(out)):
        for b in range(a + 1):
            out[a, b] = length * step[a, b]
        out[a, a] += spectrum[a]
    return cholesky(out)


@kernel
def cone_step(pairs: Pairs, steps: Array, longest: float) -> float:
    """Nearly the largest a ≤ longest that keeps every Λ + a·step positive definite."""
    groups, n = pairs.spectrum.shape
    work = complex_stack(1, n, n)[0]
    for g in range(groups):
        if _factor_after_step(work, pairs.spectrum[g], steps[g], longest):
            continue
        inside, outside = 0.0, longest
        while outside - inside > 2e-3 * outside and outside > 1e-12:
            middle = 0.5 * (inside + outside)
            if _factor_after_step(work, pairs.spectrum[g], steps[g], middle):
                inside = middle
            else:
                outside = middle
        longest = inside
    return longest


@kernel
def advance(pairs: Pairs, dX: Array, dZ: Array, length: float) -> None:
    """Move the pairs by length · (dX, dZ), updating G and Λ through the SVD of L_Zᴴ L_X."""
    groups, n = pairs.spectrum.shape
    work = complex_stack(4, n, n)
    primal, dual, crossed, other = work[0], work[1], work[2], work[3]
    for g in range(groups):
        G, spectrum = pairs.G[g], pairs.spectrum[g]
        _factor_after_step(primal, spectrum, dX[g], length)
        _factor_after_step(dual, spectrum, dZ[g], length)
        assign_adjoint(other, dual)
        multiply(crossed, other, primal)
        orthogonalise(crossed, primal, spectrum)
        multiply(other, G, primal)
        for b in range(n):
            scale = 1.0 / math.sqrt(spectrum[b])
            for a in range(n):
                G[a, b] = other[a, b] * scale


@kernel
def steps_toward(pairs: Pairs, other: Pairs) -> tuple[Array, Array]:
    """The dX and dZ that lead from pairs with lower triangular G to the `other` ones."""
    groups, n = pairs.spectrum.shape
    dX, dZ, work = zeros_like(pairs), zeros_like(pairs), complex_stack(4, n, n)
    change, V, rotated, inverse, r = work[0], work[1], work[2], work[3], real_stack(1, n)[0]
    for g in range(groups):
        assign(change, other.G[g])
        solve_lower(pairs.G[g], change)
        add_spectral(dX[g], change, other.spectrum[g])
        assign_identity(V)
        orthogonalise(change, V, r)  # its inverse's adjoint is now change · diag(r)⁻² · Vᴴ
        for a in range(n):
            for b in range(n):
                rotated[a, b] = V[b, a].conjugate() * (1.0 / (r[a] * r[a]))
        multiply(inverse, change, rotated)
        add_spectral(dZ[g], inverse, other.spectrum[g])
        for a in range(n):
            dX[g, a, a] -= pairs.spectrum[g, a]
            dZ[g, a, a] -= pairs.spectrum[g, a]
    return dX, dZ
