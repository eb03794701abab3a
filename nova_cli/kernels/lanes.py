"""Short vectors of doubles, which kernels hold in registers. Each entry of one is a *lane*.

Real and complex lanes take part in arithmetic as `float` and `complex` do, and mix with those. So
one kernel serves a single problem, or four independent ones at once. In place of a branch it uses
`where`, `anywhere` and `everywhere`. An array of lanes is a view of floats whose last axis holds
one element: 4 numbers, or 4 real parts and then 4 imaginary ones. `simd` fills real lanes of any
width from a row of numbers instead. LLVM maps the vectors onto whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    overload_method,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

WIDTH = 4  # of the elements of an array of lanes
Lanes = Any  # real or complex lanes, or a plain number


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"{type(self).__name__}({width})")


class _Number(_Lanes):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if _common(self, other) == self else None

    def unify(self, _: Any, other: Any) -> Any:
        return _common(self, other)


class Real(_Number):
    """numba's type for `width` real lanes, a power of two."""


class _Complex(_Number):
    """numba's type for `width` complex lanes."""


class _Mask(_Lanes):
    """numba's type for a comparison's result in each lane."""


def _common(*given: Any) -> Any:
    """The type that holds all the given ones, if they are numbers and lanes of one width."""
    widths = {kind.width for kind in given if isinstance(kind, _Number)}
    if len(widths) != 1 or not all(isinstance(kind, _Number | types.Number) for kind in given):
        return None
    is_complex = any(isinstance(kind, _Complex | types.Complex) for kind in given)
    return _Complex(*widths) if is_complex else Real(*widths)


@register_model(Real)
class _RealModel(models.PrimitiveModel):
    """In memory it is a packed structure, so that no array needs a vector's alignment."""

    def __init__(self, manager: Any, kind: Real) -> None:
        super().__init__(manager, kind, kind.vector)

    def get_data_type(self) -> ir.Type:
        return ir.LiteralStructType([self.be_type], packed=True)

    def as_data(self, builder: Any, value: ir.Value) -> ir.Value:
        return builder.insert_value(self.get_data_type()(ir.Undefined), value, 0)

    def from_data(self, builder: Any, value: ir.Value) -> ir.Value:
        return builder.extract_value(value, 0)

    get_return_type, as_return, from_return = get_data_type, as_data, from_data


@register_model(_Complex)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Complex) -> None:
        super().__init__(manager, kind, [("real", Real(kind.width)), ("imag", Real(kind.width))])


@register_model(_Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Mask) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.width))


make_attribute_wrapper(_Complex, "real", "real")
make_attribute_wrapper(_Complex, "imag", "imag")


class _Parts(NamedTuple):
    """The LLVM vectors that make up real or complex lanes."""

    real: ir.Value
    imag: ir.Value | None = None

    def joined(self, builder: Any) -> ir.Value:
        return cgutils.make_anonymous_struct(builder, self) if self.imag else self.real


def call_llvm(builder: Any, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Generate a call to the function of that name, which returns a `result`."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def lanewise(builder: Any, name: str, *vectors: ir.Value) -> ir.Value:
    """Generate a call to one of LLVM's mathematical functions, such as sqrt, in each lane."""
    kind = vectors[0].type
    return call_llvm(builder, f"llvm.{name}.v{kind.count}f64", kind, *vectors)


def broadcast(builder: Any, number: ir.Value, width: int) -> ir.Value:
    """Generate a vector with the number in each of `width` lanes."""
    first = builder.insert_element(ir.VectorType(number.type, 1)(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, width)(None))


def _parts(context: Any, builder: Any, kind: Any, value: ir.Value, width: int) -> _Parts:
    """The vectors of lanes, or of a number that is repeated in `width` lanes."""
    if isinstance(kind, _Complex | types.Complex):
        parts = cgutils.unpack_tuple(builder, value, 2)
    else:
        parts = [value if kind == Real(width) else context.cast(builder, value, kind, types.double)]
    return _Parts(*(p if isinstance(kind, _Lanes) else broadcast(builder, p, width) for p in parts))


@lower_cast(types.Number, _Number)
@lower_cast(Real, _Complex)
def _converted(context: Any, builder: Any, source: Any, target: Any, value: ir.Value) -> ir.Value:
    real, imag = _parts(context, builder, source, value, target.width)
    return (
        real if isinstance(target, Real) else _Parts(real, imag or real.type(None)).joined(builder)
    )


def _operation(*functions: Any, operands: int = 2, gives: Callable[..., Any] = _common) -> Any:
    """Make a rule from operands' parts to the result's parts the meaning of those functions."""

    def register(rule: Callable[..., _Parts]) -> None:
        def lowered(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
            pairs, width = zip(signature.args, values, strict=True), signature.return_type.width
            parts = (_parts(context, builder, kind, value, width) for kind, value in pairs)
            return rule(builder, *parts).joined(builder)

        typer = (lambda a: gives(a)) if operands == 1 else (lambda a, b: gives(a, b))
        mixed = [(_Number, _Number), (_Number, types.Number), (types.Number, _Number)]
        for function in functions:
            type_callable(function)(lambda _: typer)
            for kinds in [(_Number,)] if operands == 1 else mixed:
                lower_builtin(function, *kinds)(lowered)

    return register


def _of_reals(result: type[_Lanes]) -> Callable[..., Any]:
    """The typing of an operation that takes real operands only, and gives that kind of lanes."""
    return lambda *given: result(kind.width) if isinstance(kind := _common(*given), Real) else None


@_operation(operator.add, operator.iadd)
def _add(f: Any, a: _Parts, b: _Parts) -> _Parts:
    imag = f.fadd(a.imag, b.imag) if a.imag and b.imag else a.imag or b.imag
    return _Parts(f.fadd(a.real, b.real), imag)


@_operation(operator.sub, operator.isub)
def _subtract(f: Any, a: _Parts, b: _Parts) -> _Parts:
    imag = f.fsub(a.imag or a.real.type(None), b.imag) if b.imag else a.imag
    return _Parts(f.fsub(a.real, b.real), imag)


@_operation(operator.mul, operator.imul)
def _multiply(f: Any, a: _Parts, b: _Parts) -> _Parts:
    if a.imag and b.imag:
        real = lanewise(f, "fmuladd", a.real, b.real, f.fneg(f.fmul(a.imag, b.imag)))
        return _Parts(real, lanewise(f, "fmuladd", a.real, b.imag, f.fmul(a.imag, b.real)))
    imag = f.fmul(a.imag, b.real) if a.imag else b.imag and f.fmul(a.real, b.imag)
    return _Parts(f.fmul(a.real, b.real), imag)


_operation(operator.neg, operands=1)(lambda f, a: _Parts(f.fneg(a.real), a.imag and f.fneg(a.imag)))
_operation(operator.truediv, gives=_of_reals(Real))(lambda f, a, b: _Parts(f.fdiv(a.real, b.real)))
_operation(operator.gt, gives=_of_reals(_Mask))(
    lambda f, a, b: _Parts(f.fcmp_ordered(">", a.real, b.real))
)
_operation(complex, gives=_of_reals(_Complex))(lambda _, a, b: _Parts(a.real, b.real))
_operation(math.sqrt, operands=1, gives=_of_reals(Real))(
    lambda f, a: _Parts(lanewise(f, "sqrt", a.real))
)
_operation(math.copysign, gives=_of_reals(Real))(
    lambda f, a, b: _Parts(lanewise(f, "copysign", a.real, b.real))
)


@overload_method(_Complex, "conjugate", strict=False)
def _conjugate(z: Any) -> Any:
    return lambda z: complex(z.real, -z.imag)


@intrinsic
def where(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """Lane by lane, the first real number if the comparison holds, and else the second."""
    kind = Real(condition.width) if isinstance(condition, _Mask) else types.float64
    return kind(condition, kind, kind), lambda _, builder, __, values: builder.select(*values)


def _holds(condition: Any, comparison: str, bits: int) -> Any:
    def lowered(_: Any, builder: Any, __: Any, values: Any) -> ir.Value:
        if not isinstance(condition, _Mask):
            return values[0]
        flags = builder.bitcast(values[0], ir.IntType(condition.width))
        return builder.icmp_unsigned(comparison, flags, flags.type(bits))

    return types.boolean(condition), lowered


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    """Whether a comparison holds in some lane."""
    return _holds(condition, "!=", 0)


@intrinsic
def everywhere(_: Any, condition: Any) -> Any:
    """Whether a comparison holds in all lanes."""
    return _holds(condition, "==", -1)


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    """The number at that index, from 0 to 3, of four real lanes."""
    return types.float64(Real(WIDTH), types.intp), lambda _, f, __, given: f.extract_element(*given)


def _view(floats: Any, element: Any) -> Any:
    if floats.dtype != types.float64 or floats.layout != "C":
        return None
    result = types.Array(element, floats.ndim - 1, "C")

    def lowered(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        given = context.make_array(floats)(context, builder, values[0])
        view = context.make_array(result)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(given.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, given.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, given.strides)[:-1],
            itemsize=context.get_abi_sizeof(context.get_data_type(element)),
            meminfo=given.meminfo,
        )
        return impl_ret_borrowed(context, builder, result, view._getvalue())

    return result(floats), lowered


@intrinsic
def real_lanes(_: Any, floats: Any) -> Any:
    """Floats [..., 4] seen as real lanes [...]."""
    return _view(floats, Real(WIDTH))


@intrinsic
def complex_lanes(_: Any, floats: Any) -> Any:
    """Floats [..., 8] seen as complex lanes [...]."""
    return _view(floats, _Complex(WIDTH))
