"""Results in the folder of a sweep that come from another config, such as its own before a table was changed.

Sweeps may share a folder. So the results of another command, or at other values of the grid's keys, are expected there.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from egm_cli.config.quantities import read_field
from egm_cli.config.raw import RawConfig
from egm_cli.config.schema import FILE_KEYS
from egm_cli.config.syntax import Tree
from egm_cli.engine.grid import Point
from egm_cli.engine.keys import key_texts, stored_key_texts, table_text
from egm_cli.errors import InputError
from egm_cli.results.hdf5 import load
from egm_cli.results.record import WARNING

_MOST_NAMED = 100  # files


def on_leftovers(folder: Path, points: Sequence[Point], base: RawConfig) -> Iterator[str]:
    """`points` are all those of the grid, and `base` is the rest of the config."""
    others = sorted(set(folder.glob(f"{points[0].kind.command}_*.h5")) - {point.path for point in points})
    if not others:
        return
    ours = defaultdict[str, set[str]](set)
    for point in points:
        for key, value in (key_texts(point.config) | {k: table_text(v) for k, v in point.attachments.items()}).items():
            ours[key].add(value)
    differing = {}
    for path in others:
        with suppress(InputError):  # what cannot be read is mistaken for no result
            if keys := _differing_keys(stored_key_texts(load(path, False, False)), ours, points, base):
                differing[path] = keys
    if differing:
        listed = ", ".join(sorted(set().union(*differing.values())))
        named = [*map(str, differing)][:_MOST_NAMED]
        named += [f"and {len(differing) - _MOST_NAMED:,} more"] * (len(differing) > _MOST_NAMED)
        yield "\n  ".join(
            [
                f"{WARNING} {folder} also holds results of another config, which differs in {listed}. They "
                "are kept, and whatever reads the folder takes them too. If they are out of date, move them away:",
                *named,
            ]
        )


def _differing_keys(
    theirs: dict[str, str], ours: Mapping[str, set[str]], points: Sequence[Point], base: RawConfig
) -> set[str]:
    """A key of the grid may have any value, unless it names a file: that may have changed under the same name."""
    grid = points[0].values.keys() - FILE_KEYS
    keys = {key for key in theirs.keys() | ours.keys() if theirs.get(key) not in ours.get(key, ())} - grid
    keys -= {key for key in keys if key not in theirs and len(ours[key]) > 1}
    for varied in {key.partition(".field")[0] for key in grid if ".field" in key}:
        parts = {key.rpartition(".")[2] for key in grid if key.startswith(f"{varied}.field.")}
        fixed = (base.tree.get(varied) or {}).get("field") or {}
        fields = {key for key in keys if key.endswith(".field") and key in theirs}
        keys -= {key for key in fields if not parts or _is_reached(theirs[key], fixed, parts)}
    return keys


def _is_reached(stored: str, fixed: dict[str, Tree], varied: set[str]) -> bool:
    """Whether some values of the `varied` ones among size, theta and phi give the stored field."""
    x, y, z = field = np.array(read_field(stored), float)
    size = math.hypot(x, y, z)
    theta, phi = math.degrees(math.atan2(math.hypot(x, y), z)), math.degrees(math.atan2(y, x))
    forms = {"size": (size, -size), "theta": (theta, -theta), "phi": (phi, phi + 180)}
    trials = (dict(zip(varied, map(repr, one), strict=True)) for one in product(*map(forms.__getitem__, varied)))
    return any(np.allclose(np.array(read_field(fixed | one), float), field, 0, 1e-9 * size) for one in trials)
