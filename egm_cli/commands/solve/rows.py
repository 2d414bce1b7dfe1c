"""Bethe states as the rows of a result, and back."""

import json
from collections.abc import Iterator

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels, make_labels
from egm_cli.bethe.states import STATUS_NAMES, States
from egm_cli.gaudin.model import Model
from egm_cli.results.record import Result, text_column


def label_texts(labels: Labels) -> Iterator[str]:
    for bound, top in zip(labels.bound, labels.top.tolist(), strict=True):
        sites = ", ".join(f'"{site + 1}": {bound[site]}' for site in np.flatnonzero(bound).tolist())
        yield f'{{"bound": {{{sites}}}, "top": {top}}}'


def stored_labels(model: Model, texts: Array) -> Labels:
    labels = map(json.loads, texts)
    return make_labels(model, [({int(site): d for site, d in one["bound"].items()}, one["top"]) for one in labels])


def by_energy(model: Model, states: States, among: Array) -> Array:
    """The indices `among`, sorted. Failed states come last, and equal energies keep their order."""
    return among[np.argsort(energies(model, states)[among], kind="stable")]


def energies(model: Model, states: States) -> Array:
    # Not a matrix product, whose last bit depends on where a row stands and on the number of threads.
    return np.einsum("ij,j->i", states.integrals, model.relative_weights)


def state_columns(
    model: Model, states: States, sectors: tuple[Array, Array], labels: Labels | None
) -> dict[str, Array]:
    return {
        "energy": energies(model, states),
        "l": sectors[0],
        "m": sectors[1],
        "label": text_column([""] if labels is None else label_texts(labels)),
        "status": text_column(STATUS_NAMES)[states.status],
        "residual": states.residual,
        "roots_at_infinity": np.where(states.found, np.isinf(states.roots).sum(axis=1), -1),
        "roots": states.roots,
        "integrals": states.integrals,
    }


def stored_states(result: Result) -> States:
    status = np.select([result["status"] == name for name in STATUS_NAMES], list(range(len(STATUS_NAMES))))
    return States(result["roots"], result["integrals"], result["residual"], status)


def short_label(text: str) -> str:
    """As a config has it: {bound: {1: 1}, top: 2}."""
    return text.replace('"', "")
