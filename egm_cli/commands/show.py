"""`show`: a stored result, or the table of many, to be printed."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from egm_cli import commands
from egm_cli.arrays import Array
from egm_cli.commands.gather import FILE, ROWS, SPECTRUM, gather
from egm_cli.config.nuclei import STORED
from egm_cli.report.table import AS_GIVEN, TableStyle
from egm_cli.report.values import shortened, value_text
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result

_MOST_NUCLEI = 200  # in a plain table


def read_to_show(path: Path, part: str = ROWS) -> tuple[Result, str | None]:
    """The result without its failures, which are not those of `show`; and what to say if it is incomplete."""
    result = load(path, arrays=False)
    if part == SPECTRUM:
        from egm_cli.commands.dynamics.stored import spectrum_of

        return spectrum_of(load(path, additions=False) if result.command == "dynamics" else result), None
    lines = [f"{path} is incomplete: its run was stopped, failed, or is still going.", *result.failures]
    return replace(result, failures=()), None if result.complete else "\n".join(lines)


def gathered_to_show(paths: Sequence[Path], part: str) -> tuple[Result, TableStyle]:
    """In the style of their command, but with every row, and with energies that need not share a scale."""
    table = gather(paths, part)
    style = commands.table_style(table)
    formats = {key: show for key, show in style.formats.items() if key not in ("energy", "omega")}
    formats |= {key: _short_form(table[key]) if table[key].dtype == object else value_text for key in table.parameters}
    return table, replace(style, hidden=(*style.hidden, FILE), formats=formats, most_rows=None)


def _short_form(column: Array) -> Callable[[Any], str]:
    """The rows of one result share their value, which may be long, so it is put into words once."""
    texts = {key: value_text(value) for key, value in {id(value): value for value in column}.items()}
    distinct = list(dict.fromkeys(texts.values()))
    short = dict(zip(distinct, shortened(distinct), strict=True))
    return lambda value: short[texts.get(id(value)) or value_text(value)]


def config_to_show(result: Result) -> str:
    """One that repeats the run. In place of a long table it names the result, which holds that."""
    assert result.path is not None
    return result.config.replace(f"  nuclei: {STORED}\n", f"  nuclei: {json.dumps(str(result.path.absolute()))}\n")


def nuclei_to_show(path: Path) -> tuple[Result, TableStyle]:
    from egm_cli.config.nuclei.columns import as_columns
    from egm_cli.config.nuclei.files import stored_table

    result = load(path, additions=False)
    columns = as_columns(stored_table(result))
    formats = {key: AS_GIVEN for key, column in columns.items() if column.dtype == float}
    return Result("nuclei", result.config, columns, path=path), TableStyle(formats=formats, most_rows=_MOST_NUCLEI)
