"""The picture of any column against any config key or column, from the gathered table of many results."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from egm_cli import commands
from egm_cli.arrays import Array
from egm_cli.commands.gather import FILE, ROWS, SPECTRUM, SUMMARY, Gathered, gather
from egm_cli.engine.command import Layout
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.pictures.curves import Coordinate, Curves, combinations
from egm_cli.report.pictures.style import labelled
from egm_cli.report.view import View
from egm_cli.results.record import MISSING_INTEGER, Result

KIND = "curves"

_ROW = "row"  # the place of a row in its result, from 1. It is the rank of a level
_OF_A_LIST = re.compile(r"(?P<name>.*?)(?:\.(?P<entry>\d+))?(?:\.(?P<part>real|imag))?")
_LONGEST_FIELD = 20  # characters. Components that take more were most likely given by angles


def picture_of_columns(given: Sequence[Result | Path], view: View, notes: list[str]) -> Picture:
    """Without `view.x`, against the key that has most values. Without `view.y`, of the command's main column."""
    part = next((part for part in (SUMMARY, SPECTRUM) if f"{part}/" in f"{view.x} {view.y}"), ROWS)
    table = gather(given, part)
    notes += table.notes
    layout = commands.of_result(table.sources[0]).layouts[part]
    x_name, y_name = (name and name.removeprefix(f"{part}/") for name in (view.x, view.y or layout.main))
    keys = {key: Coordinate.of(key, table[key], table.units.get(key)) for key in table.parameters}
    x_name, y_name = _among(table, "x", x_name or _usual_x(keys, layout)), _among(table, "y", y_name or "")

    y = _numbers(table, y_name)
    x_values = None if x_name in keys or _is_words(table, x_name) else _numbers(table, x_name)
    if x_values is not None and x_values.shape[1] > 1 and x_values.shape != y.shape:
        raise InputError(f"x: {x_name} has {x_values.shape[1]} numbers in each row; name one, as {x_name}.1")
    row, entry = np.nonzero(np.isfinite(y) if x_values is None else np.isfinite(y + x_values))
    if not row.size:
        raise InputError(f"nothing to draw: no row has both {x_name} and {y_name}")
    if lacking := len(table) - np.unique(row).size:
        notes.append(f"{lacking:,} of the {len(table):,} rows lack {x_name} or {y_name}, and are not drawn.")

    if x_values is None:
        x = _for_axis(keys, x_name) if x_name in keys else Coordinate.of(x_name, table[x_name])
        x = x.take(row)
    else:
        x = Coordinate.of(x_name, np.broadcast_to(x_values, y.shape)[row, entry], table.units.get(x_name))
    by = [one.take(row) for one in for_legend(keys, x.name) if one.name not in layout.choose_rows]
    if x_name in keys:
        by = _without_those_tied_to(x, by, notes)
    is_list = y.shape[1] > 1 and (x_values is None or x_values.shape[1] == 1)
    entries = [Coordinate.of("entry", entry + 1)] * is_list
    told_by = [key for key in layout.told_by if key != x_name]
    if x_name not in (*keys, *layout.told_by):  # then x takes the place of what the rows run along
        told_by.pop()
    within = _that_part_points([x, *by, *entries], [_of_rows(table, key).take(row) for key in told_by], y[row, entry])

    has_unit = bool(factor := view.factor(x.unit, is_field=".field" in x.name)) and x.numbers is not None
    if factor and x.numbers is not None:
        x = x._replace(numbers=x.numbers * factor, unit=view.unit)
    error = table[layout.errors[y_name]][row] if layout.errors.get(y_name) in table.columns else None
    label = labelled(f"Re {y_name}" if _is_complex(table, y_name) else y_name, table.units.get(y_name))
    ranks = [one for one in within if one.name == _ROW] + entries
    curves = Curves(x, y[row, entry], label, error, by + [one for one in within if one.name != _ROW], ranks)
    if unnamed := [one for one in curves.roles().unnamed if one.name != _ROW]:
        names = " and ".join(one.name for one in unnamed)
        notes.append(f"There is a curve for each {names}. They are too many for the legend.")
    return Picture(KIND, curves.draw, has_unit)


def _usual_x(keys: dict[str, Coordinate], layout: Layout) -> str:
    """Of keys with equally many values, a plain number comes first."""
    choices = [one for one in keys.values() if one.name not in layout.choose_rows]
    if not choices:
        return layout.told_by[-1]
    return max(choices, key=lambda one: (one.numbers is not None, one.size, not one.texts)).name


def _among(table: Gathered, option: str, name: str) -> str:
    """The name as the table has it. Letter case does not count, and a key needs no section if that is clear."""
    found = _OF_A_LIST.fullmatch(name.lower())
    assert found
    known = {key.lower(): key for key in (*table.columns, _ROW) if key != FILE}
    if name.lower() in known:
        return known[name.lower()]
    if found["name"] in known and known[found["name"]] not in table.parameters:
        return name.lower()
    if name.lower() == "acsm.n" and "n" in known:  # a scan has its sizes as rows
        return "n"
    if len(endings := [key for lower, key in known.items() if lower.endswith(f".{name.lower()}")]) == 1:
        return endings[0]
    columns = ", ".join(key for key in table.columns if key not in (*table.parameters, FILE))
    keys = f"The results differ in {', '.join(table.parameters)}" if table.parameters else "No key differs"
    raise InputError(
        f"{option}: {name!r} is no column, and no config key that varies. {keys}. The columns are {columns}"
    )


def _of_rows(table: Gathered, key: str) -> Coordinate:
    column = _column(table, key)
    return Coordinate.of(key, _with_nan(column) if column.dtype.kind == "i" else column, table.units.get(key))


def _column(table: Gathered, key: str) -> Array:
    if key == _ROW:
        return np.arange(1, len(table) + 1) - np.searchsorted(table.source_of_row, table.source_of_row)
    return table[key]


def _with_nan(column: Array) -> Array:
    return np.where(column == MISSING_INTEGER, np.nan, column)


def _is_words(table: Gathered, name: str) -> bool:
    """Those whose name ends in _text are numbers with many digits."""
    return name in table.columns and table[name].dtype.kind == "T" and not name.endswith("_text")


def _is_complex(table: Gathered, name: str) -> bool:
    return name in table.columns and np.iscomplexobj(table[name][0])


def _numbers(table: Gathered, name: str) -> Array:
    """Of shape (rows, entries), with NaN for what is missing. `roots.2.imag` picks from a column of lists."""
    found = _OF_A_LIST.fullmatch(name)
    assert found
    key, entry, part = (name, None, None) if name in table.columns else found.groups()
    column = _column(table, key)
    try:
        if column.dtype == object:
            cells = [np.atleast_1d(np.nan if cell is None else cell) for cell in column]
            column = np.full((len(cells), max(map(len, cells))), complex(np.nan, np.nan))
            for row, cell in zip(column, cells, strict=True):
                row[: len(cell)] = cell
        elif column.dtype.kind == "T":
            column = np.array([float(text or "nan") for text in column.tolist()])
    except (TypeError, ValueError):
        raise InputError(f"{key} is not made of numbers, so it can only be the x of a picture") from None
    column = (_with_nan(column) if column.dtype.kind == "i" else column).reshape(len(column), -1)
    if entry and not 1 <= int(entry) <= column.shape[1]:
        raise InputError(f"{name}: the entries of {key} run from 1 to {column.shape[1]}")
    column = column[:, [int(entry) - 1]] if entry else column
    return np.where(np.isfinite(column), column.imag if part == "imag" else column.real, np.nan)


def _parts_of(keys: dict[str, Coordinate], name: str) -> list[Coordinate]:
    """The size and the angles of a field."""
    return [one for one in keys.values() if one.name.rpartition(".")[0] == name]


def _for_axis(keys: dict[str, Coordinate], name: str) -> Coordinate:
    parts = _parts_of(keys, name)
    return parts[0] if keys[name].numbers is None and len(parts) == 1 else keys[name]


def for_legend(keys: dict[str, Coordinate], x: str = "") -> list[Coordinate]:
    """The keys but for `x`. A field is among them twice, and is given by its components or by its size and angles."""
    left_out = {x}
    for name, one in keys.items():
        if parts := [part.name for part in _parts_of(keys, name)]:
            by_angles = x in parts or (x != name and max(map(len, one.texts)) > _LONGEST_FIELD)
            left_out |= {name} if by_angles else set(parts)
    return [one for name, one in keys.items() if name not in left_out]


def _without_those_tied_to(x: Coordinate, keys: list[Coordinate], notes: list[str]) -> list[Coordinate]:
    """A key that has its own value for each x, as the pairs have for each number of levels, would leave no curve."""
    tied = [one.name for one in keys if combinations(one) == combinations(x, one) == combinations(x) > 1]
    if tied:
        notes.append(f"Along each curve, {' and '.join(tied)} also change{'s' * (len(tied) == 1)} with {x.name}.")
    return [one for one in keys if one.name not in tied]


def _that_part_points(known: list[Coordinate], candidates: list[Coordinate], y: Array) -> list[Coordinate]:
    """Those that are needed to give each curve one value at each x.

    So the ground states of a sweep make one curve, though their label may change on the way.
    """
    needed, values = list[Coordinate](), Coordinate.of("", y)
    for candidate in candidates:
        count = combinations(*known, *needed)
        if combinations(*known, *needed, values) > count and combinations(*known, *needed, candidate) > count:
            needed.append(candidate)
    return needed
