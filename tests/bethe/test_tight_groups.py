"""Evenly spaced groups of close sites, whose states are all but singular."""

import numpy as np
import pytest
from random_models import error_by_sector

from egm_cli import Model, diagonalize, solve
from egm_cli.bethe import states, ways
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.bethe.paths.tight_groups import groupings
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.gaudin.model import Model as Sites


def grouped(count, offsets, step=0.2):
    return (step * np.arange(count)[:, None] + offsets).ravel()


def sites(z, k=0.5):
    return Sites(k, np.full(len(z), 0.5), np.array(z), np.zeros(len(z)))


def test_groups_are_found_at_each_scale():
    assert groupings(sites([0, 0.1, 0.5])) == groupings(sites([0, 1e-9])) == []
    assert groupings(sites([0, *np.linspace(0.2, 0.3, 21)])) == []  # a bath is no group
    found = groupings(sites([0.5, 1e-3, 0, 1e-6, 0.9]))
    assert [one.tolist() for one in found] == [[2, 0, 4], [2, 1, 0, 4]]


@pytest.mark.parametrize(
    ("k", "z"),
    [
        (0.5, grouped(3, [0, 1e-7])),
        (0, grouped(4, [0, 1e-4])),
        (0.9, grouped(3, [0, 1e-5, 2e-5])),
        pytest.param(0.5, grouped(6, [0, 1e-4]), marks=pytest.mark.slow),
        pytest.param(0.5, grouped(6, [0, 1e-7]), marks=pytest.mark.slow),
        pytest.param(0.5, grouped(3, [0, 1e-6, 1e-3, 1.001e-3], 0.4), marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_no_state_needs_a_slow_path(egm, monkeypatch, k, z):
    usual = ways.rough_roots

    def only_fast(torus, model, labels, settings, on_stage):
        assert settings.is_fast
        return usual(torus, model, labels, settings, on_stage)

    monkeypatch.setattr(ways, "rough_roots", only_fast)
    monkeypatch.setattr(states, "COMPILED_FROM", 0)  # only compiled paths are fast
    model = Model(k, 0.5, z, np.cos(np.arange(z.size)))
    assert error_by_sector(solve(model, output="out.h5"), diagonalize(model)) < 1e-11
    monkeypatch.setattr(ways, "rough_roots", usual)
    egm("verify", "out.h5")


@pytest.mark.parametrize(("k", "count"), [(0.5, 6), (0.5, 5), (0, 6), (1, 5)])
@pytest.mark.slow_after(2)
def test_the_wide_circle_gives_each_label_the_state_of_its_path(k, count):
    model = sites([0, 0.01, 0.31, 0.32, 0.77, 0.78][:count], k)
    labels, checks = all_labels(model), states.StateChecks(model)
    wide = ways._by_wide_circle(*groupings(model), checks, checks.torus, labels, ATTEMPTS[0], None)
    direct = ways.directly(checks, checks.torus, labels, ATTEMPTS[0], lambda stage: None)
    both = wide.found & direct.found
    assert both.mean() > 0.9
    assert wide.integrals[both] == pytest.approx(direct.integrals[both], abs=1e-9)
