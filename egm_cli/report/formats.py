"""The rows of a result as a table, CSV or JSON, line by line, so that a million of them need no memory."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TextIO

import numpy as np

from egm_cli.config.syntax import flow
from egm_cli.results.record import Result

SIGNIFICANT = 12  # digits in a table; JSON and CSV have them all

_ROOTS_IN_TABLE = 8
_WITHOUT_EXPONENT = range(-4, SIGNIFICANT)  # powers of ten, as in the format "g"
# What a table leaves to JSON, CSV and the file: always, or while it holds only this value.
_NOT_IN_TABLE = {
    "solve": ("integrals", "roots_text"),
    "acsm-scan": ("fit", "fit_error", "l", "m"),
    "extrapolate": ("degree",),
}
_USUAL = {"roots_at_infinity": 0, "central_spin": 0.5, "bath_spin": 0.5, "density": ""}
_ROUGH = ("residual", "error")
_AS_GIVEN = ("k", "a", "b", "central_spin", "bath_spin")
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+(e[+-]?\d+)?$)")


def write_json(result: Result, stream: TextIO) -> None:
    encode = json.JSONEncoder(allow_nan=False, default=lambda number: [number.real, number.imag]).encode
    stream.write(f'{{"output": {encode(result.path and str(result.path))}, "rows": [')
    for index, row in enumerate(result):
        stream.write(("," if index else "") + "\n" + encode(row))
    stream.write("\n]}\n")


def write_csv(result: Result, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(result.columns)
    writer.writerows([_csv_cell(value) for value in row.values()] for row in result)


def _csv_cell(value: Any) -> Any:
    """Lists and labels are JSON. Text that a spreadsheet would run as a formula gets its text mark, a quote."""
    if isinstance(value, list | dict):
        return json.dumps(value, default=lambda number: [number.real, number.imag])
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def write_table(result: Result, stream: TextIO) -> None:
    """Columns are as wide as their cells, whatever the terminal: a line may wrap, but no number is cut."""
    shown = Result(result.command, "", {key: result[key] for key in table_keys(result)})
    formats = {key: _cell_format(result, key) for key in shown.columns}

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


def table_keys(result: Result) -> list[str]:
    hidden = set(_NOT_IN_TABLE.get(result.command, ()))
    hidden |= {key for key, usual in _USUAL.items() if key in result.columns and np.all(result[key] == usual)}
    if "energy_text" in result.columns or ("roots" in result.columns and result["roots"].shape[1] > _ROOTS_IN_TABLE):
        hidden.add("roots")
    return [key for key in result.columns if key not in hidden]


def _cell_format(result: Result, key: str) -> Callable[[Any], str]:
    style = ".1e" if key in _ROUGH else f"#.{SIGNIFICANT}g"
    if key in _AS_GIVEN or result[key].dtype == object:
        style = ".15g"
    elif key == "energy" and result.command != "acsm-scan":
        # The levels of one spectrum share their absolute error, so they share their decimals.
        largest = np.nanmax(np.abs(result[key]), initial=0) or 1
        exponent = math.floor(math.log10(largest))
        style = f"z.{SIGNIFICANT - 1 - exponent}f" if exponent in _WITHOUT_EXPONENT else f"z.{SIGNIFICANT - 1}e"
    missing = "limit" if key == "n" else "-"

    def show(value: Any) -> str:
        if value is None:
            return missing
        if key == "roots":
            return "  ".join(f"{root.real:.6f}" + f"{root.imag:+.6f}i" * bool(root.imag) for root in value)
        if key == "density":
            return flow([[f"{number:.6g}" for number in corner] for corner in value])
        return format(value, style) if isinstance(value, float) else flow(value)

    return show


WRITERS = {"table": write_table, "json": write_json, "csv": write_csv}
