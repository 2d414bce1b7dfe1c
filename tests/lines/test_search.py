"""The search for strong lines, and the bounds on what it leaves out."""

import numpy as np
import pytest
from random_models import random_system

from egm_cli import CentralSpin, Model, diagonalize, transitions
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.commands.transitions import from_roots
from egm_cli.gaudin.model import Model as Sites
from egm_cli.lines.bethe import levels_of
from egm_cli.lines.search import Search


@pytest.mark.parametrize("spins", [[0.5] * 6, [1.5, 0.5, 1, 0.5], [0.5, 2.5], [0.5] * 9])
@pytest.mark.slow_after(3)
def test_the_search_names_every_level_once(spins):
    rng = np.random.default_rng(0)
    model = Sites(0.5, np.array(spins), rng.uniform(0, 2, len(spins)), np.ones(len(spins)))
    levels = levels_of(model, all_labels(model))
    initial = levels[[len(levels) // 3]]
    search, named = Search(model, initial, site=1), initial.keys.tolist()
    while len(labels := search.next_labels(50)):
        named += labels.keys.tolist()
        search.report(rng.uniform(size=len(labels)) ** 20 * rng.integers(2, size=len(labels)))
    assert sorted(named) == sorted(levels.keys.tolist())


@pytest.mark.parametrize(("site", "tolerance", "most"), [(1, 1e-3, 200), (30, 1e-2, 120)])
@pytest.mark.slow
def test_few_lines_meet_the_tolerance(site, tolerance, most):
    result = transitions(CentralSpin(n=60), site=site, tolerance=tolerance)
    assert 1 - result["weight"].sum() / 0.75 == pytest.approx(result["summary/missing"][0])
    assert 0 < result["summary/missing"][0] <= tolerance
    assert len(set(zip(result["label"], result["axis"], strict=True))) == len(result) < most


@pytest.mark.slow
def test_weight_that_is_spread_ends_with_a_warning():
    state = {"bound": dict.fromkeys(range(2, 18, 2), 1), "top": 1}
    result = transitions(Model(0.5, 0.5, np.arange(20) ** 1.1 / 10), state, site=7, effort=0.01)
    assert result.complete
    assert 0.001 < result["summary/missing"][0] < 1
    assert result.notes[-1].startswith("Warning: a share of")
    assert np.isnan(result["summary/susceptibility_bound"]).all()


def check_the_bound(system, site, monkeypatch):
    """It must allow for all the missing weight of an axis in the lowest line that is left out."""
    everything = transitions(system, site=site, to="all")
    monkeypatch.setattr(from_roots, "_WHOLE_SPECTRUM_UP_TO", 0)
    some = transitions(system, site=site, tolerance=0.05)
    is_left = ~np.isin(np.char.add(everything["label"], everything["axis"]), np.char.add(some["label"], some["axis"]))
    is_left &= (everything["weight"] > 1e-12) & (everything["omega"] > some["summary/static_within"][0])
    absent = np.array([everything["weight"][is_left & (everything["axis"] == axis)].sum() for axis in "xyz"])
    bound = some["summary/susceptibility_bound"]
    assert np.all(bound >= 2 * absent / everything["omega"][is_left].min(initial=np.inf) * (1 - 1e-6))
    assert np.all(np.abs(everything["summary/susceptibility"] - some["summary/susceptibility"]) <= bound)
    return some, everything


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow_after(1)
def test_the_bound_of_the_susceptibility_holds_without_the_spectrum(seed, monkeypatch):
    system = random_system(seed, n=6 + seed % 3, bath_spin=0.5)
    check_the_bound(system, 1 + seed % 2 * 3, monkeypatch)


@pytest.mark.slow
def test_the_bound_holds_where_the_next_top_is_static():
    system = CentralSpin(n=14, a=0.0013, b=0.0026)
    some = transitions(system, tolerance=0.03)
    tops = transitions(system, to=[{"bound": {1: 1}, "top": top} for top in range(12)])
    assert np.all(
        tops["summary/susceptibility"] <= some["summary/susceptibility"] + some["summary/susceptibility_bound"]
    )


@pytest.mark.parametrize("system", [CentralSpin(n=4, central_spin=1.5), Model(0.95, [4, 0.5], [0, 0.01])])
def test_a_bath_too_small_to_bind_a_root_gives_no_bound(system, monkeypatch):
    monkeypatch.setattr(from_roots, "_WHOLE_SPECTRUM_UP_TO", 0)
    assert np.isnan(transitions(system, tolerance=0.3)["summary/susceptibility_bound"]).all()


@pytest.mark.parametrize(("side", "weight"), [(1, -2), (1, 3), (-1, -2), (-1, 3)])
@pytest.mark.slow_after(1)
def test_a_listed_bath_on_either_side(side, weight, monkeypatch):
    system = Model(0.6, 0.5, 3 + side * np.array([0.5, 0, 0.3, 0.9, 0.6, 0.4, 0.7, 0.2]), [1, weight, *[1] * 6])
    some, everything = check_the_bound(system, 2, monkeypatch)
    assert some["summary/initial_energy"] == pytest.approx(diagonalize(system)["energy"][0], rel=1e-12)
    weights = dict(zip(everything["label"], everything["weight"], strict=True))
    assert some["weight"] == pytest.approx([weights[label] for label in some["label"]], abs=1e-10)
