"""Labels as text."""

import json

import numpy as np
import pytest

from egm_cli.bethe.paths.labels import Labels
from egm_cli.commands.solve.label_texts import label_texts, longest_labels, short_label


def random_labels(seed, sites, most):
    rng = np.random.default_rng(seed)
    bound = rng.integers(0, most + 1, (500, sites)) * (rng.random((500, sites)) < rng.random((500, 1)))
    bound[0] = 0
    return Labels(bound.astype(np.int8 if most < 128 else np.int16), rng.integers(0, 120, 500))


CASES = [(1, 1), (2, 127), (12, 1), (12, 11), (120, 3), (3, 1500)]


@pytest.mark.parametrize(("sites", "most"), CASES)
def test_a_label_is_its_json(sites, most):
    labels = random_labels(0, sites, most)
    assert label_texts(labels) == [
        json.dumps({"bound": {site + 1: d for site, d in enumerate(bound) if d}, "top": top})
        for bound, top in zip(labels.bound.tolist(), labels.top.tolist(), strict=True)
    ]
    assert label_texts(labels[:1]) == [f'{{"bound": {{}}, "top": {labels.top[0]}}}']
    assert label_texts(labels[:0]) == []


@pytest.mark.parametrize(("sites", "most"), CASES)
@pytest.mark.parametrize("order", [None, np.arange(499, 300, -2)])
def test_the_longest_label_is_known_without_its_text(sites, most, order):
    labels = random_labels(1, sites, most)
    texts = np.array(label_texts(labels if order is None else labels[order]))
    for shown in (str, short_label):
        lengths = np.array([len(shown(text)) for text in texts])
        assert lengths[longest_labels(labels, order)].max() == lengths.max()
