"""The rows of a result as CSV or JSON, line by line, so that a million of them need no memory."""

import csv
import json
import re
from typing import Any, TextIO

from egm_cli.results.record import Result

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
