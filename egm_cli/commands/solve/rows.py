"""Bethe states as the rows of a result, and back."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from egm_cli.arrays import Array, Index, blocks, groups
from egm_cli.bethe.paths.labels import Labels, make_labels
from egm_cli.bethe.states import STATUS_NAMES, States
from egm_cli.gaudin.model import Model
from egm_cli.results.record import LAZY_FROM, Result, lazy_column, text_column


def label_texts(labels: Labels) -> list[str]:
    """Each half of the sites is put into words once for all labels that share it."""
    halves, sites = [], labels.bound.shape[1]
    for first, last in ((0, sites // 2), (sites // 2, sites)):
        half = np.ascontiguousarray(labels.bound[:, first:last])
        keys = half.view(f"V{half.itemsize * (last - first)}").ravel().tolist()
        words = _words_for(first, half.dtype)
        halves.append(map(words.__getitem__, keys))
    tops = labels.top.tolist()
    endings = {top: f'}}, "top": {top}}}' for top in set(tops)}
    parts = zip(*halves, map(endings.__getitem__, tops), strict=True)
    return [f'{{"bound": {{{(left + right)[2:]}{ending}' for left, right, ending in parts]


class _Words(dict[bytes, str]):
    """From the bytes of the d of some sites, the first of which is `first`, to their part of the text."""

    def __init__(self, first: int, kind: np.dtype[Any]) -> None:
        self.first, self.kind = first, kind

    def __missing__(self, key: bytes) -> str:
        bound = enumerate(np.frombuffer(key, self.kind).tolist(), self.first + 1)
        return self.setdefault(key, "".join(f', "{site}": {d}' for site, d in bound if d))


_words_for = lru_cache(maxsize=2)(_Words)  # from one block of a spectrum's rows to the next


def _longest_labels(labels: Labels, order: Array | None) -> Array:
    """Rows of `order` among which is the longest text, with its quotes or without.

    Those have the most digits for their number of sites that bind.
    """
    count = len(labels) if order is None else order.size
    binding, digits = np.zeros((2, count), np.int16)
    site_digits = _digits(np.arange(1, labels.bound.shape[1] + 1))
    for part in blocks(count, 1 << 14):
        some = labels[part if order is None else order[part]]
        binds = some.bound > 0
        binding[part] = np.count_nonzero(binds, axis=1)
        digits[part] = np.einsum("ij,ij->i", binds, _digits(some.bound) + site_digits) + _digits(some.top)
    return np.array([rows[digits[rows].argmax()] for rows in groups(binding)], int)


def _digits(numbers: Array) -> Array:
    digits, power = np.ones(numbers.shape, np.int16), 10
    while power <= int(numbers.max(initial=0)):
        digits += numbers >= power
        power *= 10
    return digits


def stored_labels(model: Model, texts: Array) -> Labels:
    labels = map(json.loads, texts)
    return make_labels(model, [({int(site): d for site, d in one["bound"].items()}, one["top"]) for one in labels])


def by_energy(model: Model, states: States) -> Array:
    """The indices, sorted. States that are not found come last, and equal energies keep their order."""
    return np.argsort(energies(model, states), kind="stable")


def energies(model: Model, states: States) -> Array:
    # Not a matrix product, whose last bit depends on where a row stands and on the number of threads.
    return np.einsum("ij,j->i", states.integrals, model.relative_weights)


def state_columns(model: Model, states: States, labels: Labels, order: Array | None = None) -> dict[str, Array]:
    """Of the rows `order`, or of all. The columns of a long spectrum take no memory of their own."""

    def column(make: Callable[[Index], Array], longest: Array | None = None) -> Array:
        if order is None:
            return lazy_column(len(labels), make, longest)
        return lazy_column(order.size, lambda rows: make(order[rows]), longest)

    def texts(rows: Index) -> Array:
        return np.array(label_texts(labels[rows]), np.dtypes.StringDType())

    def stored(array: Array) -> Array:
        return array if order is None else column(array.__getitem__)

    def at_infinity(rows: Index) -> Array:
        some = states[rows]
        return np.where(some.found, np.isinf(some.roots).sum(axis=1), -1)

    return {
        "energy": energies(model, states) if order is None else column(lambda rows: energies(model, states[rows])),
        "l": column(lambda rows: labels[rows].sectors(model)[0]),
        "m": column(lambda rows: labels[rows].sectors(model)[1]),
        "label": column(texts, _longest_labels(labels, order) if len(labels) >= LAZY_FROM else None),
        "status": column(lambda rows: text_column(STATUS_NAMES)[states.status[rows]]),
        "residual": stored(states.residual),
        "roots_at_infinity": column(at_infinity),
        "roots": stored(states.roots),
        "integrals": stored(states.integrals),
    }


def stored_states(result: Result) -> States:
    status = np.select([result["status"] == name for name in STATUS_NAMES], list(range(len(STATUS_NAMES))))
    return States(result["roots"], result["integrals"], result["residual"], status)


def short_label(text: str) -> str:
    """As a config has it: {bound: {1: 1}, top: 2}."""
    return text.replace('"', "")
