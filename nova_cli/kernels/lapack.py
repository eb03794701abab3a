"""SciPy's BLAS and LAPACK for kernels, on C-contiguous arrays and their leading blocks.

Fortran sees such an array transposed, so its upper triangle is our lower one.
"""

from typing import Any

import numpy as np
import scipy
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.errors import InputError

_UPPER, _PLAIN, _TRANSPOSED = b"UNT"

# numba's own products and eigenvalues, as it is released, pass 32-bit integers just as we do.
if scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64"):
    raise InputError(
        "this SciPy was built with 64-bit LAPACK integers (ILP64), and NOVA needs 32-bit ones. "
        "Install SciPy's wheel: pip install --force-reinstall --only-binary scipy scipy"
    )


def _routine(library: str, name: str) -> Any:
    """A call with a tuple of arguments. It goes by a symbol, as an address cannot be cached."""
    symbol = f"nova_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def address(context: Any, builder: Any, kind: Any, value: ir.Value) -> ir.Value:
        if isinstance(kind, types.Array):
            pointer = context.make_array(kind)(context, builder, value).data
        else:  # a letter goes as an int too, of which little-endian machines read the first byte
            stored = types.intc if isinstance(kind, types.Integer) else types.float64
            pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, stored))
        return builder.bitcast(pointer, cgutils.voidptr_t)

    @intrinsic
    def call(_: Any, arguments: Any) -> Any:
        def lowered(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
            pairs = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
            pointers = [address(context, builder, *pair) for pair in pairs]
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
            return context.get_dummy_value()

        return types.none(arguments), lowered

    return call


_gemm, _gemv, _syrk, _trsv = (
    _routine("blas", f"d{name}") for name in ("gemm", "gemv", "syrk", "trsv")
)
_potrf, _complex_potrf, _complex_potri = (
    _routine("lapack", name) for name in ("dpotrf", "zpotrf", "zpotri")
)


@kernel
def lower_gram(A: Array, of_columns: bool) -> Array:
    """The lower triangle of Aᵀ A if `of_columns`, or else of A Aᵀ, with zeros above it."""
    rows, columns = A.shape
    size, terms, form = (columns, rows, _PLAIN) if of_columns else (rows, columns, _TRANSPOSED)
    out = np.zeros((size, size))
    _syrk((_UPPER, form, size, terms, 1.0, A, columns, 1.0, out, size))
    return out


@kernel
def factorise_lower(A: Array, size: int) -> bool:
    """Overwrite the lower triangle of A[:size, :size] with L of L Lᵀ. False if there is none."""
    failed = np.zeros(1, np.intc)
    _potrf((_UPPER, size, A, A.shape[1], failed))
    return bool(failed[0] == 0)


@kernel
def invert_lower(A: Array) -> bool:
    """Overwrite the lower triangle of a complex A ≻ 0 with its inverse's. False if A is not so."""
    failed = np.zeros(1, np.intc)
    _complex_potrf((_UPPER, len(A), A, len(A), failed))
    if failed[0] == 0:
        _complex_potri((_UPPER, len(A), A, len(A), failed))
    return bool(failed[0] == 0)


@lean_kernel
def solve_factorised(L: Array, b: Array) -> None:
    """Overwrite b with (L Lᵀ)⁻¹ b, for the leading block of L that has b's size."""
    _trsv((_UPPER, _TRANSPOSED, _PLAIN, len(b), L, L.shape[1], b, 1))
    _trsv((_UPPER, _PLAIN, _PLAIN, len(b), L, L.shape[1], b, 1))


@lean_kernel
def add_times_vector(out: Array, A: Array, x: Array) -> None:
    """out += A[:, :n] x, for real out [m], A [m, n or more] and x [n]."""
    _gemv((_TRANSPOSED, len(x), len(A), 1.0, A, A.shape[1], x, 1, 1.0, out, 1))


@lean_kernel
def add_vector_times(out: Array, x: Array, A: Array) -> None:
    """out += xᵀ A[:, :n], for real out [n], x [m] and A [m, n or more]."""
    _gemv((_PLAIN, len(out), len(A), 1.0, A, A.shape[1], x, 1, 1.0, out, 1))


@lean_kernel
def product_into(out: Array, A: Array, B: Array) -> None:
    """out[:] = A B, for real out [m, n], A [m, k] and B [k, n]."""
    columns, terms = B.shape[1], len(B)
    _gemm((_PLAIN, _PLAIN, columns, len(A), terms, 1.0, B, columns, A, terms, 0.0, out, columns))
