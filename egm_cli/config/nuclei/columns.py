"""Nuclei as a table: what its columns may be called, and how they make up the tensors."""

import difflib
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.nuclei.checks import Given, Place, as_tensors, checked
from egm_cli.config.numbers import quoted
from egm_cli.config.quantities import read_unit
from egm_cli.config.text import tidy
from egm_cli.sample.nuclei import COLUMNS, NucleiTable
from egm_cli.sample.units import GYROMAGNETIC

TEXTS = ("name", "isotope", "envelope")
INDEX = "index"  # a column that only numbers the rows

_ENTRIES = ["".join(pair) for pair in product("xyz", repeat=2)]
_KEYS = {key.lower(): key for key in (*COLUMNS, *(letter + entry for letter in "AQ" for entry in _ENTRIES))}
_INDICES = re.compile(r"index|unnamed:\d+|#")  # as pandas and people call it
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?", re.DOTALL)


class Header(NamedTuple):
    keys: list[str]  # for each column: its usual name, INDEX, or nothing if it has no heading
    unit: str  # of A and Q, if it is stated


def column_key(heading: str) -> str | None:
    """Letter case, spaces and underscores do not count, and a unit may follow in brackets."""
    name = re.sub(r"[\s_]", "", _split(heading)["name"]).lower()
    return INDEX if _INDICES.fullmatch(name) else _KEYS.get(name)


def _split(heading: str) -> re.Match[str]:
    found = _HEADING.fullmatch(tidy(heading[:200]).strip())
    assert found is not None
    return found


def read_header(headings: Sequence[str]) -> Header:
    keys, units = [], set()
    for heading in headings:
        if (key := column_key(heading) if tidy(heading).strip() else "") is None:
            raise ValueError(_unknown(heading))
        if key in keys and key not in ("", INDEX):
            raise ValueError(f"the column {key} is there twice (letter case does not count); keep one")
        keys.append(key)
        if (unit := _split(heading)["unit"]) is None:
            continue
        if key[:1] in ("A", "Q"):
            units.add(read_unit(unit))
        elif (key, unit.strip().lower()) != ("gamma", GYROMAGNETIC.lower()):
            raise ValueError(f"the column {quoted(heading)}: only A and Q have a unit, and gamma is in {GYROMAGNETIC}")
    if len(units) > 1:
        raise ValueError(f"the columns are in {' and '.join(sorted(units))}; A and Q need one unit")
    if "isotope" not in keys and "spin" not in keys:
        raise ValueError("there is no column `isotope` or `spin`")
    if not any(key.startswith("A") for key in keys):
        raise ValueError("there is no column `A`, and no `Axx`, `Ayy` and `Azz`")
    for letter in "AQ":
        _check_tensor(letter, {key[1:] for key in keys if key.startswith(letter)})
    return Header(keys, min(units, default=""))


def _unknown(heading: str) -> str:
    name = heading.strip().lower()
    nearest = difflib.get_close_matches(re.sub(r"^([aq])([xyz])$", r"\1\2\2", name), _KEYS, n=1, cutoff=0.7)
    hint = (
        f"did you mean `{_KEYS[nearest[0]]}`? If not, "
        if nearest
        else "a unit goes in brackets. Otherwise, " * ("/" in name)
    )
    known = "isotope, spin, A or Axx … Azz, Qxx … Qzz, name, count, gamma and envelope"
    return f"unknown column {quoted(heading.strip())}; {hint}rename or remove it: the columns are {known}"


def _check_tensor(letter: str, entries: set[str]) -> None:
    """`entries` are the endings of its columns."""
    if entries <= {""}:
        return
    if "" in entries:
        raise ValueError(f"there is a column {letter} and also {letter}{max(entries)}; keep one form")
    if missing := sorted({"xx", "yy", "zz"} - entries):
        raise ValueError(f"the column {letter}{missing[0]} is missing")
    of_each_pair = {len(entries & {pair, pair[::-1]}) for pair in ("xy", "xz", "yz")}
    if len(of_each_pair) > 1:
        absent = ", ".join(letter + entry for entry in _ENTRIES if entry not in entries)
        raise ValueError(
            f"the columns {absent} are missing. Off the diagonal, give none, all six, or for a symmetric tensor "
            f"{letter}xy, {letter}xz and {letter}yz"
        )


def table_of(columns: Mapping[str, Any], length: int, place: Place, unit: str) -> NucleiTable:
    """By the keys of a header: lists of text, and arrays of numbers with NaN for an empty cell."""
    texts = {key: columns.get(key) or [""] * length for key in TEXTS}
    numbers = {key: columns.get(key, np.full(length, np.nan)) for key in ("spin", "count", "gamma")}
    tensors = {letter: _tensors(columns, letter, length, place) for letter in "AQ"}
    return checked(Given(**texts, **numbers, **tensors), place, unit)  # type: ignore[arg-type]


def _tensors(columns: Mapping[str, Array], letter: str, length: int, place: Place) -> Array:
    if letter + "xx" not in columns:
        return as_tensors(columns.get(letter, np.full(length, np.nan)), letter, place)
    if letter + "xy" not in columns and letter + "yx" not in columns:
        return as_tensors(np.column_stack([columns[letter + axis * 2] for axis in "xyz"]), letter, place)
    entries = [columns[letter + (entry if letter + entry in columns else entry[::-1])] for entry in _ENTRIES]
    return np.column_stack(entries).reshape(-1, 3, 3)


def as_columns(table: NucleiTable) -> dict[str, Array]:
    """What reads back as this table, with the unit in the headings."""
    columns = {key: column for key, column in table.columns.items() if key not in ("A", "Q")}
    columns["envelope"] = np.array(["", "1d", "2d", "3d"], table.name.dtype)[table.envelope]
    for letter in "AQ" if table.Q.any() else "A":
        entries = getattr(table, letter).reshape(-1, 9).T
        columns |= {f"{letter}{entry}[{table.unit}]": column for entry, column in zip(_ENTRIES, entries, strict=True)}
    return columns
