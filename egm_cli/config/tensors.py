"""A tensor as a config has it: one number, three values along x, y and z, or 3 × 3."""

from collections.abc import Callable
from typing import TypeVar

Item = TypeVar("Item")


def read_tensor(value: object, read: Callable[[object], Item]) -> Item | list[Item] | list[list[Item]]:
    """In the shape in which it is given."""
    if not isinstance(value, list):
        return read(value)
    rows = [row for row in value if isinstance(row, list)]
    if len(value) == 3 and not rows:
        return list(map(read, value))
    if len(value) == 3 and [len(row) for row in rows] == [3, 3, 3]:
        return [list(map(read, row)) for row in rows]
    shape = f"{len(value)} values"
    if rows:
        shape = "rows of " + ", ".join(str(len(row)) if isinstance(row, list) else "1" for row in value[:9]) + " values"
    raise ValueError(f"a tensor is three values along x, y and z, 3 × 3, or for g and A one number; this has {shape}")
