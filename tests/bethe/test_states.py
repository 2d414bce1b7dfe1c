import numpy as np
import oracles
import pytest
from oracles import OTHER_PROGRAMS
from random_models import error_by_sector, random_model

from egm_cli import CentralSpin, Model, diagonalize, solve
from egm_cli.bethe import ways
from egm_cli.gaudin.elliptic import periods

HARD = {
    "even spacing": Model(0.5, 1, [0, 0.2, 0.4, 0.6, 0.8]),
    "a regular ring": Model(0.5, 0.5, [f"{n}K/3" for n in range(6)]),
    "large spins": Model(0.5, [7.5, 6.5], [0, 0.9]),
    "close sites": Model(0.8, [0.5, 1, 0.5, 1], [1, 1 + 1e-3, 1 + 1e-3 + 1e-7, -0.4], [1, 2, 0, 0.3]),
    "close across the period": Model(0.5, [1, 0.5, 0.5], [0, 1, 3.3705]),
    "close sites far away": Model(0.5, [0.5, 1, 0.5], [1000, 1000.001, 1000.4]),
    "close sites left of 0": Model(0.5, [4.5, 0.5, 1], [-0.3, -0.300001, 0.7]),
    "very large spins": Model(0.5, [12, 11], [0, 0.5]),
    "tiny k": Model(1e-300, [1.5, 1, 1], [0, 0.3, 1]),
    "k next to 1": Model(1 - 2**-53, [1.5, 1, 0.5], [0, 0.3, 1]),
    "beyond double precision": Model(1, 1.5, [0, 10, 15], [1, 0.3, -0.2]),
}


@pytest.mark.parametrize("case", OTHER_PROGRAMS["spectra"], ids=lambda case: case["name"])
def test_spectra_of_qutip(case):
    found = solve(Model(case["k"], case["spins"], case["z"], case["weights"]))
    assert found["energy"] == pytest.approx(case["energies"], abs=1e-10)


@pytest.mark.parametrize("seed", range(1000, 1050))
@pytest.mark.slow_after(12)
def test_random_models_equal_diagonalisation(seed):
    system = random_model(seed, most_states=150)
    assert error_by_sector(solve(system), diagonalize(system)) < 1e-10


@pytest.mark.parametrize("name", HARD)
@pytest.mark.slow
def test_hard_models_equal_diagonalisation(name):
    assert error_by_sector(solve(HARD[name]), diagonalize(HARD[name])) < 1e-10


@pytest.mark.parametrize("spins", [[0.5, 1, 1.5], [0.5, 1, 1]])
@pytest.mark.parametrize("k", [1e-3, 0.6, 0.999])
@pytest.mark.slow_after(2)
def test_roots_solve_the_papers_equations_in_its_rectangle(k, spins):
    z, (K, Kp), sheets = [4.1, -0.3, 9.7], periods(k), 2 if sum(spins) % 1 else 1
    for row in solve(Model(k, spins, z)).rows[::3]:
        roots = np.array(row["roots"])
        assert len(roots) == sheets * sum(spins)
        assert np.all((roots.real >= 0) & (roots.real < 2 * K) & (np.abs(roots.imag) <= sheets * Kp / 2))
        assert oracles.bethe_residual(k, spins, z, row["l"], row["roots"]) < 1e-9
        m = 1 if row["m"] is None else row["m"]
        defect = roots.sum() - sheets * np.dot(spins, z) - m * K - 0.5j * sheets * Kp * row["l"]
        assert abs(complex((defect.real + K) % (2 * K) - K, defect.imag)) < 1e-11


@pytest.mark.parametrize(("spins", "singular"), [([1, 1, 1], 1), ([0.5, 0.5, 0.5, 0.5], 0), ([1.5, 1, 1.5], None)])
@pytest.mark.slow_after(2)
def test_every_integral_is_an_eigenvalue_of_one_common_basis(spins, singular):
    z = 0.2 * np.arange(len(spins))
    weights = np.sqrt([2, 3, 5, 7])[: len(spins)]
    found = solve(Model(0.5, spins, z, weights))
    vectors = np.linalg.eigh(oracles.hamiltonian(0.5, spins, z, weights)).eigenvectors
    for site, unit in enumerate(np.eye(len(spins))):
        expected = np.diag(vectors.T @ oracles.hamiltonian(0.5, spins, z, unit) @ vectors)
        assert found["integrals"][:, site] == pytest.approx(expected, abs=1e-10)
    assert singular is None or np.sum(found["status"] == "singular") == singular


@pytest.mark.parametrize("n", [16, 17])
@pytest.mark.parametrize("k", [0, 0.5, 1])
@pytest.mark.slow_after(1)
def test_the_central_spin_routes_keep_the_labels(k, n):
    labels = [{"bound": {1: 1}, "top": top} for top in (0, 1, 2, 5, 14)]
    special, general = (
        solve(CentralSpin(k=k, n=n), labels),
        solve(Model(k, 0.5, [0, *np.linspace(0.2, 0.6, n - 1)]), labels),
    )
    by_top = [sorted(result, key=lambda row: row["label"]["top"]) for result in (special, general)]
    for first, second in zip(*by_top, strict=True):
        assert first["integrals"] == pytest.approx(second["integrals"], abs=1e-10)
        assert first["roots"] == pytest.approx(second["roots"], abs=1e-9)


@pytest.mark.parametrize("spins", [[0.5, 1, 1.5], [0.5, 1, 1]])
@pytest.mark.slow
def test_energies_join_the_ends_continuously(spins):
    def energies(k):
        return solve(Model(k, spins, [0, 0.2, 0.5], [1, 0.3, 0]))["energy"]

    for end, distances in ((0, [1e-6, 1e-11, 1e-40]), (1, [1e-9, 1e-13])):
        for distance in distances:
            assert energies(abs(end - distance)) == pytest.approx(energies(end), abs=10 * distance + 1e-12)


@pytest.mark.parametrize("k", [1e-9, 0.3, 0.99])
@pytest.mark.slow_after(1)
def test_kramers_partners_at_close_sites_need_only_doubles(monkeypatch, k):
    monkeypatch.setattr(ways, "has_multiple_precision", lambda: False)
    close = Model(k, [1, 1, 1, 1.5], [0.001, 0.302, 0.303, 0.304], [0.3, -1, 0.5, 0.1])
    assert error_by_sector(solve(close), diagonalize(close)) < 1e-12


@pytest.mark.slow
def test_a_singular_state_has_its_roots_on_the_site_however_far_they_spread_round_it():
    """On the circle, some of the five roots of the spin 2 come nearer to the next sites."""
    model = Model(0.4630760177289434, [1, 2, 1.5, 1], ["0.5K", "K", 0, "1.5K"])
    states = solve(model, [{"bound": {1: 1, 2: 1, 3: 1}, "top": 2}, {"bound": {3: 1}, "top": 6}])
    assert states["status"].tolist() == ["singular"] * 2
    for roots in states["roots"]:
        assert np.sum(np.abs(roots.real - model.K) < 1e-6) >= 5
