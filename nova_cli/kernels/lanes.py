"""Numbers that are four at once, for kernels: one instruction serves four independent problems.

Real and complex lanes take part in arithmetic as `float` and `complex` do, and mix with those, so
one kernel serves both. In place of a branch it uses `where`, `anywhere` and `everywhere`. An array
of lanes is a view of floats whose last axis holds one element: 4 numbers, or 4 real parts and then
4 imaginary ones. LLVM maps the vectors onto whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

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

WIDTH = 4
Lanes = Any  # real or complex lanes, or a plain number

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_Parts = tuple[ir.Value, ir.Value | None]  # real and imaginary vectors; None if it is real


class _Number(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if _common(self, other) == self else None

    def unify(self, _: Any, other: Any) -> Any:
        return _common(self, other)


class _Real(_Number):
    pass


class _Complex(_Number):
    pass


class _Mask(types.Type):
    pass


_REAL, _COMPLEX, _MASK = _Real("real_lanes"), _Complex("complex_lanes"), _Mask("lane_mask")


def _common(*given: Any) -> Any:
    """The type that holds them all, if any of them is lanes."""
    if not any(isinstance(kind, _Number) for kind in given):
        return None
    if not all(isinstance(kind, _Number | types.Number) for kind in given):
        return None
    return _COMPLEX if any(isinstance(k, _Complex | types.Complex) for k in given) else _REAL


@register_model(_Real)
class _RealModel(models.PrimitiveModel):
    """In memory it is a packed structure, so that no array needs a vector's alignment."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)

    def get_data_type(self) -> ir.Type:
        return ir.LiteralStructType([_VECTOR], packed=True)

    def as_data(self, builder: Any, value: ir.Value) -> ir.Value:
        return builder.insert_value(self.get_data_type()(ir.Undefined), value, 0)

    def from_data(self, builder: Any, value: ir.Value) -> ir.Value:
        return builder.extract_value(value, 0)

    def get_return_type(self) -> ir.Type:
        return self.get_data_type()

    as_return, from_return = as_data, from_data


@register_model(_Complex)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", _REAL), ("imag", _REAL)])


@register_model(_Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))


make_attribute_wrapper(_Complex, "real", "real")
make_attribute_wrapper(_Complex, "imag", "imag")


def _llvm(builder: Any, name: str, *vectors: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _parts(context: Any, builder: Any, kind: Any, value: ir.Value) -> _Parts:
    if kind == _REAL:
        return value, None
    if kind == _COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)

    def spread(number: ir.Value) -> ir.Value:
        first = builder.insert_element(_ZERO, number, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    if isinstance(kind, types.Complex):
        return spread(builder.extract_value(value, 0)), spread(builder.extract_value(value, 1))
    return spread(context.cast(builder, value, kind, types.float64)), None


def _joined(builder: Any, real: ir.Value, imag: ir.Value | None) -> ir.Value:
    return real if imag is None else cgutils.make_anonymous_struct(builder, [real, imag])


@lower_cast(types.Number, _Number)
@lower_cast(_Real, _Complex)
def _converted(context: Any, builder: Any, source: Any, target: Any, value: ir.Value) -> ir.Value:
    real, imag = _parts(context, builder, source, value)
    return real if target == _REAL else _joined(builder, real, imag or _ZERO)


def _operation(*functions: Any, operands: int = 2, gives: Callable[..., Any] = _common) -> Any:
    """Make a rule from operands' parts to the result's parts the meaning of those functions."""

    def register(rule: Callable[..., _Parts]) -> None:
        def lowered(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
            pairs = zip(signature.args, values, strict=True)
            return _joined(builder, *rule(builder, *(_parts(context, builder, *p) for p in pairs)))

        typer = (lambda a: gives(a)) if operands == 1 else (lambda a, b: gives(a, b))
        mixed = [(_Number, _Number), (_Number, types.Number), (types.Number, _Number)]
        for function in functions:
            type_callable(function)(lambda _: typer)
            for kinds in [(_Number,)] if operands == 1 else mixed:
                lower_builtin(function, *kinds)(lowered)

    return register


def _of_reals(result: Any) -> Callable[..., Any]:
    return lambda *given: result if _common(*given) == _REAL else None


@_operation(operator.add, operator.iadd)
def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return builder.fadd(a[0], b[0]), builder.fadd(a[1], b[1]) if a[1] and b[1] else a[1] or b[1]


@_operation(operator.sub, operator.isub)
def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return builder.fsub(a[0], b[0]), builder.fsub(a[1] or _ZERO, b[1]) if b[1] else a[1]


@_operation(operator.mul, operator.imul)
def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    if a[1] and b[1]:
        real = _llvm(builder, "fmuladd", a[0], b[0], builder.fneg(builder.fmul(a[1], b[1])))
        return real, _llvm(builder, "fmuladd", a[0], b[1], builder.fmul(a[1], b[0]))
    imag = builder.fmul(a[1], b[0]) if a[1] else b[1] and builder.fmul(a[0], b[1])
    return builder.fmul(a[0], b[0]), imag


_operation(operator.neg, operands=1)(lambda f, a: (f.fneg(a[0]), a[1] and f.fneg(a[1])))
_operation(operator.truediv, gives=_of_reals(_REAL))(lambda f, a, b: (f.fdiv(a[0], b[0]), None))
_operation(operator.gt, gives=_of_reals(_MASK))(
    lambda f, a, b: (f.fcmp_ordered(">", a[0], b[0]), None)
)
_operation(complex, gives=_of_reals(_COMPLEX))(lambda _, a, b: (a[0], b[0]))
_operation(math.sqrt, operands=1, gives=_of_reals(_REAL))(
    lambda f, a: (_llvm(f, "sqrt", a[0]), None)
)
_operation(math.copysign, gives=_of_reals(_REAL))(
    lambda f, a, b: (_llvm(f, "copysign", a[0], b[0]), None)
)


@overload_method(_Complex, "conjugate", strict=False)
def _conjugate(z: Any) -> Any:
    return lambda z: complex(z.real, -z.imag)


@intrinsic
def where(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """Lane by lane, the first real number if the comparison holds, and else the second."""
    kind = _REAL if condition == _MASK else types.float64
    return kind(condition, kind, kind), lambda _, builder, __, values: builder.select(*values)


def _holds(condition: Any, comparison: str, bits: int) -> Any:
    def lowered(_: Any, builder: Any, __: Any, values: Any) -> ir.Value:
        if condition != _MASK:
            return values[0]
        flags = builder.bitcast(values[0], ir.IntType(WIDTH))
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
    """One of the numbers in real lanes."""
    return types.float64(_REAL, types.intp), lambda _, f, __, values: f.extract_element(*values)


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
    return _view(floats, _REAL)


@intrinsic
def complex_lanes(_: Any, floats: Any) -> Any:
    """Floats [..., 8] seen as complex lanes [...]."""
    return _view(floats, _COMPLEX)
