"""For compiled loops: several single-precision numbers as one value, which stays in the processor's vector registers.

Numba vectorises only an innermost loop, and only a long one gains by it. Plain loops keep their sums in memory,
and make the kernels of dynamics three to seven times slower. These values take +, −, * and /, also with a plain number.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

SINGLES = 16  # in one value

_VECTOR = ir.VectorType(ir.FloatType(), SINGLES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [index]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32) and array.layout == "C"


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any) -> Any:
    """From array.flat[index] on. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return (_LANES(array, types.intp), emit) if _is_plain(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return (types.none(array, types.intp, _LANES), emit) if _is_plain(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of array.flat[index], which need not exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, whole = (
            builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, whole(0), whole(3), whole(1)])  # to be read, kept near, and data

    return (types.none(array, types.intp), emit) if _is_plain(array) else None


def _spread(builder: Any, number: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), SINGLES)(None))


@intrinsic  # type: ignore[untyped-decorator]
def singles(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _LANES(types.float32), emit


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, name = _VECTOR.element, f"llvm.vector.reduce.fadd.v{SINGLES}f32"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(number, [number, _VECTOR]), name)
        return builder.call(function, [number(-0.0), *arguments], fastmath=["reassoc"])

    return types.float32(value), emit


def _function(name: str, *constants: float) -> Any:
    """LLVM's function of that name, with the constants as its first arguments."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [*(_VECTOR([constant] * SINGLES) for constant in constants), *arguments]
        shape, full_name = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands)), f"llvm.{name}.v{SINGLES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), operands)

    return intrinsic(lambda _, value: (value(value), emit))


sqrt, nearest_whole, sign = _function("sqrt"), _function("rint"), _function("copysign", 1.0)


def _define(operation: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            value if given == _LANES else _spread(builder, context.cast(builder, value, given, types.float32))
            for given, value in zip(signature.args, arguments, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=["contract"])

    apply = intrinsic(lambda _, left, right: (_LANES(left, right), emit))

    def implementation(left: Any, right: Any) -> Any:
        def operate(left: Any, right: Any) -> Any:
            return apply(left, right)

        kinds = {one for one in (left, right) if not isinstance(one, types.Float | types.Integer)}
        return operate if kinds == {_LANES} else None

    overload(operation)(implementation)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
