"""The values of one config key: their column, their order, short texts that tell them apart, and the number in them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.syntax import flow

LONGEST = 32  # characters of a value in a table or a legend

_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)")


def key_column(values: list[Any]) -> Array:
    """Of integers only if none is negative, since −1 stands for a missing one."""
    if not all(isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53) for value in values):
        return np.fromiter(values, object)
    return np.array(values, int if all(isinstance(value, int) and value >= 0 for value in values) else float)


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "none" if value is None else flow(value)


def natural_order(text: str) -> list[Any]:
    """A key for sorting, by which 9 comes before 10, and plain numbers before multiples of K."""
    parts = _parts(text)
    return [parts[::2], list(map(float, parts[1::2]))]


def _parts(text: str) -> list[str]:
    """Words and numbers in turn."""
    return _NUMBER.split("1K" if text == "K" else text)


def shortened(texts: Sequence[str]) -> list[str]:
    """Of distinct texts. Long ones lose what all share at their start and end, and if that is not enough, are cut."""
    if max(map(len, texts), default=0) <= LONGEST:
        return list(texts)
    pieces = [text.split(", ") for text in texts]
    spare = min(map(len, pieces)) - 1
    start = next((n for n in range(spare) if len({one[n] for one in pieces}) > 1), spare)
    end = next((n for n in range(spare - start) if len({one[-1 - n] for one in pieces}) > 1), spare - start)
    short = ["… " * bool(start) + ", ".join(one[start : len(one) - end]) + " …" * bool(end) for one in pieces]
    if max(map(len, short)) <= LONGEST:
        return short
    return [f"#{n} {text[: LONGEST // 2]}…" for n, text in enumerate(short, 1)]


def varying_number(texts: Sequence[str]) -> tuple[str, list[float]] | None:
    """If they differ in one number alone: their form with an x in its place, as "[0, 0, x]", and its values."""
    parts = list(map(_parts, texts))
    if len(set(map(len, parts))) > 1:
        return None
    places = [n for n, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    if len(places) != 1 or places[0] % 2 == 0:
        return None
    forms = ["".join([*parts[0][: places[0]], mark, *parts[0][places[0] + 1 :]]) for mark in "xy"]
    return shortened(forms)[0], [float(one[places[0]]) for one in parts]
