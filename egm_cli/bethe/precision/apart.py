"""Long calls into python-flint, in a process that can be killed. In this one they would hold up every signal."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import acb, arb, ctx

from egm_cli.arrays import Array
from egm_cli.host.workers import in_a_process

Value = TypeVar("Value")

_LONG_FROM = 4e9  # products × bits: about a second


def apart_if_long(products: float, function: Callable[..., Value], *arguments: Any) -> Value:
    """`function` is a module's own, and takes about so many `products` at the working precision."""
    if products * ctx.prec < _LONG_FROM:
        return function(*arguments)
    return _unpacked(in_a_process(_call, (ctx.prec, function, list(map(_packed, arguments)))))


def _call(task: tuple[int, Callable[..., Any], list[Any]]) -> Any:
    ctx.prec, function, arguments = task
    return _packed(function(*map(_unpacked, arguments)))


class _Packed(NamedTuple):
    """An array of python-flint's numbers, which cannot be pickled: the mantissa and exponent of each part, or None."""

    shape: tuple[int, ...]
    numbers: list[list[tuple[int, int]] | None]


def _packed(value: Any) -> Any:
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value

    def parts(number: Any) -> list[tuple[int, int]] | None:
        if not number.is_finite():
            return None
        return [(int(mantissa), int(exponent)) for mantissa, exponent in (number.real.man_exp(), number.imag.man_exp())]

    return _Packed(value.shape, [parts(acb(number).mid()) for number in value.flat])


def _unpacked(value: Any) -> Any:
    if not isinstance(value, _Packed):
        return value
    numbers: Array = np.empty(len(value.numbers), object)
    for index, parts in enumerate(value.numbers):
        numbers[index] = acb("nan") if parts is None else acb(*map(arb, parts))
    return numbers.reshape(value.shape)
