"""Array types, and ways of picking from a long array."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = Array | slice | list[Any]

EPSILON = float(np.finfo(float).eps)


def blocks(length: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` (and at least one) items that cover `range(length)`."""
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def evenly(length: int, most: int) -> Array:
    """Up to `most` evenly spread indices below `length`, both ends included."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def groups(*keys: Array) -> Iterator[Array]:
    """The indices at which all `keys` take the same values, one array for each combination."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    if order.size:
        yield from np.split(order, np.flatnonzero(changes) + 1)


def size_of(numbers: Array) -> Array:
    """Absolute values as doubles, also of numbers in multiple precision."""
    return np.abs(numbers).astype(float, copy=False)


def take_in_place(array: Array, rows: Array) -> Array:
    """`array[rows]`. A long array gives its own memory for that, and is spoilt."""
    if rows.size < 1 << 10:
        return array[rows]
    for part in (array.real, array.imag) if np.iscomplexobj(array) else (array,):
        for column in np.atleast_2d(part.T):
            column[: rows.size] = column[rows]
    return array[: rows.size]
