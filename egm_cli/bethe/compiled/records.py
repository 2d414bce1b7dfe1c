"""The layout that lets the compiler vectorise: every quantity is held for `LANES` independent cases side by side.

A field of a record has the shape (LANES,), or (2, LANES) for the real and imaginary parts of a complex number. The
innermost index n of every loop is the lane.
"""

from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.elementary import inverse
from egm_cli.host.compiled import inner

LANES = 32
REAL, COMPLEX = np.dtype((float, (LANES,))), np.dtype((float, (2, LANES)))

Record = Any

_CACHE_LINE = 64


def record_type(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def records(kind: np.dtype[Any], count: int) -> Array:
    """Zeros that start on a cache line, which no vector then straddles."""
    memory = np.zeros(count * kind.itemsize + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][: count * kind.itemsize].view(kind)


def plain(array: Array, kind: type = complex) -> Array:
    """In the one layout for which the loops are compiled."""
    return np.require(array, kind, ["C", "W", "E"])


@inner
def get(numbers: Array, n: int) -> complex:
    return complex(numbers[0, n], numbers[1, n])


@inner
def put(numbers: Array, n: int, value: complex) -> None:
    numbers[0, n], numbers[1, n] = value.real, value.imag


@inner
def add(numbers: Array, n: int, value: complex) -> None:
    put(numbers, n, get(numbers, n) + value)


@inner
def scatter(given: Array, numbers: Array) -> None:
    """Up to `LANES` complex numbers into the lanes."""
    for n in range(given.size):
        put(numbers, n, given[n])


@inner
def gather(numbers: Array, wanted: Array) -> None:
    for n in range(wanted.size):
        wanted[n] = get(numbers, n)


# On all lanes. Written into an outer loop, these would stay scalar: the compiler could not tell their arrays apart.


@inner
def invert(x: Array) -> None:
    for n in range(LANES):
        put(x, n, inverse(get(x, n)))


@inner
def scale(x: Array, factor: Array) -> None:
    for n in range(LANES):
        put(x, n, get(x, n) * get(factor, n))


@inner
def scale_and_keep(x: Array, factor: Array, unscaled: Array) -> None:
    for n in range(LANES):
        value = get(x, n)
        put(unscaled, n, value)
        put(x, n, value * get(factor, n))


@inner
def subtract_product(total: Array, x: Array, y: Array) -> None:
    for n in range(LANES):
        put(total, n, get(total, n) - get(x, n) * get(y, n))


@inner
def add_constant(total: Array, x: Array, constant: complex) -> None:
    for n in range(LANES):
        put(total, n, get(x, n) + constant)
