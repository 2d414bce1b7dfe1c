import sys
from decimal import Decimal

import mpmath as mp
import oracles
import pytest
from oracles import CONFIGS

from egm_cli import CentralSpin, Model, load, solve

DOUBLET = [{"bound": {1: 1}, "top": top} for top in (0, 1)]


def test_the_ground_doublet_of_twelve_spins(egm):
    answer = egm.json("solve", "-c", CONFIGS / "splitting.yaml", "--set", "acsm.n=12", "--digits", 42)
    ground, partner = answer["rows"]
    assert ground["energy_text"] == "-9.85939565542503775953589857926048762035564"
    assert f"{Decimal(partner['excitation_text']):.14e}" == "3.80161881315219e-8"
    assert load(answer["output"]).rows[0]["roots_text"] == ground["roots_text"]


@pytest.mark.parametrize(
    ("k", "spins", "z"),
    [
        ("0.5", [0.5, 1, 0.5], ["0", "0.2", "7.1"]),
        ("0.3", [0.5, 0.5, 0.5], ["0", "1/3", "0.9"]),
        ("0", [0.5, 1, 0.5], ["0", "0.2", "0.7"]),
        ("1", [0.5, 1], ["0", "0.2"]),
        ("0.5", [1, 1, 1], ["0", "0.2", "0.4"]),
    ],
)
def test_every_digit_equals_mpmaths_diagonalisation(k, spins, z):
    weights = ["-1", "0.1", "0"][: len(z)]
    found = solve(Model(k, spins, z, weights), digits=40)
    with mp.workdps(70):
        matrix = oracles.hamiltonian(k, spins, z, [mp.mpf(weight) for weight in weights], exact=True)
        for text, level in zip(
            found["energy_text"], sorted(mp.eigsy(mp.matrix(matrix.tolist()), eigvals_only=True)), strict=True
        ):
            assert Decimal(text) == (Decimal(mp.nstr(level, 40)) if abs(level) > 1e-60 else 0)


def test_the_roots_solve_the_equations_to_their_digits():
    (row,) = solve(CentralSpin(n=6, b="K", density=[["0.2", 1], ["K", 1]]), digits=60)
    with mp.workdps(80):
        z = [0, *mp.linspace(mp.mpf("0.2"), oracles.periods(0.5)[0], 5)]
        assert (
            oracles.bethe_residual(0.5, [0.5] * 6, z, row["l"], [mp.mpc(*pair) for pair in row["roots_text"]]) < 1e-56
        )


def test_a_density_is_taken_exactly():
    """The density 2z on [a, b] has the quantiles √(a² + t(b² − a²))."""
    with mp.workdps(70):
        z = ["0", *(mp.nstr(mp.sqrt(mp.mpf(1 + 2 * j) / 25), 70) for j in range(5))]
    tilted = solve(CentralSpin(n=6, density=[["0.2", 1], ["0.4", 2], ["0.6", 3]]), digits=50)
    assert tilted["energy_text"][0] == solve(Model(0.5, 0.5, z), DOUBLET[:1], digits=50)["energy_text"][0]


def test_fewer_digits_are_the_rounding_of_more():
    few, many = (solve(CentralSpin(n=8), digits=digits)["energy_text"][0] for digits in (7, 1000))
    assert len(Decimal(many).as_tuple().digits) == 1000
    assert Decimal(few) == Decimal(f"{Decimal(many):.6e}")


def test_a_splitting_that_the_digits_cannot_resolve_is_left_out():
    assert solve(CentralSpin(n=50), DOUBLET, digits=5).rows[1]["excitation_text"] is None


def test_a_missing_extra_is_named(egm, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    assert "pip install python-flint" in egm.refused("solve", "--digits", 30)


def test_an_extra_that_cannot_be_imported_counts_as_missing(egm, monkeypatch, tmp_path):
    (tmp_path / "flint.py").write_text("raise ImportError('libflint.so')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "flint", raising=False)
    assert "pip install python-flint" in egm.refused("solve", "--digits", 30)


def test_small_energies_keep_their_digits():
    large, small = (solve(Model(0.5, 0.5, [0, 0.3], [weight, 0]), digits=8)["energy_text"] for weight in (1, "1e-40"))
    assert [Decimal(text) for text in small] == [Decimal(text).scaleb(-40) for text in large]
    with mp.workdps(150):
        levels = mp.eigsy(mp.matrix(oracles.hamiltonian(1, [0.5] * 3, ["0", "0.2", "40"], [0, 0, 1], True).tolist()))[0]
        found = solve(Model(1, 0.5, [0, 0.2, 40], [0, 0, 1]), digits=30)["energy_text"]
        assert [Decimal(text) for text in found] == [Decimal(mp.nstr(level, 30)) for level in sorted(levels)]
