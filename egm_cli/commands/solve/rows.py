"""Bethe states as the rows of a result, and back."""

import json
from collections.abc import Callable

import numpy as np

from egm_cli.arrays import Array, Index
from egm_cli.bethe.paths.labels import Labels, make_labels
from egm_cli.bethe.states import STATUS_NAMES, States
from egm_cli.gaudin.model import Model
from egm_cli.results.record import Result, lazy_column, text_column


def label_texts(labels: Labels) -> list[str]:
    """Put together as one table of bytes, with a line for each label, from which the padding is then removed."""
    sites = np.flatnonzero(labels.bound.any(axis=0))
    bound = labels.bound[:, sites]
    choices = int(bound.max(initial=0)) + 1
    entries = [f', "{site + 1}": {d}' if d else "" for site in sites.tolist() for d in range(choices)]
    tops, top_index = np.unique(labels.top, return_inverse=True)
    endings = [f'}}, "top": {top}}}\n' for top in tops.tolist()]
    columns = [
        np.full((len(labels), 1), b'{"bound": {'),
        np.array(entries, bytes).take(choices * np.arange(sites.size) + bound),
        np.array(endings, bytes)[top_index[:, None]],
    ]
    table = np.hstack([column.view(np.uint8) for column in columns])
    return table.tobytes().translate(None, b"\0").replace(b"{, ", b"{").decode().splitlines()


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

    def column(make: Callable[[Index], Array]) -> Array:
        if order is None:
            return lazy_column(len(labels), make)
        return lazy_column(order.size, lambda rows: make(order[rows]))

    def stored(array: Array) -> Array:
        return array if order is None else column(array.__getitem__)

    def at_infinity(rows: Index) -> Array:
        some = states[rows]
        return np.where(some.found, np.isinf(some.roots).sum(axis=1), -1)

    return {
        "energy": energies(model, states) if order is None else column(lambda rows: energies(model, states[rows])),
        "l": column(lambda rows: labels[rows].sectors(model)[0]),
        "m": column(lambda rows: labels[rows].sectors(model)[1]),
        "label": column(lambda rows: np.array(label_texts(labels[rows]), np.dtypes.StringDType())),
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
