"""For compiled loops: several numbers as one value, which stays in the processor's vector registers.

Numba vectorises only an innermost loop, and only a long one gains by it. These values take +, −, * and /, also
with a plain number.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

SINGLES, DOUBLES = 16, 8  # in one value


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        super().__init__(f"lanes of {number}")
        self.number = number

    @property
    def vector(self) -> Any:
        is_single = self.number == types.float32
        return ir.VectorType(ir.FloatType(), SINGLES) if is_single else ir.VectorType(ir.DoubleType(), DOUBLES)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [index]), _Lanes(kind.dtype).vector.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array.dtype, types.Float) and array.layout == "C"


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any) -> Any:
    """From array.flat[index] on. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return (_Lanes(array.dtype)(array, types.intp), emit) if _is_plain(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return (types.none(array, types.intp, _Lanes(array.dtype)), emit) if _is_plain(array) else None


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


def _spread(builder: Any, kind: _Lanes, number: Any) -> Any:
    one = builder.insert_element(kind.vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), kind.vector.count)(None))


def _in_every_lane(number: Any) -> Any:
    kind = _Lanes(number)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, kind, arguments[0])

    return intrinsic(lambda _, value: (kind(number), emit))


singles, doubles = _in_every_lane(types.float32), _in_every_lane(types.float64)


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, name = value.vector.element, f"llvm.vector.reduce.fadd.v{value.vector.count}f{value.number.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(number, [number, value.vector]), name)
        return builder.call(function, [number(-0.0), *arguments], fastmath=["reassoc"])

    return value.number(value), emit


def _function(name: str, *constants: float) -> Any:
    """LLVM's function of that name, with the constants as its first arguments."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        operands = [*(kind.vector([constant] * kind.vector.count) for constant in constants), *arguments]
        shape = ir.FunctionType(kind.vector, [kind.vector] * len(operands))
        full_name = f"llvm.{name}.v{kind.vector.count}f{kind.number.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), operands)

    return intrinsic(lambda _, value: (value(value), emit))


sqrt, nearest_whole, sign = _function("sqrt"), _function("rint"), _function("copysign", 1.0)


def _define(operation: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        left, right = (
            value if given == kind else _spread(builder, kind, context.cast(builder, value, given, kind.number))
            for given, value in zip(signature.args, arguments, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=["contract"])

    apply = intrinsic(lambda _, left, right: ((left if isinstance(left, _Lanes) else right)(left, right), emit))

    def implementation(left: Any, right: Any) -> Any:
        def operate(left: Any, right: Any) -> Any:
            return apply(left, right)

        kinds = {one for one in (left, right) if not isinstance(one, types.Float | types.Integer)}
        return operate if len(kinds) == 1 and isinstance(kinds.pop(), _Lanes) else None

    overload(operation)(implementation)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
