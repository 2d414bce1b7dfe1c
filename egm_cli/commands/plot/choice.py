"""Which pictures to draw of the given results."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from egm_cli import commands
from egm_cli.commands.gather import kind_of, on_unfinished, read_again, read_all, units_of_keys
from egm_cli.commands.plot import columns
from egm_cli.engine.keys import differing_keys, stored_key_texts
from egm_cli.errors import InputError
from egm_cli.report.figures import MOST_PANELS, Picture
from egm_cli.report.pictures.curves import Coordinate
from egm_cli.report.values import key_column
from egm_cli.report.view import NO_LIMITS, View
from egm_cli.results.hdf5 import load
from egm_cli.results.record import WARNING, Result, naming

_GAP = "gap"  # is a picture of its own, since it takes two results to make one value
_MADE_UP_NAME = re.compile(r".*_[0-9a-f]{10}(-[0-9a-f]{8})?")  # as a run has without -o


def all_kinds() -> list[str]:
    return [*dict.fromkeys(kind for name in commands.STORING for kind in commands.named(name).pictures), columns.KIND]


def pictures_of(given: Sequence[Result | Path], kind: str | None, view: View, notes: list[str]) -> list[Picture]:
    """Each in the `view`. Warnings on what that hides are added to `notes` as the pictures are drawn."""
    if view.y == _GAP and kind in (None, _GAP):
        kind, view = _GAP, replace(view, y=None)
    if (view.y and kind not in (None, columns.KIND)) or (view.x and kind not in (None, columns.KIND, _GAP)):
        raise InputError(f"the picture {kind!r} has its own axes; give a kind, or x and y")
    if kind == columns.KIND or (kind is None and (view.x or view.y)):
        pictures = [columns.picture_of_columns(given, view, notes)]
    else:
        pictures = _by_kind(given, kind, view, notes)
    if view.broadening is not None and (others := [one.kind for one in pictures if not one.is_broadened]):
        raise InputError(f"a broadening is for spectral lines, and the picture {others[0]!r} has none")
    if view.unit and not any(picture.has_unit for picture in pictures):
        raise InputError(
            f"unit: the horizontal axis of {pictures[0].kind!r} cannot be in {view.unit}. An axis of times takes a "
            "unit such as us, one of fields T, and one of frequencies MHz or ueV. Only a sample has units"
        )
    is_particular = (view.xlim, view.ylim, view.xlabel, view.ylabel) != (NO_LIMITS, NO_LIMITS, None, None)
    if is_particular and len({picture.kind for picture in pictures}) > 1:
        kind = next((picture for picture in pictures if picture.has_unit), pictures[0]).kind
        notes.append(
            f"A range or a label suits one kind of picture, so only {kind!r} is drawn. --kind chooses another."
        )
        pictures = [picture for picture in pictures if picture.kind == kind]
    notes += [note for picture in pictures for note in picture.notes]
    return [picture.then(lambda axes: notes.extend(view.apply(axes))) for picture in pictures]


def _by_kind(given: Sequence[Result | Path], kind: str | None, view: View, notes: list[str]) -> list[Picture]:
    of_folder = any(isinstance(one, Path) and one.is_dir() for one in given)
    results = read_all(
        [load(one, False) if isinstance(one, Path) and not one.is_dir() else one for one in given], notes
    )
    unfinished = [f"{WARNING} {on_unfinished(result)}" for result in results if not result.complete]
    for name in commands.STORING if view.broadening is None else ():
        command = commands.named(name)
        own = [result for result in results if result.command == (command.overview_of or name)]
        # In a folder, the results of other commands are passed over.
        if not own or (len(own) < len(results) and not of_folder):
            continue
        if overview := command.overview(own, kind, of_folder, view):
            others = (result for result in results if result.command != own[0].command)
            notes += [*unfinished, *(f"{WARNING} left out {one.path}: it is of `{one.command}`" for one in others)]
            return [overview]
    keys = _keys_of(results)
    if kind is None and view.broadening is None and keys and _are_better_as_curves(results, of_folder):
        return [columns.picture_of_columns(results, view, notes)]
    notes += unfinished
    notes += [naming(one.path, caveat) for one in results for caveat in commands.caveats(one)]
    return _one_by_one(results, keys, kind, view)


def _keys_of(results: Sequence[Result]) -> dict[str, Coordinate]:
    if len(results) == 1 or len(set(map(kind_of, results))) > 1:
        return {}
    keys = differing_keys([stored_key_texts(result) for result in results])
    units = units_of_keys(keys, results)
    return {key: Coordinate.of(key, key_column(values), units.get(key)) for key, values in keys.items()}


def _are_better_as_curves(results: Sequence[Result], of_folder: bool) -> bool:
    return len(results) > MOST_PANELS or (of_folder and commands.of_result(results[0]).sweeps_are_curves)


def _one_by_one(results: Sequence[Result], keys: dict[str, Coordinate], kind: str | None, view: View) -> list[Picture]:
    kinds = [commands.of_result(result).kinds_to_draw(result, kind) for result in results]
    if len(results) > MOST_PANELS:
        raise InputError(
            f"{len(results):,} results are past the limit of {MOST_PANELS} pictures in a figure; name fewer files, "
            "or draw one column of them all with --x and --y"
        )
    each = None if sum(map(len, kinds)) <= MOST_PANELS else 1
    pictures = []
    for n in sorted(range(len(results)), key=lambda n: [one.codes[n] for one in keys.values()]):
        result = results[n]
        if not result.arrays:  # it was read for its rows alone
            result = read_again(result)
        parts = [one.describe(n) for one in columns.for_legend(keys)]
        if result.path and not (parts and _MADE_UP_NAME.fullmatch(result.path.stem)):
            parts.insert(0, str(result.path))
        for name in kinds[n][:each]:
            picture = commands.of_result(result).picture(result, name, view)
            pictures.append(picture._replace(caption=", ".join(parts)) if len(results) > 1 else picture)
    return pictures
