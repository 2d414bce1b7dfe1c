"""The rows of a result as a plain table."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np

from egm_cli.arrays import Array, evenly
from egm_cli.config.syntax import flow
from egm_cli.results.record import Result

SIGNIFICANT = 12  # digits in a table; JSON and CSV have them all

USUAL = f"{{:#.{SIGNIFICANT}g}}".format
ROUGH = "{:.1e}".format
AS_GIVEN = "{:.15g}".format

_SPREAD = 40
_WITHOUT_EXPONENT = range(-4, SIGNIFICANT)  # powers of ten, as in the format "g"


@dataclass(frozen=True)
class TableStyle:
    hidden: tuple[str, ...] = ()  # left to JSON, CSV and the file
    usual: Mapping[str, Any] = field(default_factory=dict)  # hidden while they hold only this value
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)  # in place of a dash
    remarks: tuple[str, ...] = ()  # on what the table leaves out
    most_rows: int | None = None  # of a longer result, the table shows a spread


def same_decimals(column: Array) -> Callable[[float], str]:
    """For numbers that share their absolute error, as the levels of one spectrum do."""
    exponent = math.floor(math.log10(np.nanmax(np.abs(column), initial=0) or 1))
    if exponent in _WITHOUT_EXPONENT:
        return f"{{:z.{SIGNIFICANT - 1 - exponent}f}}".format
    return f"{{:z.{SIGNIFICANT - 1}e}}".format


def write_table(result: Result, style: TableStyle, stream: TextIO) -> None:
    """Columns are as wide as their cells, whatever the terminal: a line may wrap, but no number is cut."""
    rows = evenly(len(result), _SPREAD) if _is_long(result, style) else slice(None)
    hidden = {key for key, usual in style.usual.items() if key in result.columns and np.all(result[key] == usual)}
    hidden.update(style.hidden)
    shown = Result(
        result.command, "", {key: column[rows] for key, column in result.columns.items() if key not in hidden}
    )
    formats = {key: _cell_format(style, key, column) for key, column in shown.columns.items()}

    def lines() -> Iterator[list[str]]:
        yield list(formats)
        yield from ([formats[key](value) for key, value in row.items()] for row in shown)

    widths = [0] * len(formats)
    for line in lines():
        widths = list(map(max, widths, map(len, line)))
    aligners = [str.rjust if column.dtype.kind in "if" else str.ljust for column in shown.columns.values()]
    for line in lines():
        cells = (align(cell, width) for align, cell, width in zip(aligners, line, widths, strict=True))
        stream.write("  ".join(cells).rstrip() + "\n")


def table_remarks(result: Result, style: TableStyle) -> tuple[str, ...]:
    if not _is_long(result, style):
        return style.remarks
    spread = f"The table is a spread of {_SPREAD} of the {len(result):,} rows; --json and --csv print all."
    return (spread, *style.remarks)


def _is_long(result: Result, style: TableStyle) -> bool:
    return style.most_rows is not None and len(result) > style.most_rows


def _cell_format(style: TableStyle, key: str, column: Array) -> Callable[[Any], str]:
    for_floats = AS_GIVEN if column.dtype == object else USUAL

    def show(value: Any) -> str:
        if value is None:
            return style.missing.get(key, "-")
        if key in style.formats:
            return style.formats[key](value)
        return for_floats(value) if isinstance(value, float) else flow(value)

    return show
