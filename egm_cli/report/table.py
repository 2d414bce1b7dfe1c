"""The rows of a result as a plain table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, TextIO

import numpy as np

from egm_cli.arrays import Array, evenly
from egm_cli.config.syntax import flow
from egm_cli.results.record import JSON_COLUMNS, Result, cells, parts_to_measure

SIGNIFICANT = 12  # digits in a table; JSON and CSV have them all

USUAL = f"{{:#.{SIGNIFICANT}g}}".format
ROUGH = "{:.1e}".format
LONGEST_LABEL = 120  # characters, of a state in a field. A table leaves out a longer one
AS_GIVEN = "{:.15g}".format

_MANY_ROWS = 100_000
_WITHOUT_EXPONENT = range(-4, SIGNIFICANT)  # powers of ten, as in the format "g"


@dataclass(frozen=True)
class TableStyle:
    hidden: tuple[str, ...] = ()  # left to JSON, CSV and the file
    usual: Mapping[str, Any] = field(default_factory=dict)  # hidden while they hold only this value
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)  # in place of a dash
    remarks: tuple[str, ...] = ()  # on what the table leaves out
    most_rows: int | None = None  # of a longer result, the table shows a spread
    shown_rows: int = 40  # of so many
    ranked_by: str | None = None  # or the rows in which this column is largest
    weighted_by: tuple[str, ...] = ()  # or a spread that is densest where these columns are largest
    least_needed: tuple[str, ...] = ()  # the columns that a narrow terminal leaves out, in this order


def same_decimals(column: Array) -> Callable[[float], str]:
    """For numbers that share their absolute error, as the levels of one spectrum do."""
    exponent = math.floor(math.log10(np.nanmax(np.abs(column), initial=0) or 1))
    if exponent in _WITHOUT_EXPONENT:
        return f"{{:z.{SIGNIFICANT - 1 - exponent}f}}".format
    return f"{{:z.{SIGNIFICANT - 1}e}}".format


def shown_keys(result: Result, style: TableStyle) -> list[str]:
    def is_usual(key: str) -> bool:
        return key in style.usual and bool(np.all(np.equal(result[key], style.usual[key])))

    return [key for key in result.columns if key not in style.hidden and not is_usual(key)]


def _shown_rows(result: Result, style: TableStyle) -> Array:
    """Of a long result."""
    if style.ranked_by:
        return np.sort(np.argsort(-result[style.ranked_by], kind="stable")[: style.shown_rows])
    if not style.weighted_by:
        return evenly(len(result), style.shown_rows)
    # By the square root, so that one high peak does not take every row.
    total = np.cumsum(np.sqrt(np.abs(sum(result[key] for key in style.weighted_by))))
    return np.unique(np.searchsorted(total, total[-1] * np.arange(style.shown_rows) / style.shown_rows))


def _laid_out(result: Result, style: TableStyle) -> tuple[dict[str, Array], list[str], list[int]]:
    """The columns that are shown, their headings and their widths."""
    columns = {key: result[key] for key in shown_keys(result, style)}
    if _is_long(result, style):
        rows = _shown_rows(result, style)
        columns = {key: column[rows] for key, column in columns.items()}
    headings = [f"{key}[{result.units[key]}]" if key in result.units else key for key in columns]
    widths = [max(len(heading), _width(style, *one)) for heading, one in zip(headings, columns.items(), strict=True)]
    return columns, headings, widths


def line_width(result: Result, style: TableStyle) -> int:
    return sum(width + 2 for width in _laid_out(result, style)[2]) - 2


def write_table(result: Result, style: TableStyle, stream: TextIO) -> None:
    """Columns are as wide as their cells: a line may wrap, but no number is cut."""
    columns, headings, widths = _laid_out(result, style)
    pads = [str.rjust if column.dtype.kind in "if" else str.ljust for column in columns.values()]

    def write(texts: list[list[str]]) -> None:
        padded = (map(pad, column, repeat(width)) for pad, column, width in zip(pads, texts, widths, strict=True))
        stream.write("\n".join(map(str.rstrip, map("  ".join, zip(*padded, strict=True)))) + "\n")

    write([[heading] for heading in headings])
    for block in Result(result.command, "", columns).blocks():
        write([_texts(style, key, column) for key, column in block.items()])


def _width(style: TableStyle, key: str, column: Array) -> int:
    widest = _one_of_each_width if len(column) >= _MANY_ROWS else np.asarray
    return max((len(text) for part in parts_to_measure(column) for text in _texts(style, key, widest(part))), default=0)


def _one_of_each_width(column: Array) -> Array:
    """Enough cells to tell how wide a column is: a text of each length, or a number of each sign and power of ten."""
    if column.ndim > 1 or column.dtype.kind not in "ifT":
        return column
    with np.errstate(divide="ignore"):
        kinds = (
            np.strings.str_len(column)
            if column.dtype.kind == "T"
            else 2 * np.floor(np.log10(abs(column))) + (column < 0)
        )
    return column[np.unique(kinds, return_index=True)[1]]


def table_remarks(result: Result, style: TableStyle) -> tuple[str, ...]:
    if not _is_long(result, style):
        return style.remarks
    count = _shown_rows(result, style).size
    shown = f"has, by {style.ranked_by}, the largest {count}" if style.ranked_by else f"is a spread of {count}"
    return (f"The table {shown} of the {len(result):,} rows; --json and --csv print all.", *style.remarks)


def _is_long(result: Result, style: TableStyle) -> bool:
    return style.most_rows is not None and len(result) > style.most_rows


def _texts(style: TableStyle, key: str, column: Array) -> list[str]:
    for_floats, missing = AS_GIVEN if column.dtype == object else USUAL, style.missing.get(key, "-")
    if key == "label":  # as a config has it
        return [text.replace('"', "") or missing for text in column.tolist()]

    def plain(value: Any) -> str:
        if isinstance(value, float):
            return for_floats(value)
        return str(value) if type(value) is int else flow(value)

    values = cells(key, column)
    show = style.formats.get(key, plain)
    if column.ndim == 1 and column.dtype.kind == "f" and np.isfinite(column).all():
        return list(map(show, values))
    if column.ndim == 1 and column.dtype.kind in "iTU" and key not in JSON_COLUMNS:  # these repeat a few values
        texts = {value: missing if value is None else show(value) for value in set(values)}
        return list(map(texts.__getitem__, values))
    return [missing if value is None else show(value) for value in values]
