"""The one record of a run, from which the table, JSON, CSV and HDF5 are all drawn."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from egm_cli.arrays import Array, Index, blocks

MISSING_INTEGER = -1
WARNING = "Warning:"  # starts a note that can change a conclusion, and so shows even with --quiet
LAZY_FROM = 1 << 15  # rows
JSON_COLUMNS = ("label", "density")  # stored as JSON text


@dataclass(frozen=True, eq=False)
class Result:
    """What a command found.

    `result["energy"]` is a column, as an array with the row as first axis; a missing number is NaN, or −1
    in a column of integers. `result.rows` has the same as one dict a row, with None for what is missing.
    `result.arrays` has the rest by its path in the file, such as "roots/300" or "vectors"; `result[path]` too.
    """

    command: str
    config: str  # YAML that repeats the run
    columns: dict[str, Array]
    arrays: dict[str, Array] = field(default_factory=dict)
    complete: bool = True
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    run: str = ""  # equal for results that belong in one file
    path: Path | None = None
    versions: str = ""  # of egm and its libraries, in a result that was read from a file
    units: Mapping[str, str] = field(default_factory=dict)  # of columns and arrays. Only a sample has any

    def __repr__(self) -> str:
        state = "" if self.complete else ", incomplete"
        if self.path:
            state += f", in {self.path}"
        return f"<Result of {self.command}: {len(self)} rows of ({', '.join(self.columns)}){state}>"

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, key: str) -> Array:
        if key in self.arrays and key not in self.columns:
            return self.arrays[key]
        if key not in self.columns:
            others = ", `.arrays` has the other arrays" * bool(self.arrays)
            raise KeyError(f"no column {key!r}; there are {', '.join(self.columns)}{others}, and `.rows` has the rows")
        return self.columns[key]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for block in self.blocks():
            for row in zip(*(cells(key, column) for key, column in block.items()), strict=True):
                yield dict(zip(block, row, strict=True))

    def blocks(self) -> Iterator[dict[str, Array]]:
        """The columns, a few thousand rows at a time, or fewer if the rows are long."""
        longest = max((math.prod(column.shape[1:]) for column in self.columns.values()), default=1)
        for part in blocks(len(self), min(4096, (1 << 17) // max(longest, 1))):
            yield {key: column[part] for key, column in self.columns.items()}

    @property
    def rows(self) -> list[dict[str, Any]]:
        return list(self)


class LazyColumn:
    """Made a block at a time, as it is written or printed. A million labels would otherwise take 100 MB.

    A column of text may be told its `longest` rows, and is then not made once more just to be measured.
    """

    def __init__(self, length: int, make: Callable[[Index], Array], longest: Array | None = None) -> None:
        self._make, self.longest, first = make, longest, make(slice(1))
        self.dtype, self.shape = first.dtype, (length, *first.shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Index) -> Array:
        return self._make(rows)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        whole = np.empty(self.shape, self.dtype)
        for part in blocks(len(self), 1 << 14):
            whole[part] = self[part]
        return whole

    def __reduce__(self) -> Any:
        return np.asarray, (np.asarray(self),)


def lazy_column(length: int, make: Callable[[Index], Array], longest: Array | None = None) -> Array:
    """`make` gives the rows that it is asked for. A short column is made at once."""
    return cast(Array, LazyColumn(length, make, longest)) if length >= LAZY_FROM else make(slice(None))


def text_column(values: Iterable[str]) -> Array:
    return np.array([valid_text(value) for value in values], np.dtypes.StringDType())


def with_plain_text(result: Result) -> Result:
    """Text columns as NumPy's strings of fixed width. They take more memory, but `np.save` needs no pickle for them."""

    def plain(column: Array) -> Array:
        if column.dtype.kind != "T":
            return np.asarray(column)
        fixed = np.empty(column.shape, f"U{longest_text(column)}")
        for part in blocks(len(column), 1 << 14):
            fixed[part] = column[part]
        return fixed

    return replace(result, columns={key: plain(column) for key, column in result.columns.items()})


def parts_to_measure(column: Array) -> Iterator[Array]:
    """Blocks of the column, among which is its longest cell."""
    if isinstance(column, LazyColumn) and column.longest is not None:
        return iter([column[column.longest]])
    return (column[part] for part in blocks(len(column), 1 << 14))


def longest_text(column: Array) -> int:
    """In characters, and at least 1."""
    return max((int(np.strings.str_len(part).max(initial=1)) for part in parts_to_measure(column)), default=1)


def naming(source: object, note: str) -> str:
    """The note with its source in front, such as a file. A warning stays one."""
    return note.replace(WARNING, f"{WARNING} {source}:", 1) if note.startswith(WARNING) else f"{source}: {note}"


def valid_text(text: str) -> str:
    """A file name need not be valid UTF-8."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def columns_of(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """Columns from rows that all have the same keys."""
    values = {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}
    return {key: text_column(items) if isinstance(items[0], str) else np.array(items) for key, items in values.items()}


def cells(key: str, column: Array) -> list[Any]:
    """As Python values, with None for what is missing."""
    if column.dtype.kind in "fc" and np.isfinite(column).all():
        return column.tolist()
    if column.ndim == 1 and column.dtype.kind == "i":
        return [None if number == MISSING_INTEGER else number for number in column.tolist()]
    if column.ndim == 1 and column.dtype.kind in "TU" and key not in JSON_COLUMNS:
        return [text or None for text in column.tolist()]
    return [_cell(key, value) for value in column]


def _cell(key: str, value: Any) -> Any:
    if isinstance(value, str):
        if not value:
            return None
        return json.loads(value) if key in JSON_COLUMNS else str(value)
    if not isinstance(value, np.generic | np.ndarray):
        return value
    if value.dtype.kind in "TU":  # pairs of decimal strings; a root at infinity has empty ones
        return [pair for pair in value.tolist() if pair[0]]
    if isinstance(value, np.ndarray):
        return None if np.isnan(value).any() else value[np.isfinite(value)].tolist()
    number: Any = value.item()
    missing = number == MISSING_INTEGER if isinstance(number, int) else not math.isfinite(number)
    return None if missing else number
