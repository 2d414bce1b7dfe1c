"""Blocks of real coordinates x, which move freely and are turned by a vector v that changes with time:

    dx/dt = (L + Σ_c (v·A)_c J_c) x

A step is split into exp(L), which is a matrix for each block, and the turn, which is Taylor's series. Time is counted
in steps, and everything is in single precision. Coordinates have the shape (blocks, size of the largest, LANES).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.kernels.row_operator import aligned_zeros
from egm_cli.autocorrelation.kernels.vectors import LANES, dot, load_vector
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, singles, store

_ENTRY = np.dtype([("axis", np.int32), ("column", np.int32), ("value", np.float32)])
_DRIFT = 1e-3  # of the length of x over all steps, that the series may cause


class Generators(NamedTuple):
    """The three J, by rows. A smaller block takes the first rows."""

    starts: Array
    entries: Array

    @staticmethod
    def of(J: Array) -> "Generators":
        rows, axes, columns = np.nonzero(np.abs(J).transpose(1, 0, 2) > np.finfo(np.float32).eps)
        entries = np.zeros(rows.size, _ENTRY)
        entries["axis"], entries["column"], entries["value"] = axes, columns, J[axes, rows, columns]
        return Generators(np.searchsorted(rows, np.arange(J.shape[1] + 1)), entries)


class Flow(NamedTuple):
    sizes: Array  # (blocks,)
    free: Array  # (blocks, size, size): exp(L)
    couplings: Array  # (blocks, 3, 3): A
    generators: Generators
    order: int  # of the series


def order_for(angle: float, steps: int) -> int:
    """The series to the even order k changes a length by angle^(k + 2) / ((k + 2) k!)."""
    return next((k for k in (2, 4, 6) if steps * angle ** (k + 2) / ((k + 2) * math.factorial(k)) < _DRIFT), 8)


@inner
def _row(x: Array, start: int) -> tuple[Any, Any, Any, Any]:
    """All lanes of one coordinate: as many independent sums as keep the processor busy."""
    return load(x, start), load(x, start + SINGLES), load(x, start + 2 * SINGLES), load(x, start + 3 * SINGLES)


@inner
def _store_row(x: Array, start: int, values: tuple[Any, Any, Any, Any]) -> None:
    for part in range(4):
        store(x, start + part * SINGLES, values[part])


@compiled
def move_freely(flow: Flow, x: Array, out: Array) -> None:
    for block, size in enumerate(flow.sizes):
        first = block * x.shape[1] * LANES
        for row in range(size):
            a = b = c = d = singles(0)
            for column in range(size):
                factor, source = singles(flow.free[block, row, column]), _row(x, first + column * LANES)
                a, b = a + factor * source[0], b + factor * source[1]
                c, d = c + factor * source[2], d + factor * source[3]
            _store_row(out, first + row * LANES, (a, b, c, d))


@compiled
def turn(flow: Flow, v: Array, duration: float, x: Array, out: Array, scratch: Array) -> None:
    """By Horner's scheme. `scratch` has the shape of one block, and three rows more."""
    starts, entries = flow.generators
    field, between = scratch[:3], scratch[3:]
    for block, size in enumerate(flow.sizes):
        A, given, source = flow.couplings[block], x[block], x[block]
        for lane in range(0, LANES, SINGLES):
            for axis in range(3):
                store(field, axis * LANES + lane, dot(load_vector(v, lane), (A[0, axis], A[1, axis], A[2, axis])))
        for order in range(flow.order, 0, -1):
            target, share = out[block] if order % 2 else between, np.float32(duration / order)
            for row in range(size):
                a, b, c, d = _row(given, row * LANES)
                for place in range(starts[row], starts[row + 1]):
                    entry = entries[place]
                    factor = singles(share * entry["value"])
                    K, y = _row(field, entry["axis"] * LANES), _row(source, entry["column"] * LANES)
                    a, b = a + factor * K[0] * y[0], b + factor * K[1] * y[1]
                    c, d = c + factor * K[2] * y[2], d + factor * K[3] * y[3]
                _store_row(target, row * LANES, (a, b, c, d))
            source = target


def aligned(*shape: int) -> Array:
    """Zeros of that shape, and LANES on a last axis."""
    return aligned_zeros(math.prod(shape), LANES).reshape(*shape, LANES)
