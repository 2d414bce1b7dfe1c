"""A table cut down to what a terminal shows at once. A pipe or a file never comes here."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace

from egm_cli.report.table import TableStyle, line_width, shown_keys, table_remarks
from egm_cli.results.record import Result

_FEWEST_ROWS = 7  # are shown however many notes there are
_OF_THE_SHELL = 2  # lines: the command, and the next prompt


def fitted(result: Result, style: TableStyle, notes: Iterable[str], screen: os.terminal_size) -> TableStyle:
    """With fewer columns and rows, so that the table fits beside the `notes`. No number is ever cut."""

    def lines(width: int) -> int:
        return max(math.ceil(width / screen.columns), 1)

    def with_rows(style: TableStyle, count: int) -> TableStyle:
        return replace(style, most_rows=count, shown_rows=count)

    dropped: list[str] = []
    trial, shown = with_rows(style, screen.lines), shown_keys(result, style)
    for key in (key for key in style.least_needed if key in shown):
        if line_width(result, replace(trial, hidden=(*style.hidden, *dropped))) > screen.columns:
            dropped.append(key)
    left_out = ", ".join(key for key in result.columns if key in dropped)
    remark = f"The screen is too narrow for {left_out}; --csv prints all."
    narrow = replace(style, hidden=(*style.hidden, *dropped), remarks=(*style.remarks, *[remark] * bool(dropped)))

    notes = list(notes)
    per_row = lines(line_width(result, with_rows(narrow, screen.lines)))
    for remarks in (narrow.remarks, table_remarks(result, with_rows(narrow, min(screen.lines, len(result) // 2)))):
        beside = sum(lines(len(line)) for note in (*notes, *remarks) for line in note.split("\n"))
        count = max((screen.lines - _OF_THE_SHELL - beside) // per_row - 1, _FEWEST_ROWS)  # one line is the heading's
        if count >= len(result):  # then the remark on the spread is not needed
            break
    return with_rows(narrow, count)
