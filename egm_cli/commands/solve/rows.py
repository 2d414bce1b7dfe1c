"""Bethe states as the rows of a result, and back."""

from collections.abc import Callable

import numpy as np

from egm_cli.arrays import Array, Index, blocks
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import STATUS_NAMES, States
from egm_cli.commands.solve.label_texts import label_texts, longest_labels
from egm_cli.gaudin.elliptic import LIMITS
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.results.record import LAZY_FROM, Result, lazy_column, text_column


def sectors_of(model: Model, labels: Labels) -> Array:
    """l and m, in little memory."""
    sectors = np.empty((2, len(labels)), np.int8)
    for part in blocks(len(labels), 1 << 14):
        sectors[:, part] = labels[part].sectors(model)
    return sectors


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
        count: Array | int = 0
        if model.k in LIMITS:
            count = labels[rows].root_counts(model) - np.isfinite(states.roots[rows]).sum(axis=1)
        return np.where(is_found[rows], count, -1)

    is_found, sectors = states.found, sectors_of(model, labels)
    in_field = {"projection": stored(states.projection), "moments": stored(states.moments)} if model.has_field else {}
    if isinstance(model, PairingModel):
        in_field["occupations"] = column(lambda rows: model.occupations(states.moments[rows]))
    most_roots = max(model.quanta[-1], 1) if model.has_field else model.root_count
    return {
        "energy": stored(states.energies(model)),
        "l": column(lambda rows: sectors[0, rows].astype(int)),
        "m": column(lambda rows: sectors[1, rows].astype(int)),
        "label": column(texts, longest_labels(labels, order) if len(labels) >= LAZY_FROM else None),
        "status": column(lambda rows: text_column(STATUS_NAMES)[states.status[rows]]),
        "residual": stored(states.residual),
        "roots_at_infinity": column(at_infinity),
        "roots": stored(states.roots[:, :most_roots]),
        "integrals": stored(states.integrals),
        **in_field,
    }


def stored_states(model: Model, result: Result) -> States:
    status = np.select([result["status"] == name for name in STATUS_NAMES], list(range(len(STATUS_NAMES))))
    roots, moments = result["roots"], result["moments"] if model.has_field else np.zeros((len(result), 0))
    if isinstance(model, PairingModel):  # which has only the columns that it needs
        roots = np.pad(roots, [(0, 0), (0, model.root_count - roots.shape[1])], constant_values=np.inf)
    return States(roots, result["integrals"], moments, result["residual"], status)
