"""The config keys of stored results, and those in which they differ.

A run writes its config in one form, so equal values have equal texts. Only the texts that differ are parsed.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.nuclei import STORED
from egm_cli.config.nuclei.files import stored_table
from egm_cli.config.numbers import read_ratio
from egm_cli.config.syntax import Tree, parse_yaml
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result
from egm_cli.sample.nuclei import NucleiTable

_TABLE = "sample.nuclei"
_SAME = 1e-9  # relative: fields that were worked out by hand have no more digits


def key_texts(config: str) -> dict[str, str]:
    """The value of each key, such as "acsm.k", as it is written."""
    return {
        f"{section}.{key}": value.strip()
        for section, keys in re.findall(r"(?m)^(\w+):\n((?: .*\n)*)", config)
        for key, value in re.findall(r"(?m)^  (\w+):(.*(?:\n   .*)*)", keys)
    }


def stored_key_texts(result: Result) -> dict[str, str]:
    """A table of nuclei that is too long for the config is told by its digest."""
    texts = key_texts(result.config)
    if texts.get(_TABLE) == STORED:
        whole = result if "sample/A" in result.arrays or not result.path else load(result.path, "sample/", False)
        texts[_TABLE] = table_text(stored_table(whole))
    return texts


def table_text(table: NucleiTable) -> str:
    return f"table {table.digest[:16]}"


def as_value(tree: Tree) -> Any:
    """Numbers as numbers, and anything else as the user wrote it."""
    if isinstance(tree, list):
        return [as_value(item) for item in tree]
    if isinstance(tree, dict):
        return {key: as_value(item) for key, item in tree.items()}
    with suppress(ValueError):
        ratio = read_ratio(tree)
        return int(ratio) if ratio.denominator == 1 else float(ratio)
    return tree


def differing_keys(texts: Sequence[dict[str, str]]) -> dict[str, list[Any]]:
    """The keys that are not the same in all these configs, each with its value in every one, or None.

    A key with parts, such as {count: 10, spacing: 1}, gives those that differ. The size and the angles of a field
    follow at the end.
    """
    differing: dict[str, list[Any]] = {}
    of_fields: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for one in texts for key in one):
        is_field = key.endswith(".field")
        written = [one.get(key, "[0, 0, 0]" if is_field else None) for one in texts]
        if len(distinct := set(written)) > 1:
            parsed = {text: _parsed(key, text) for text in distinct}
            differing |= _by_parts(key, values := [parsed[text] for text in written])
            if is_field:
                coordinates = field_coordinates(np.array(values, float))
                of_fields |= {f"{key}.{name}": column.tolist() for name, column in coordinates.items()}
    return differing | of_fields


def _parsed(key: str, text: str | None) -> Any:
    """What may hold a user's own words stays text."""
    if text is None or '"' in text or key == _TABLE:
        return "[" + ", ".join(re.findall(r"(?m)^ *- (.*)", text)) + "]" if text and text.startswith("- ") else text
    return as_value(parse_yaml(text, key) if text.startswith(("[", "{")) else "K" if text == "1K" else text)


def _by_parts(key: str, values: list[Any]) -> dict[str, list[Any]]:
    if not all(isinstance(one, dict) and not any(isinstance(part, dict) for part in one.values()) for one in values):
        return {key: values}
    parts = {name: [one.get(name) for one in values] for name in dict.fromkeys(name for one in values for name in one)}
    return {f"{key}.{name}": column for name, column in parts.items() if any(one != column[0] for one in column)}


def field_coordinates(fields: Array) -> dict[str, Array]:
    """Those of `size`, `theta` and `phi` in which the vectors differ. Angles are in degrees, or NaN if there are none.

    Fields on one line through 0 differ only in their size, which has a sign if they point both ways. Fields on one
    circle through the poles differ only in theta, which may then go all the way round.
    """
    if (along := _along_a_line(fields)) is not None:
        return {"size": _rounded(along, 12)}
    sizes, across = np.linalg.norm(fields, axis=1), _along_a_line(fields[:, :2])
    angles = {"theta": _on_one_turn(np.hypot(*fields.T[:2]) if across is None else across, fields[:, 2])}
    if across is None:
        angles["phi"] = _on_one_turn(fields[:, 1], fields[:, 0])
    size = {"size": _rounded(sizes, 9)} if np.ptp(sizes) > _SAME * sizes.max() else {}
    return size | {name: one for name, one in angles.items() if np.nanmax(one) - np.nanmin(one) > 360 * _SAME}


def _rounded(numbers: Array, digits: int) -> Array:
    """So that a size which has been through sines and cosines is again the number that was given."""
    return np.array([float(f"{number:z.{digits}g}") for number in numbers])


def _along_a_line(vectors: Array) -> Array | None:
    """Their signed lengths, if they lie on one line through 0."""
    lengths = np.linalg.norm(vectors, axis=1)
    direction = vectors[lengths.argmax()] / (lengths.max() or 1)
    if np.any(vectors @ direction < 0):  # then the positive one has 0 ≤ phi < 180°, or is +z
        y_x_z = direction[[1, 0, *range(2, direction.size)]]
        direction *= np.sign(y_x_z[np.abs(y_x_z) > _SAME][0])
    along = vectors @ direction
    return along if np.all(np.abs(vectors - np.outer(along, direction)).max(axis=1) <= _SAME * lengths) else None


def _on_one_turn(sines: Array, cosines: Array) -> Array:
    """In degrees: from 0 on, or about 0 if they lie within half a turn that way."""
    degrees = np.degrees(np.arctan2(sines + 0.0, cosines + 0.0)).round(7) + 0.0
    degrees[np.hypot(sines, cosines) == 0] = np.nan
    return degrees if np.nanmax(degrees) - np.nanmin(degrees) <= 180 else (degrees % 360).round(7)
