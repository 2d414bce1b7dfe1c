"""The compiled loops against their NumPy forms."""

import numpy as np
import pytest
from random_models import error_by_sector, random_model, typical_label

from egm_cli import CentralSpin, Model, diagonalize, solve
from egm_cli.bethe import states
from egm_cli.bethe.compiled.torus import CompiledTorus
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths import opening
from egm_cli.gaudin.elliptic import periods


def scattered(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("sheets", [1, 2])
@pytest.mark.parametrize("k", [0, 1e-12, 1e-4, 0.17, 0.18, 0.5, 1 - 1e-12, 1])
def test_the_kernel(k, sheets):
    rng = np.random.default_rng(0)
    u = scattered(rng, 3000) * 10 ** rng.uniform(-9, 1.5, 3000)
    compiled, plain = (np.array(kind(*periods(k), sheets).root_kernel.with_slope(u)) for kind in (CompiledTorus, Torus))
    assert np.all(np.abs(compiled - plain) <= 1e-13 * (np.abs(plain) + 1))


@pytest.mark.parametrize(("k", "sheets"), [(0, 1), (0.5, 1), (0.05, 2), (1, 2)])
@pytest.mark.parametrize(("roots", "sites"), [(1, 2), (6, 8), (9, 18), (30, 7), (270, 300)])
def test_the_equations_and_their_solution(k, sheets, roots, sites):
    rng = np.random.default_rng(1)
    points, z, velocity = scattered(rng, 3, roots), scattered(rng, 3, sites), scattered(rng, 3, sites)
    given = points, np.array([0, 1, 3 + 1j]), rng.integers(1, 5, sites) / 2, z, velocity
    compiled, plain = (kind(*periods(k), sheets) for kind in (CompiledTorus, Torus))
    for first, second in zip(compiled.forces(*given), plain.forces(*given), strict=True):
        assert np.abs(first - second).max() <= 1e-12 * np.abs(second).max()
    matrices, sides = scattered(rng, 3, roots, roots), scattered(rng, 3, roots, 3)
    assert compiled.solve(matrices, sides) == pytest.approx(plain.solve(matrices, sides), abs=1e-9)


@pytest.mark.parametrize("seed", range(2000, 2030))
def test_every_label_leads_to_the_same_state(monkeypatch, seed):
    model, found = random_model(seed, most_states=100), []
    for least in (0, np.inf):
        monkeypatch.setattr(states, "COMPILED_FROM", least)
        result = solve(model)
        found.append(result["integrals"][np.argsort(result["label"])])
    assert states.agree(*found).all()


@pytest.mark.parametrize("system", [CentralSpin(n=12), CentralSpin(n=7, bath_spin=1), CentralSpin(n=11, k=0)])
def test_a_spectrum_is_right_and_the_same_on_any_number_of_cores(monkeypatch, system):
    result = solve(system, "all")
    assert error_by_sector(result, diagonalize(system)) < 1e-12
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(solve(system, "all")["roots"], result["roots"])


@pytest.mark.parametrize("seed", range(4))
def test_a_path_off_the_axis_keeps_the_label(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    spins = rng.integers(1, seed + 2, 36) / 2
    model = Model(rng.uniform(), spins, np.sort(rng.uniform(0, 2, 36)))
    label = typical_label(spins, rng)
    off_axis = solve(model, label)
    monkeypatch.setattr(opening, "_MANY_SITES", np.inf)
    assert states.agree(off_axis["integrals"], solve(model, label)["integrals"]).all()


def test_a_typical_label_of_a_hundred_spins_shows_its_progress(egm, monkeypatch):
    monkeypatch.setattr("egm_cli.report.progress.FIRST_LINE_AFTER", 0)
    label = typical_label([0.5] * 100, np.random.default_rng(0))
    assert "/99 steps" in egm("solve", "--set", "acsm.n=100", "--set", f"solve.states={label}", "-o", "out.h5").stderr
    egm("verify", "out.h5")
