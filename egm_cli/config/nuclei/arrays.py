"""Columns from Python: a mapping of arrays, a pandas frame, or a structured array."""

import math
from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.nuclei.checks import MOST_ROWS
from egm_cli.config.nuclei.columns import INDEX, TEXTS, read_header, table_of
from egm_cli.config.numbers import read_float
from egm_cli.config.text import tidy
from egm_cli.sample.nuclei import NucleiTable


def headings_of(value: Any) -> list[Any] | None:
    """None if it is no table of columns."""
    if isinstance(value, np.ndarray):
        return list(value.dtype.names) if value.dtype.names else None
    return list(value.keys()) if hasattr(value, "keys") else None


def read_arrays(source: Any, headings: list[Any]) -> NucleiTable:
    """A column may be one value for all rows."""
    header = read_header(list(map(str, headings)))
    if "" in header.keys:
        raise ValueError("a column has no name")
    columns = {
        key: _as_array(source[heading]) for key, heading in zip(header.keys, headings, strict=True) if key != INDEX
    }
    lengths = {key: len(column) for key, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        raise ValueError("the columns differ in length: " + ", ".join(f"{key} has {n}" for key, n in lengths.items()))
    length = max(lengths.values(), default=1)
    if length == 3 and lengths.keys() <= {"A", "Q"}:
        raise ValueError(
            "this may be one nucleus or three; put one in a list, and for three list the isotope or spin too"
        )
    if length > MOST_ROWS:
        raise ValueError(f"{length:,} rows are past the limit of {MOST_ROWS:,}")

    for key, column in columns.items():
        if column.ndim > 1 and key not in ("A", "Q"):
            raise ValueError(f"the column {key} has the shape {column.shape}, and needs one value for each row")
    whole = {key: column if column.ndim else np.full(length, column) for key, column in columns.items()}
    read = {key: _texts(column) if key in TEXTS else _numbers(key, column) for key, column in whole.items()}
    return table_of(read, length, _place, header.unit)


def _place(row: int) -> str:
    return f"the row at position {row}"


def _as_array(column: Any) -> Array:
    """A list keeps its items as they are, where NumPy would make NaN the text of that."""
    if isinstance(column, np.ma.MaskedArray):
        column = column.tolist()
    return np.array(column, object) if isinstance(column, list | tuple) else np.asarray(column)


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell)) or type(cell).__name__ == "NAType"


def _texts(column: Array) -> list[str]:
    return [
        cell
        if isinstance(cell, str)
        else cell.decode(errors="replace")
        if isinstance(cell, bytes)
        else ""
        if _is_empty(cell)
        else str(cell)
        for cell in column.tolist()
    ]


def _numbers(key: str, column: Array) -> Array:
    if column.dtype.kind in "iuf":
        return column.astype(float)
    numbers = np.empty(column.shape)
    for index, cell in enumerate(column.ravel().tolist()):
        try:
            if type(cell) is float:
                numbers.flat[index] = cell
            else:
                numbers.flat[index] = (
                    math.nan if _is_empty(cell) or not str(cell).strip() else read_float(tidy(str(cell)))
                )
        except ValueError as error:
            raise ValueError(f"{_place(index * len(column) // column.size)}, {key}: {error}") from None
    return numbers
