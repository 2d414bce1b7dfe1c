"""Many results of one command as one table, whose first columns are the config keys that differ."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from egm_cli import commands
from egm_cli.arrays import Array
from egm_cli.config.schema import SYSTEMS
from egm_cli.engine.keys import differing_keys, stored_key_texts
from egm_cli.errors import InputError
from egm_cli.report.values import key_column, natural_order, value_text
from egm_cli.results.hdf5 import load
from egm_cli.results.record import MISSING_INTEGER, WARNING, Result, naming, text_column, valid_text
from egm_cli.results.search import load_all, result_files
from egm_cli.sample.units import FIELD, TIME

ROWS, SUMMARY, SPECTRUM = PARTS = "rows", "summary", "spectrum"
FILE = "file"

_MOST_REPEATED = 10  # warnings of the runs themselves
_MISSING = {"f": np.nan, "i": MISSING_INTEGER, "T": ""}  # by the kind of column
_UNITS_OF_KEYS = {  # of a sample
    **dict.fromkeys(("sample.field", "sample.field.size"), FIELD),
    **dict.fromkeys(("dynamics.tmax", "dynamics.times"), TIME),
    "transitions.temperature": "K",
}


@dataclass(frozen=True, eq=False, repr=False)
class Gathered(Result):
    """A `Result` with the rows of many. It has no config and no arrays, and is `complete` if none was left out."""

    parameters: tuple[str, ...] = ()  # the config keys among its columns
    sources: tuple[Result, ...] = ()  # in the order of their rows. Those that have a file are without their arrays
    source_of_row: Array = field(default_factory=lambda: np.zeros(0, int))


class _Kind(NamedTuple):
    """Results of one kind have columns that mean the same."""

    command: str
    system: str
    unit: str

    def __str__(self) -> str:
        return f"`{self.command}`" + f" of `{self.system}`" * bool(self.system) + f" in {self.unit}" * bool(self.unit)


def read_all(given: Iterable[Result | Path], notes: list[str], part: str = ROWS) -> list[Result]:
    """The results, and those in the files and folders. A file that is reached twice counts once."""
    results, files = [], dict[Path, Path]()
    for one in (given := list(given)):
        if isinstance(one, Result):
            lacks_part = part != ROWS and not any(path.startswith(part) for path in one.arrays)
            results.append(read_again(one, f"{part}/") if lacks_part else one)
        elif not (one.exists() or one.is_symlink()):
            raise InputError(f"{one}: there is no such file or folder")
        else:
            files |= {file.resolve(): file for file in (result_files(one) if one.is_dir() else [one])}
    results += load_all(list(files.values()), notes, part != ROWS and f"{part}/")
    if not results:
        raise _nothing(f"no result files in {', '.join(map(str, given))}" if given else "no results given", notes)
    return results


def read_again(result: Result, arrays: bool | str = True) -> Result:
    """With these arrays too, if it has a file."""
    again = load(result.path, arrays) if result.path else result
    if (again.run, again.complete) != (result.run, result.complete):
        raise InputError(f"{result.path} has changed since it was read; read it again")
    return again


def gather(given: Sequence[Result | Path], part: str = ROWS) -> Gathered:
    """What cannot be read, is unfinished, or is unlike most of the others, is left out and named in a warning."""
    if part not in PARTS:
        raise InputError(f"part: expected one of {', '.join(PARTS)}, not {part!r}")
    notes: list[str] = []
    results = _most_alike(_finished(read_all(given, notes, part), notes), notes)
    is_complete = not notes
    keys = differing_keys([stored_key_texts(result) for result in results])
    sorting = [values for key, values in keys.items() if not key.endswith(".field")]  # its size and angles follow
    order = sorted(range(len(results)), key=lambda n: [natural_order(value_text(values[n])) for values in sorting])
    results = [results[n] for n in order]

    tables = [_part_of(result, part) for result in results]
    source_of_row = np.repeat(np.arange(len(results)), list(map(len, tables)))
    columns = {key: key_column(values)[order][source_of_row] for key, values in keys.items()}
    columns |= {key: _joined(key, tables) for key in dict.fromkeys(key for table in tables for key in table.columns)}
    columns[FILE] = _objects(result.path and valid_text(str(result.path)) for result in results)[source_of_row]
    return Gathered(
        tables[0].command,
        "",
        columns,
        complete=is_complete,
        notes=(*notes, *_on_repeats(results), *_own_warnings(results)),
        path=given[0] if len(given) == 1 and isinstance(given[0], Path) else None,
        units=units_of_keys(keys, results) | dict(tables[0].units),
        parameters=tuple(keys),
        sources=tuple(replace(result, arrays={}) if result.path else result for result in results),
        source_of_row=source_of_row,
    )


def _nothing(problem: str, notes: list[str]) -> InputError:
    return InputError("\n  ".join([problem, *(note.removeprefix(WARNING).strip() for note in notes)]))


def _name(result: Result) -> str:
    return str(result.path or "a result in memory")


def on_unfinished(result: Result) -> str:
    failure = f" ({result.failures[0]})" if result.failures else ""
    return f"{_name(result)}: unfinished; its run was stopped, failed, or is still going{failure}"


def _finished(results: list[Result], notes: list[str]) -> list[Result]:
    kept = []
    for result in results:
        if result.command not in commands.STORING:
            notes.append(f"{WARNING} left out {_name(result)}: it is of `{result.command}`, which this egm lacks")
        elif not result.complete:
            notes.append(f"{WARNING} left out {on_unfinished(result)}")
        elif not len(result):
            notes.append(f"{WARNING} left out {_name(result)}: it has no rows")
        else:
            kept.append(result)
    if not kept:
        raise _nothing("there is no finished result to gather", notes)
    return kept


def _most_alike(results: list[Result], notes: list[str]) -> list[Result]:
    kinds = list(map(kind_of, results))
    (usual, count), *others = Counter(kinds).most_common()
    if others and others[0][1] == count:
        examples = (
            f"{kind}: {n:,}, such as {_name(results[kinds.index(kind)])}" for kind, n in [(usual, count), *others]
        )
        raise _nothing("these results do not fit one table; name the files of one kind", [*examples, *notes])
    for result, kind in zip(results, kinds, strict=True):
        if kind != usual:
            notes.append(f"{WARNING} left out {_name(result)}: it is {kind}, and most are {usual}")
    return [result for result, kind in zip(results, kinds, strict=True) if kind == usual]


def kind_of(result: Result) -> _Kind:
    section = result.config.partition(":")[0]
    unit = next((result.units[key] for key in result.columns if key in result.units), "")
    return _Kind(result.command, section if section in SYSTEMS else "", unit)


def _part_of(result: Result, part: str) -> Result:
    """With that part as its rows. A summary has a row for each axis, and repeats what holds for all three."""
    if part == ROWS:
        return replace(result, units={key: unit for key, unit in result.units.items() if key in result.columns})
    paths = {path.removeprefix(f"{part}/"): path for path in result.arrays if path.startswith(f"{part}/")}
    if not paths:
        raise InputError(f"{_name(result)}: a result of `{result.command}` has no {part}")
    columns = {key: result.arrays[path] for key, path in paths.items()}
    if part == SUMMARY:
        columns = {"axis": text_column("xyz")} | {key: one[np.arange(3) % one.size] for key, one in columns.items()}
    units = {key: result.units[path] for key, path in paths.items() if path in result.units}
    return Result(part, result.config, columns, units=units)


def _objects(values: Iterable[Any]) -> Array:
    return np.fromiter(values, object)


def _joined(key: str, tables: list[Result]) -> Array:
    """A result may lack a column, as that without a field lacks `projection`. Lists of several lengths are objects."""
    parts = [table.columns.get(key) for table in tables]
    parts = [one.astype(np.dtypes.StringDType()) if one is not None and one.dtype.kind == "U" else one for one in parts]
    present = [one for one in parts if one is not None]
    if len({(one.shape[1:], one.dtype.kind == "T") for one in present}) == 1 and len(present) == len(parts):
        return np.concatenate(present)
    dtype, sized = present[0].dtype, zip(parts, map(len, tables), strict=True)
    if dtype.kind in _MISSING and all((one.ndim, one.dtype) == (1, dtype) for one in present):
        return np.concatenate([np.full(n, _MISSING[dtype.kind], dtype) if one is None else one for one, n in sized])
    return _objects(cell for one, n in sized for cell in ([None] * n if one is None else one))


def units_of_keys(keys: Iterable[str], results: Sequence[Result]) -> dict[str, str]:
    of_energy = {result.units.get("sample/A") for result in results}
    if None in of_energy:
        return {}
    units = {key: _UNITS_OF_KEYS[key] for key in keys if key in _UNITS_OF_KEYS}
    if len(of_energy) == 1:
        units |= {key: results[0].units["sample/A"] for key in keys if key.startswith("sample.zero_field")}
    return units


def _on_repeats(results: list[Result]) -> Iterator[str]:
    first: dict[tuple[str, str], Result] = {}
    pairs = [(one, other) for one in results if (other := first.setdefault((one.run, one.config), one)) is not one]
    if pairs:
        more = f" In all, {len(pairs):,} files repeat another." * (len(pairs) > 1)
        copy, original = map(_name, pairs[0])
        yield f"{WARNING} {copy} repeats the run of {original}, and both are in the table.{more}"


def _own_warnings(results: list[Result]) -> Iterator[str]:
    """Such as a missed tolerance. Each is given once, with the first result that has it."""
    names: dict[str, list[str]] = {}
    for result in results:
        for note in (*result.notes, *commands.caveats(result)):
            if note.startswith(WARNING):
                names.setdefault(note, []).append(_name(result))
    for note, (name, *others) in list(names.items())[:_MOST_REPEATED]:
        yield naming(name + f" and {len(others):,} more" * bool(others), note)
    if rest := {name for one in list(names.values())[_MOST_REPEATED:] for name in one}:
        yield f"{WARNING} {len(rest):,} results have more warnings, as {min(rest)} has; `egm show FILE` prints them."
