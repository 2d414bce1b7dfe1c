"""A file of nuclei: a table in text, or a result that holds one."""

import codecs
import io
from collections.abc import Generator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from egm_cli.config.nuclei.checks import MOST_ROWS
from egm_cli.config.nuclei.delimited import read_lines
from egm_cli.config.text import decode_line, wide_encoding
from egm_cli.errors import InputError
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result
from egm_cli.sample.nuclei import COLUMNS, NucleiTable
from egm_cli.sample.units import NO_UNIT

LARGEST_TABLE = 2**30  # bytes

_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_RESULT = b"\x89HDF"
_OTHER_LINES = 1000  # beside the rows: the header, a title and comments


def read_file(path: Path) -> NucleiTable:
    try:
        if path.stat().st_size > LARGEST_TABLE and not _starts_with(path, _RESULT):
            raise ValueError(f"larger than the limit of {LARGEST_TABLE >> 30} GiB for a table")
        if not path.is_file():
            raise ValueError("not a file")
        if _starts_with(path, _RESULT):
            return stored_table(load(path, additions=False))
        if _starts_with(path, *_SPREADSHEETS):
            raise ValueError("a spreadsheet in its own format; save it as CSV")
        with path.open("rb") as file, closing(_blocks_of_lines(file)) as blocks:
            return read_lines(chain.from_iterable(blocks))
    except OSError as error:
        is_example = isinstance(error, FileNotFoundError) and path.name in ("flavin.csv", "tryptophan.csv")
        cure = f"; `egm example {path.name} > {path}` writes the example of that name" * is_example
        raise ValueError(f"{path}: cannot read the table: {error.strerror}{cure}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _starts_with(path: Path, *signatures: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(signatures)


def _blocks_of_lines(file: IO[bytes]) -> Generator[list[str], None, None]:
    encoding = wide_encoding(file.read(4))
    file.seek(0)
    ends = [0, 0]
    for block in codecs.iterdecode(iter(partial(file.read, 1 << 22), b""), encoding or "latin-1", "replace"):
        ends = [count + block.count(end) for count, end in zip(ends, "\n\r", strict=True)]
        if max(ends) > MOST_ROWS + _OTHER_LINES:
            raise ValueError(f"has more than the limit of {MOST_ROWS:,} rows")
    file.seek(0)
    with io.TextIOWrapper(file, encoding or "utf-8", "replace" if encoding else "surrogateescape") as text:
        while lines := text.readlines(1 << 20):
            if all(map(str.isascii, lines)):
                yield lines
                continue
            decoded = lines if encoding else (decode_line(line.encode(errors="surrogateescape")) for line in lines)
            yield [line.lstrip("\ufeff") for line in decoded]


def stored_table(result: Result) -> NucleiTable:
    if "sample/A" not in result.arrays:
        raise InputError(f"{result.path}: holds no table of nuclei" + ", as yet" * (not result.complete))
    columns: dict[str, Any] = {key: result.arrays[f"sample/{key}"] for key in COLUMNS}
    return NucleiTable(**columns, unit=result.units.get("sample/A", NO_UNIT))
