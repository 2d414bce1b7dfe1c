import numpy as np
import oracles
import pytest
from oracles import OTHER_PROGRAMS
from random_models import random_model

from egm_cli import CentralSpin, Model, diagonalize
from egm_cli.exact import levels, product
from egm_cli.exact.basis import Group
from egm_cli.exact.operator import Hamiltonian
from egm_cli.gaudin import model
from egm_cli.host import machine


@pytest.mark.parametrize("case", OTHER_PROGRAMS["spectra"], ids=lambda case: case["name"])
def test_spectra_of_qutip(case):
    found = diagonalize(Model(case["k"], case["spins"], case["z"], case["weights"]))
    assert found["energy"] == pytest.approx(case["energies"], abs=1e-10)


@pytest.mark.parametrize("case", OTHER_PROGRAMS["acsm_sectors"], ids=lambda case: f"{case['l']},{case['m']}")
def test_sectors_of_quspin(egm, case):
    rows = egm.rows("diagonalize", "--levels", 3, "--sector", f"{case['l']},{case['m']}")
    assert [row["energy"] for row in rows] == pytest.approx(case["energies"], abs=1e-10)
    assert {(row["l"], row["m"]) for row in rows} == {(case["l"], case["m"])}


@pytest.mark.parametrize("case", [case for case in OTHER_PROGRAMS["acsm_ground_states"] if case["n"] <= 22], ids=str)
def test_ground_states_of_quspin(case):
    system = CentralSpin(**{key: case[key] for key in "kabn"})
    sector = (0,) if case["n"] % 2 else (0, (case["n"] // 2 - 1) % 2)
    assert diagonalize(system, 1, sector=sector)["energy"] == pytest.approx([case["energy"]], abs=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_the_integrals_commute(seed):
    given = random_model(seed, most_states=150)
    integrals = [
        Group(given.spins).hamiltonian(model.Model(given.k, given.spins, given.z, unit).exchange()).toarray()
        for unit in np.eye(len(given.z))
    ]
    for first in integrals:
        for second in integrals:
            assert np.abs(first @ second - second @ first).max() < 1e-12 * np.abs(first).max() * np.abs(second).max()


@pytest.mark.parametrize("spins", [[0.5, 0.5], [1, 1], [0.5, 1, 1.5], [1, 2, 1], [1.5, 0.5, 0.5, 0.5]])
@pytest.mark.parametrize("k", [0, 0.7, 1])
def test_sectors_are_those_of_the_rotations(k, spins):
    z, weights = [0.1, 4.9, -1.3, 0.8][: len(spins)], [1, -0.4, 0.3, 0][: len(spins)]
    found, matrix = diagonalize(Model(k, spins, z, weights)), oracles.hamiltonian(k, spins, z, weights)
    one = np.eye(len(matrix))
    for l, m in [(0, 0), (0, 1), (1, 0), (1, 1)]:
        projector = (one + (-1) ** l * oracles.rotation(spins, 2)) @ (one + (-1) ** m * oracles.rotation(spins, 0)) / 4
        values, vectors = np.linalg.eigh(projector)
        basis = vectors[:, values > 0.5]
        expected = np.linalg.eigvalsh(basis.conj().T @ matrix @ basis)
        assert found["energy"][(found["l"] == l) & (found["m"] == m)] == pytest.approx(expected, abs=1e-11)


DEGENERATE = [
    Model(0, 0.5, np.arange(8) * np.pi / 8),
    Model(0.5, 0.5, np.arange(8) * 0.2, [1] * 8),
    Model(1, 0.5, [0, *range(30, 37)]),
    Model(0.5, 1, [0, 0.2, 0.20001, 0.20002, 0.20003]),
    Model(0.3, [1, 2, 1, 1], [0, 0.3, 0.9, 2], [1, 0.2, -1, 0]),
    Model(0.3, [0.5, 1, 1.5, 1.5, 1], [0, 0.3, 0.9, 2, 2.2], [1, 0.2, -1, 0, 0]),
]


@pytest.mark.parametrize("inner_dimension", [None, 9], ids=["stored", "matrix-free"])
@pytest.mark.parametrize("count", [1, 7, 30])
@pytest.mark.parametrize("system", DEGENERATE)
def test_iteration_loses_no_level(monkeypatch, system, count, inner_dimension):
    expected = diagonalize(system)["energy"][:count]
    monkeypatch.setattr(levels, "_is_dense", lambda *_: False)
    if inner_dimension:
        monkeypatch.setattr(levels, "STORED_UP_TO", 0)
        monkeypatch.setattr(levels, "INNER_DIMENSION", inner_dimension)
    assert diagonalize(system, count)["energy"] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_the_product_without_a_matrix_has_the_same_spectrum(monkeypatch, seed):
    given = random_model(seed)
    plain = model.Model(given.k, given.spins, given.z, given.weights)
    monkeypatch.setattr(product, "_GAP", (1, 3, 64)[seed % 3])
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    for sector in plain.sectors:
        expected = np.linalg.eigvalsh(Hamiltonian(plain).matrix(*sector).toarray())
        multiply = product.multiplier(*Hamiltonian(plain, (4, 40)[seed % 2]).sector(*sector))
        found = np.linalg.eigvalsh([multiply(unit) for unit in np.eye(expected.size)])
        assert found == pytest.approx(expected, abs=1e-12 * np.abs(expected).max())


def test_tiny_spaces_and_defaults():
    pair = Model(0.5, 0.5, [0, 0.3])
    assert len(diagonalize(pair, 100)) == 4
    assert len(diagonalize(pair, 2, sector=(1, 1))) == 1
    assert len(diagonalize(CentralSpin(n=10))) == 1024
    assert len(diagonalize(CentralSpin(n=13))) == 6


def test_half_integer_spin_has_no_m(egm):
    assert {row["m"] for row in egm.rows("diagonalize", "--set", "acsm.n=5")} == {None}
    assert "give l alone" in egm.refused("diagonalize", "--set", "acsm.n=5", "--sector", "0,1")


def test_what_memory_cannot_hold_is_refused(egm, monkeypatch):
    assert "memory" in egm.refused("diagonalize", "--set", "acsm.n=46")
    assert "memory" in egm.refused("diagonalize", "--set", "acsm.n=1e6")
    monkeypatch.setattr(machine, "available_memory", lambda: 10**9)
    assert "--levels" in egm.refused("diagonalize", "--set", "acsm.n=16", "--levels", "all")
