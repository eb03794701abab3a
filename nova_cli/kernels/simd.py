"""Loading, combining and storing runs of a row's real numbers as `lanes`, for kernels only.

Without fastmath, LLVM vectorises no sum and keeps no block of results in registers. Loops over
lanes do both, in an order of operations that the source fixes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nova_cli.compilation.jit import lean_kernel
from nova_cli.kernels.lanes import Real, broadcast, call_llvm, lanewise

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_ALIGNMENT = 8  # that of one double: vectors may start anywhere


class _Window:
    """The entries from an index on, along an array's last axis, of which some may be missing."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any, lanes: Real) -> None:
        array = context.make_array(kinds[0])(context, builder, values[0])
        index = cgutils.unpack_tuple(builder, values[1]) if kinds[0].ndim > 1 else [values[1]]
        first = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
        left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
        self.address = builder.bitcast(first, lanes.vector.as_pointer())
        self.is_whole = builder.icmp_signed(">=", left, _INT64(lanes.width))
        numbers = ir.VectorType(_INT64, lanes.width)(list(range(lanes.width)))
        self.present = builder.icmp_signed("<", numbers, broadcast(builder, left, lanes.width))


def _has_rows_of_doubles(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    """That many real lanes of 0. A `width` is always a constant."""
    lanes = Real(width.literal_value)
    return lanes(width), lambda *_: lanes.vector(None)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """`width` entries of a contiguous array from `index` ≥ 0 on, with 0 past the row's end."""
    if not (_has_rows_of_doubles(array) and isinstance(width, types.IntegerLiteral)):
        return None
    lanes = Real(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        window = _Window(context, builder, signature.args, values, lanes)
        result = cgutils.alloca_once(builder, lanes.vector)
        with builder.if_else(window.is_whole, likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(window.address, align=_ALIGNMENT), result)
            with partial:
                name = f"llvm.masked.load.v{lanes.width}f64.p0"
                where = window.address, _INT32(_ALIGNMENT), window.present
                present = call_llvm(builder, name, lanes.vector, *where, lanes.vector(None))
                builder.store(present, result)
        return builder.load(result)

    return lanes(array, index, width), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the lanes to a contiguous array from `index` on, but not past the row's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        window = _Window(context, builder, signature.args, values, lanes)
        with builder.if_else(window.is_whole, likely=True) as (whole, partial):
            with whole:
                builder.store(values[2], window.address, align=_ALIGNMENT)
            with partial:
                name = f"llvm.masked.store.v{lanes.width}f64.p0"
                where = window.address, _INT32(_ALIGNMENT), window.present
                call_llvm(builder, name, ir.VoidType(), values[2], *where)

    writable = _has_rows_of_doubles(array) and array.mutable
    return (types.void(array, index, lanes), generate) if writable else None


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c in each lane, rounded once where the processor can. a or b may be a number."""
    return c(c, c, c), lambda _, builder, __, values: lanewise(builder, "fmuladd", *values)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of real lanes, found by adding the two halves until one number is left."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = values
        while half := vector.type.count // 2:
            halves = (ir.VectorType(_INT32, half)([*range(i, i + half)]) for i in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, h) for h in halves))
        return builder.extract_element(vector, _INT32(0))

    return types.float64(lanes), generate


def padded(count: int) -> int:
    """That many doubles, rounded up to whole vectors of four."""
    return -(-count // 4) * 4


@lean_kernel
def within(index: int, count: int) -> int:
    """The index, or else the last of `count`: a block that overhangs repeats its last row."""
    return min(index, count - 1)
