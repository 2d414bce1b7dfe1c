"""Labels as text, and back: {"bound": {"1": 1}, "top": 2}, or in a field {"quanta": {"1": 1}}."""

import json

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.bethe.paths.labels import Labels, Quanta, make_labels
from egm_cli.gaudin.model import Model


def label_texts(labels: Labels) -> list[str]:
    """Each row is laid out from words of one width, whose padding is then taken out."""
    sites = np.flatnonzero(labels.bound.any(axis=0))
    bound = labels.bound[:, sites]
    tops, which_top = np.unique(labels.top, return_inverse=True)
    choices = int(bound.max(initial=0)) + 1
    words = [f', "{site + 1}": {d}' if d else "" for site in sites.tolist() for d in range(choices)]
    opening, closing = (
        (b'{"quanta": {', "}}}}\n") if isinstance(labels, Quanta) else (b'{"bound": {', '}}, "top": {}}}\n')
    )
    parts = (
        np.full((len(labels), 1), opening),
        np.array(words, "S").take(bound + choices * np.arange(sites.size)),
        np.array([closing.format(top) for top in tops.tolist()], "S").take(which_top[:, None]),
    )
    padded = np.hstack([part.view(np.uint8) for part in parts]).tobytes()
    return padded.translate(None, b"\0").replace(b"{, ", b"{").decode().split("\n")[:-1]


def longest_labels(labels: Labels, order: Array | None) -> Array:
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
    return np.array([np.argmax(digits * (binding == sites)) for sites in np.unique(binding)], int)


def _digits(numbers: Array) -> Array:
    digits, power = np.ones(numbers.shape, np.int16), 10
    while power <= int(numbers.max(initial=0)):
        digits += numbers >= power
        power *= 10
    return digits


def stored_labels(model: Model, texts: Array) -> Labels:
    labels = ((one["quanta" if model.has_field else "bound"], one.get("top", 0)) for one in map(json.loads, texts))
    return make_labels(model, [({int(site): d for site, d in counts.items()}, top) for counts, top in labels])


def short_label(text: str) -> str:
    """As a config has it: {bound: {1: 1}, top: 2}."""
    return text.replace('"', "")
