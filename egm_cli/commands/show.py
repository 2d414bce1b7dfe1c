"""`show`: a stored result, to be printed again."""

import json
from dataclasses import replace
from pathlib import Path

from egm_cli.config.nuclei import STORED
from egm_cli.report.table import AS_GIVEN, TableStyle
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result

_MOST_NUCLEI = 200  # in a plain table


def read_to_show(path: Path, spectrum: bool = False) -> tuple[Result, str | None]:
    """The result without its failures, which are not those of `show`; and what to say if it is incomplete."""
    result = load(path, arrays=False)
    if spectrum:
        from egm_cli.commands.dynamics.stored import spectrum_of

        return spectrum_of(load(path, additions=False) if result.command == "dynamics" else result), None
    lines = [f"{path} is incomplete: its run was stopped, failed, or is still going.", *result.failures]
    return replace(result, failures=()), None if result.complete else "\n".join(lines)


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
