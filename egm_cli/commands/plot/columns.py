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
from egm_cli.report.pictures.curves import Coordinate, Curves, combinations, is_function_of
from egm_cli.report.pictures.style import labelled
from egm_cli.report.view import View
from egm_cli.results.record import MISSING_INTEGER, WARNING, Result

KIND = "curves"

_ROW = "row"  # the place of a row in its result, from 1. It is the rank of a level
_ENTRY = "entry"  # the place in a column of lists, from 1
_FOLLOWS = {"pairing.pairs": ("pairing.levels", "pairing.degeneracy"), "a": ("k",), "b": ("k",)}  # as b = K does
_OF_A_LIST = re.compile(r"(?s)(?P<name>.*?)(?:\.(?P<entry>\d+))?(?:\.(?P<part>real|imag))?")
_LONGEST_FIELD = 20  # characters. Components that take more were most likely given by angles


def picture_of_columns(given: Sequence[Result | Path], view: View, notes: list[str]) -> Picture:
    """The command's `Layout` says what to take for an x or a y that is not given."""
    part = next((part for part in (SUMMARY, SPECTRUM) if f"{part}/" in f"{view.x} {view.y}"), ROWS)
    table = gather(given, part)
    notes += table.notes
    layout = commands.of_result(table.sources[0]).layouts[part]
    keys = {key: Coordinate.of(key, table[key], table.units.get(key)) for key in table.parameters}
    x_name = _among(table, "x", (view.x or layout.usual_x or _usual_x(keys, layout)).removeprefix(f"{part}/"))
    y_name = _among(table, "y", (view.y or layout.main).removeprefix(f"{part}/"))

    y = _numbers(table, y_name)
    x, x_is_list = _axis(table, keys, x_name, y.shape)
    row, entry = np.nonzero(np.isfinite(y + x.places(np.arange(y.size)).reshape(y.shape)))
    if not row.size:
        raise InputError(f"nothing to draw: no row has both {x_name} and {y_name}")
    if lacking := len(table) - np.unique(row).size:
        notes.append(f"{WARNING} {lacking:,} of the {len(table):,} rows lack {x_name} or {y_name}, and are not drawn.")
    by = [one.take(row) for one in for_legend(keys, x.name) if one.name not in layout.choose_rows]
    points, by = _with_shared_points(by, row.size)
    row, entry = row[points], entry[points]
    x = x.take(row * y.shape[1] + entry)

    is_scatter = x_name not in (*keys, *layout.told_by, *layout.also_along)
    told_by = layout.told_by if x_name in (*keys, *layout.told_by) else layout.told_by[:-1]
    by += [_of_rows(table, key).take(row) for key in told_by if key != x_name]
    if y.shape[1] > 1 and not x_is_list:
        by.append(Coordinate.of(_ENTRY, entry + 1))
    by = _those_that_part_curves(x, by, y[row, entry], notes)
    curves = Curves(
        x,
        y[row, entry],
        labelled(_on_axis(table, y_name), table.units.get(y_name)),
        table[layout.errors[y_name]][row] if layout.errors.get(y_name) in table.columns else None,
        [one for one in by if one.name not in (_ROW, _ENTRY)],
        [one for one in by if one.name in (_ROW, _ENTRY)],
        is_scatter,
        table[layout.strength][row] if layout.strength and layout.strength != y_name else None,
    )
    if unnamed := [one.name for one in curves.roles().unnamed if one.name != _ROW]:
        notes.append(f"There is a curve for each {' and '.join(unnamed)}. They are too many for the legend.")
    converted = _in_unit(curves, view, y_name if (part, x_name) == (SPECTRUM, "omega") else None)
    return Picture(KIND, (converted or curves).draw, has_unit=bool(converted))


def _axis(table: Gathered, keys: dict[str, Coordinate], name: str, shape: tuple[int, ...]) -> tuple[Coordinate, bool]:
    """With a point for each entry of each row of a y that has this shape; and whether it is a column of lists too."""
    if name in keys or _is_words(table, name):
        parts, x = _parts_of(keys, name), keys.get(name) or Coordinate.of(name, table[name])
        x = parts[0] if x.numbers is None and len(parts) == 1 else x
        return x.take(np.arange(shape[0]).repeat(shape[1])), False
    values = _numbers(table, name)
    if values.shape[1] not in (1, shape[1]):
        raise InputError(f"x: {name} has {values.shape[1]} numbers in each row; name one, as {name}.1")
    x = Coordinate.of(_on_axis(table, name), np.broadcast_to(values, shape).ravel(), table.units.get(name))
    return x, values.shape[1] > 1


def _in_unit(curves: Curves, view: View, density: str | None) -> Curves | None:
    """None if x cannot be in the unit of the view. A y that is a `density` along x keeps its integral."""
    x = curves.x
    if not (factor := view.factor(x.unit, is_field=".field" in x.name)) or x.numbers is None:
        return None
    curves = curves._replace(x=x._replace(numbers=x.numbers * factor, unit=view.unit))
    if density not in ("xx", "yy", "zz", "error"):
        return curves
    error = None if curves.error is None else curves.error / factor
    return curves._replace(y=curves.y / factor, error=error, label=labelled(density, f"per {view.unit}"))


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
    lists = [key for key, one in table.columns.items() if one.ndim > 1 or one.dtype == object]
    if found["name"] in lists and found["name"] not in (*table.parameters, FILE):
        return name.lower()
    if name.lower() == "acsm.n" and "n" in known:  # a scan has its sizes as rows
        return "n"
    if len(endings := [key for lower, key in known.items() if lower.endswith(f".{name.lower()}")]) == 1:
        return endings[0]
    columns = ", ".join(key for key in table.columns if key not in (*table.parameters, FILE))
    if table.command != SUMMARY and (summary := commands.of_result(table.sources[0]).layouts.get(SUMMARY)):
        columns += f". Those of the summary are named like {SUMMARY}/{summary.main}"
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


def _on_axis(table: Gathered, name: str) -> str:
    """Of complex numbers, the real part is drawn unless a part is named."""
    key = name.partition(".")[0]
    is_complex = key in table.columns and np.iscomplexobj(table[key][0])
    return f"Re {name}" if is_complex and not name.endswith((".real", ".imag")) else name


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
        raise InputError(f"{key} is not made of numbers that could be drawn") from None
    column = (_with_nan(column) if column.dtype.kind == "i" else column).reshape(len(column), -1)
    if entry and not 1 <= int(entry) <= column.shape[1]:
        raise InputError(f"{name}: the entries of {key} run from 1 to {column.shape[1]}")
    column = column[:, [int(entry) - 1]] if entry else column
    return np.where(np.isfinite(column), column.imag if part == "imag" else column.real, np.nan)


def _parts_of(keys: dict[str, Coordinate], name: str) -> list[Coordinate]:
    """The size and the angles of a field."""
    return [one for one in keys.values() if one.name.rpartition(".")[0] == name]


def for_legend(keys: dict[str, Coordinate], x: str = "") -> list[Coordinate]:
    """The keys but for `x`. A field is among them twice, and is given by its components or by its size and angles."""
    left_out = {x}
    for name, one in keys.items():
        if parts := [part.name for part in _parts_of(keys, name)]:
            by_angles = x in parts or (x != name and max(map(len, one.texts)) > _LONGEST_FIELD)
            left_out |= {name} if by_angles else set(parts)
    return [one for name, one in keys.items() if name not in left_out]


def _with_shared_points(keys: list[Coordinate], count: int) -> tuple[Array, list[Coordinate]]:
    """A field of size 0 has no direction. So its points are repeated, for the curve of each direction that was run."""
    angles = {one.name: one for one in keys if one.name.endswith((".theta", ".phi"))}
    theta = next((one for name, one in angles.items() if name.endswith(".theta")), None)
    is_zero = np.isnan(theta.places(np.arange(count))) if theta else np.zeros(count, bool)
    if is_zero.all() or not is_zero.any():
        return np.arange(count), keys
    own, shared = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
    directions = own[np.unique([one.codes[own] for one in angles.values()], return_index=True, axis=1)[1]]
    points = np.append(own, shared.repeat(directions.size))
    of_angles = np.append(own, np.tile(directions, shared.size))
    return points, [one.take(of_angles if one.name in angles else points) for one in keys]


def _those_that_part_curves(x: Coordinate, by: list[Coordinate], y: Array, notes: list[str]) -> list[Coordinate]:
    """All that vary, with two exceptions: what merely follows x, and a label where each x has only one state."""
    by = [one for one in by if one.size > 1]
    for one in by:
        if x.name.startswith(_FOLLOWS.get(one.name, ())) and combinations(one) == combinations(x, one) == x.size:
            notes.append(f"{WARNING} along each curve, {one.name} also changes with {x.name}.")
            by = [other for other in by if other is not one]
    others = [one for one in by if one.name != "label"]
    return others if is_function_of(y, x, *others) else by
