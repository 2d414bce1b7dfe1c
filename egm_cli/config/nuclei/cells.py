"""Numbers from the cells of one table, which has decimal points or decimal commas."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.numbers import quoted
from egm_cli.config.quantities import read_bare
from egm_cli.config.text import tidy

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # or a number with three decimals
_OTHER_THAN_PLAIN = str.maketrans("", "", "0123456789+-.eE ")


class NumberReader:
    def __init__(self, delimiter: str) -> None:
        self._first: dict[str, str] = {}  # where each decimal mark was first seen
        self._decimal = {
            "," if delimiter == ";" else "."
        }  # as spreadsheets have it; and the marks that a number proves

    def read(self, key: str, cells: Sequence[str], lines: Array) -> Array:
        """With NaN for an empty cell."""
        together = "".join(cells)
        self._note_marks(key, cells, lines, together)
        plain = [cell.replace(",", ".") for cell in cells] if "," in together else cells
        if not together.replace(",", "").translate(_OTHER_THAN_PLAIN):
            with suppress(ValueError):
                return _plain_numbers(plain)
        values: dict[str, float] = {}
        for row, cell in enumerate(plain):
            if cell not in values:
                values[cell] = _number(cell, cells[row], f"line {lines[row]}, {key}")
        return np.array([values[cell] for cell in plain])

    def _note_marks(self, key: str, cells: Sequence[str], lines: Array, together: str) -> None:
        def first(rows: list[int]) -> str:
            return f"line {lines[rows[0]]}, {key}: {quoted(cells[rows[0]].strip())}"

        for mark in ".,":
            needs_a_look = mark not in self._first or mark not in self._decimal or key == "count"
            if mark not in together or not needs_a_look:
                continue
            marked = [row for row, cell in enumerate(cells) if mark in cell]
            doubtful = [row for row in marked if _THOUSANDS.fullmatch(cells[row].strip())]
            if key == "count" and doubtful:
                raise ValueError(f"{first(doubtful)} may mean thousands or decimals; write a count in digits alone")
            self._first.setdefault(mark, first(marked))
            if len(doubtful) < len(marked):
                self._decimal.add(mark)

    def check_marks(self) -> None:
        """After all cells are read."""
        if len(self._first) > 1:
            raise ValueError(
                f"{self._first[',']} has a comma, and {self._first['.']} has a point. One of them may separate "
                "thousands; write all numbers with one decimal mark, and no other"
            )
        for mark in self._first.keys() - self._decimal:
            raise ValueError(
                f"{self._first[mark]} may mean thousands or decimals; drop the mark, or add a fourth decimal"
            )


def _plain_numbers(cells: Sequence[str]) -> Array:
    """orjson reads a double ten times faster than `float` does, but takes no .5 or +1."""
    import orjson

    listed = ",".join([cell or "null" for cell in cells] if "" in cells else cells)
    try:
        return np.array(orjson.loads(f"[{listed}]"), float).reshape(len(cells))
    except ValueError:
        return np.array([cell or "nan" for cell in cells], float)


def _number(cell: str, written: str, place: str) -> float:
    if not (text := tidy(cell).strip()):
        return math.nan
    if text.lower() in ("nan", "na", "n/a", "null", "none", "-"):
        raise ValueError(f"{place}: {quoted(written)} is not a number; where a nucleus has none, leave the cell empty")
    if text.count(".") > 1:
        raise ValueError(f"{place}: {quoted(written)} is not a number; write it with one decimal mark, and no other")
    try:
        return read_bare(text)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
