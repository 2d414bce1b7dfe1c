import json
from pathlib import Path

import numpy as np
import oracles
import pytest
from oracles import CONFIGS, OTHER_PROGRAMS
from random_models import error_by_sector, random_model

from egm_cli import CentralSpin, InputError, Model, SolverError, diagonalize, load, solve
from egm_cli.bethe import spectrum, states
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.commands.reproduce import paper
from egm_cli.config.numbers import read_complex
from egm_cli.gaudin import model
from egm_cli.gaudin.elliptic import periods

THREE_SPINS = Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4], [-0.5, -0.25, 0])
PRINTED_STATES = [(l, row) for l, table in enumerate((paper.TABLE_II, paper.TABLE_III)) for row in paper.rows(table)]


@pytest.mark.parametrize("case", OTHER_PROGRAMS["spectra"], ids=lambda case: case["name"])
def test_spectra_of_qutip(case):
    found = solve(Model(case["k"], case["spins"], case["z"], case["weights"]))
    assert found["energy"] == pytest.approx(case["energies"], abs=1e-10)


@pytest.mark.parametrize("seed", range(1000, 1050))
def test_random_models_equal_diagonalisation(seed):
    system = random_model(seed, most_states=150)
    assert error_by_sector(solve(system), diagonalize(system)) < 1e-10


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


@pytest.mark.parametrize("name", HARD)
def test_hard_models_equal_diagonalisation(name):
    assert error_by_sector(solve(HARD[name]), diagonalize(HARD[name])) < 1e-10


@pytest.mark.parametrize("spins", [[0.5, 1, 1.5], [0.5, 1, 1]])
@pytest.mark.parametrize("k", [1e-3, 0.6, 0.999])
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
def test_every_integral_is_an_eigenvalue_of_one_common_basis(spins, singular):
    z = 0.2 * np.arange(len(spins))
    weights = np.sqrt([2, 3, 5, 7])[: len(spins)]
    found = solve(Model(0.5, spins, z, weights))
    vectors = np.linalg.eigh(oracles.hamiltonian(0.5, spins, z, weights)).eigenvectors
    for site, unit in enumerate(np.eye(len(spins))):
        expected = np.diag(vectors.T @ oracles.hamiltonian(0.5, spins, z, unit) @ vectors)
        assert found["integrals"][:, site] == pytest.approx(expected, abs=1e-10)
    assert singular is None or np.sum(found["status"] == "singular") == singular


def test_a_singular_state_has_its_roots_on_the_site():
    (row,) = [row for row in solve(Model(0.5, 1, [0, 0.2, 0.4])) if row["status"] == "singular"]
    assert row["roots"] == pytest.approx([0.2] * 3, abs=1e-12)


@pytest.mark.parametrize(("l", "printed"), PRINTED_STATES)
def test_every_row_of_tables_two_and_three_as_a_guess(l, printed):
    roots = [paper.MISPRINTS.get(root, (root,))[0] for root in printed[1:]]
    (row,) = solve(THREE_SPINS, guess={"l": l, "roots": roots})
    assert (row["l"], 2 * row["energy"]) == (l, pytest.approx(float(printed[0]), abs=5e-6))
    assert np.sort(np.real(row["roots"])) == pytest.approx(sorted(read_complex(root).real for root in roots), abs=5e-6)


@pytest.mark.parametrize("spins", [[0.5, 1, 1.5], [0.5, 1, 1]])
@pytest.mark.parametrize("k", [0, 0.4, 1])
def test_a_rounded_state_is_found_again_from_a_guess(k, spins):
    system = Model(k, spins, [0, 0.3, 0.7], [1, 0.4, 0])
    everything = solve(system)
    for row in everything:
        (again,) = solve(system, guess={"l": row["l"], "roots": np.round(row["roots"], 3)})
        same = [other for other in everything if (other["l"], other["m"]) == (again["l"], again["m"])]
        assert again["energy"] == pytest.approx(row["energy"], abs=1e-11)
        assert min(abs(other["energy"] - again["energy"]) for other in same) < 1e-11


def test_a_guess_that_leads_nowhere_fails_and_is_saved(egm):
    arguments = "solve", "-c", CONFIGS / "guess.yaml", "--set", "solve.guess.roots=[0.2, 0.2, 0.2]", "-o", "out.h5"
    (row,) = egm.rows(*arguments, status=3)
    assert (row["status"], row["energy"], row["roots"]) == ("failed", None, None)
    assert not load("out.h5").complete


def test_a_label_alone_gives_the_state_it_has_in_the_spectrum():
    system = Model(0.7, [1, 0.5, 1.5, 1], [0.9, -0.2, 4.4, 0.5], [1, 2, 0, -1])
    rows = solve(system).rows[::5]
    for alone, row in zip(solve(system, [row["label"] for row in rows]), rows, strict=True):
        assert alone["label"] == row["label"]
        assert alone["roots"] == pytest.approx(row["roots"], abs=1e-10)
    assert solve(system, "ground")["energy"] == pytest.approx([rows[0]["energy"]], abs=1e-12)


def test_labels_do_not_depend_on_the_path():
    system = model.Model(0.5, np.array([2.5, 0.5, 2, 1]), np.array([0, 0.4, 0.5, 2.9]), np.ones(4))
    labels, settings = all_labels(system), states.ATTEMPTS[1]
    usual, nearly_real = (
        states.find_states(system, labels, attempts) for attempts in (states.ATTEMPTS, [settings._replace(bend=-0.01)])
    )
    assert usual.integrals == pytest.approx(nearly_real.integrals, abs=1e-9)


def test_the_four_states_of_figure_three(egm):
    lowest = sorted(energy for case in OTHER_PROGRAMS["acsm_sectors"] if case["l"] == 0 for energy in case["energies"])
    rows = egm.rows("solve", "--config", CONFIGS / "excited.yaml")
    assert [row["energy"] for row in rows] == pytest.approx(lowest[:4], abs=1e-10)


@pytest.mark.parametrize("n", [100, 61])
def test_one_state_of_many_spins(n):
    z = 0.03 * np.arange(n)
    (row,) = solve(Model(0.5, 0.5, z), [{"bound": dict.fromkeys(range(2, n - 1, 3), 1), "top": 11}])
    assert row["status"] == "ok"
    assert abs(sum(row["integrals"])) < 1e-9
    assert row["residual"] < 1e-12


@pytest.mark.parametrize("n", [16, 17])
@pytest.mark.parametrize("k", [0, 0.5, 1])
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


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ({"bound": {1: 2}}, "site 1 binds 0 to 1"),
        ({"bound": {3: 1}}, "site 3 binds 0 to 0"),
        ({"bound": {4: 1}}, "sites run from 1 to 3"),
        ({"bound": {2: 2}, "top": 3}, "top runs from 0 to 2"),
        ({"top": -1}, "top runs from 0 to 6"),
    ],
)
def test_a_label_that_does_not_exist(label, message):
    with pytest.raises(InputError, match=message):
        solve(THREE_SPINS, [label])


def test_too_many_states_are_refused_with_their_count(egm):
    message = egm.refused("solve", "--set", "acsm.n=30", "--set", "solve.states=all")
    assert "1,073,741,824" in message
    assert "labels" in message


@pytest.mark.parametrize("spins", [[0.5, 1, 1.5], [0.5, 1, 1]])
def test_energies_join_the_ends_continuously(spins):
    def energies(k):
        return solve(Model(k, spins, [0, 0.2, 0.5], [1, 0.3, 0]))["energy"]

    for end, distances in ((0, [1e-6, 1e-11, 1e-40]), (1, [1e-9, 1e-13])):
        for distance in distances:
            assert energies(abs(end - distance)) == pytest.approx(energies(end), abs=10 * distance + 1e-12)


def test_roots_at_infinity_are_counted(egm):
    rows = egm.rows("solve", "-c", CONFIGS / "three-spins.yaml", "--set", "model.k=0")
    assert all(len(row["roots"]) + row["roots_at_infinity"] == 3 for row in rows)
    assert all(row["roots_at_infinity"] == (row["label"]["top"] + 1) // 2 for row in rows)


def test_the_same_input_gives_the_same_output(egm):
    first, second = (egm("solve", "-c", CONFIGS / "kramers.yaml", "--json", "--force") for _ in range(2))
    assert first.stdout == second.stdout
    assert "Complete: 32 states (16 + 16 by sector)" in first.stderr


def test_two_paths_on_one_state_are_tracked_again(monkeypatch):
    def jumping(system, labels, *attempts):
        found = states.find_states(system, labels, *attempts)
        if not attempts:
            twins = np.flatnonzero(np.all(np.equal(labels.sectors(system), 0), axis=0))
            found[twins[:1]] = found[twins[1:2]]
        return found

    monkeypatch.setattr(spectrum, "find_states", jumping)
    assert error_by_sector(solve(THREE_SPINS), diagonalize(THREE_SPINS)) < 1e-13


def test_a_lost_state_is_failed_and_the_others_are_saved(egm, monkeypatch):
    def losing(system, labels, *attempts):
        found = states.find_states(system, labels, *attempts)
        found.discard(system, np.flatnonzero(labels.top == 6))
        return found

    monkeypatch.setattr(spectrum, "find_states", losing)
    result = egm("solve", "-c", CONFIGS / "three-spins.yaml", "--json", "-o", "out.h5", status=3)
    assert [row["status"] for row in json.loads(result.stdout)["rows"]] == ["ok"] * 23 + ["failed"]
    assert "{bound: {}, top: 6}" in result.stderr
    assert len(load(Path("out.h5"))) == 24
    with pytest.raises(SolverError, match="incomplete"):
        solve(THREE_SPINS, "ground")


def test_sites_too_close_for_doubles_are_warned_of(egm):
    arguments = "solve", "-c", CONFIGS / "three-spins.yaml", "--set", "model.z=[5, 5.00000001, 6]", "--quiet"
    assert "Warning: sites 1 and 2" in egm(*arguments).stderr
    assert egm(*arguments, "--digits", 15).stderr == ""


@pytest.mark.parametrize("k", [1e-9, 0.3, 0.99])
def test_kramers_partners_at_close_sites_need_only_doubles(monkeypatch, k):
    monkeypatch.setattr(states, "has_multiple_precision", lambda: False)
    close = Model(k, [1, 1, 1, 1.5], [0.001, 0.302, 0.303, 0.304], [0.3, -1, 0.5, 0.1])
    assert error_by_sector(solve(close), diagonalize(close)) < 1e-12
