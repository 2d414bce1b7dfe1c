"""Richardson's model, against closed forms and against fermions."""

from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest
from field_oracles import fermion_levels, spin_operators
from oracles import CONFIGS

from egm_cli import InputError, Pairing, correlations, diagonalize, dynamics, hamiltonian, scan, solve, transitions

SHELLS = {"levels": [3.5, 1, 2, -0.5], "degeneracy": [6, 2, 4, 2], "unpaired": {2: 1, 3: 1}, "pairs": 2}


def test_a_grain_of_100_levels(egm):
    (row,) = egm.rows("solve", "-c", CONFIGS / "pairing.yaml")
    assert row["energy"] == pytest.approx(2489.4992442377, abs=1e-10)
    assert sum(real for real, _ in row["roots"]) == pytest.approx(row["energy"], rel=1e-14)
    assert row["label"] == {"quanta": {str(level): 1 for level in range(1, 51)}}
    assert np.abs(np.add(row["occupations"], row["occupations"][::-1]) - 2).max() < 1e-9  # particles and holes


@pytest.mark.parametrize("g", [0.3, -2, 1e-7, 1e7, 0])
@pytest.mark.parametrize(
    ("degeneracy", "unpaired", "pairs"), [(2, 0, 1), (12, 0, 3), (12, 2, 4), (8, 1, 0), (120, 1, 40)]
)
def test_one_level(g, degeneracy, unpaired, pairs):
    found = solve(Pairing([1.5], g=g, degeneracy=degeneracy, pairs=pairs, unpaired={1: unpaired}))
    energy = 1.5 * (2 * pairs + unpaired) - g * pairs * (degeneracy / 2 - unpaired - pairs + 1)
    assert found["energy"][0] == pytest.approx(energy, rel=1e-12)
    assert found["occupations"][0, 0] == pytest.approx(2 * pairs + unpaired, abs=1e-8)


@pytest.mark.parametrize("g", ["0.4", "-3", "1e-4"])
def test_one_pair_in_two_levels(g):
    found = solve(Pairing([1, "2.7"], g=g), "all", digits=30)
    with mp.workdps(50):
        levels = [mp.mpf("3.7") - mp.mpf(g) + sign * mp.hypot(mp.mpf("1.7"), mp.mpf(g)) for sign in (-1, 1)]
        assert list(map(Decimal, found["energy_text"])) == [Decimal(mp.nstr(level, 30)) for level in levels]


@pytest.mark.parametrize("g", [0.6, -0.8, 0])
def test_all_energies_are_those_of_fermions(g):
    """Four particles, with none, two or four of them unpaired."""
    choices = [{}, {1: 1, 2: 1}, {1: 1, 3: 1}, {2: 1, 3: 1}, {2: 2}, {1: 1, 2: 2, 3: 1}]
    given = [
        Pairing([1, 2.2, 3], g=g, degeneracy=[2, 4, 2], unpaired=one, pairs=2 - sum(one.values()) // 2)
        for one in choices
    ]
    exact = fermion_levels([1, 2.2, 3], [2, 4, 2], g, 4)
    for command in (lambda one: solve(one, "all"), diagonalize):
        distances = np.abs(np.concatenate([command(one)["energy"] for one in given])[:, None] - exact)
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-12


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow_after(4)
def test_the_lowest_levels_are_filled(seed):
    """For either sign of g, and in any unit."""
    rng, unit = np.random.default_rng(seed), 10.0 ** (seed % 5 * 6 - 12)
    g = (-1) ** seed * 10 ** rng.uniform(-1.5, 1.5)
    system = Pairing(
        unit * rng.normal(size=6), g=unit * g, degeneracy=rng.choice([2, 2, 4, 6], 6), pairs=rng.integers(1, 6)
    )
    levels = diagonalize(system, "all")["energy"]
    assert abs(solve(system)["energy"][0] - levels[0]) < 1e-12 * np.abs(levels).max()


def test_two_pair_energies_meet_on_a_level():
    (row,) = solve(Pairing([0, 1], g=1, pairs=2))
    assert row["status"] == "singular"
    assert row["roots"] == pytest.approx([0, 0], abs=1e-9)
    assert row["energy"] == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("g", [0.7, -0.4])
def test_occupations_correlations_and_lines_of_blocked_shells(g):
    system, spins = Pairing(g=g, **SHELLS), [1.5, 0, 0.5, 0.5]
    S, levels = spin_operators(spins), diagonalize(system, vectors=True)
    H, vector = hamiltonian(system).toarray(), levels["vectors"][0]
    assert np.abs(H @ vector - levels["energy"][0] * vector).max() < 1e-12
    occupations = 2 * (spins - (S[:, 2] @ vector @ vector).real) + [0, 1, 1, 0]
    assert solve(system)["occupations"][0] == pytest.approx(occupations, abs=1e-10)

    found = correlations(system, site=3)
    exact = np.einsum("am,iam->ai", (S[2] @ vector).conj(), S[[0, 1, 3]] @ vector).real
    assert np.all(np.abs([found[key] for key in ("xx", "yy", "zz")] - exact) <= found["error"] + 1e-14)
    assert set(found["method"]) == {"roots"}

    lines, (energies, vectors) = transitions(system, site=1, to="all"), np.linalg.eigh(H)
    finals = np.abs(lines["energy"][:, None] - energies).argmin(axis=1)
    weights = np.abs(vectors.T @ S[0] @ vector.T[:, None])[..., 0] ** 2
    assert lines["energy"] == pytest.approx(energies[finals], abs=1e-11)
    assert lines["weight"] == pytest.approx(weights[np.searchsorted(list("xyz"), lines["axis"]), finals], abs=1e-11)
    assert lines["summary/missing"][0] < 1e-11


@pytest.mark.slow
def test_the_search_finds_the_lines_of_a_grain(egm):
    flags = "--set", "pairing.levels.count=24", "--set", "pairing.g=0.35", "--site", 14
    rows = egm.rows("transitions", *flags, "-o", "lines.h5")
    assert 0.999 * 0.75 <= sum(row["weight"] for row in rows) <= 0.75
    assert {row["method"] for row in rows} == {"roots"}
    egm("verify", "lines.h5")


def test_equal_levels_are_refused_with_advice_that_is_true():
    equal = Pairing([1, 2, 2], g=0.5, pairs=2)
    with pytest.raises(InputError, match=r"levels 2 and 3 coincide.*sum of their degeneracies.*0, 2, 4"):
        solve(equal)
    merged = (Pairing([1, 2], g=0.5, degeneracy=[2, 4], pairs=2 - more // 2, unpaired={2: more}) for more in (0, 2))
    energies = np.sort(np.concatenate([solve(one, "all")["energy"] for one in merged]))
    assert energies == pytest.approx(diagonalize(equal)["energy"], abs=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pairs": 4}, "pairing.pairs: these levels take 0 to 3 pairs, not 4"),
        ({"pairs": 3, "unpaired": {1: 1}}, "0 to 2 pairs beside the unpaired"),
        ({"degeneracy": 3}, "pairing.degeneracy: 3 is odd"),
        ({"degeneracy": [2, 4]}, "has 2 entries, but there are 3 levels"),
        ({"unpaired": {4: 1}}, "there is no level 4"),
        ({"unpaired": {1: 2}}, "level 1 takes 0 to 1 unpaired"),
        ({"g": 1e-40}, "take another unit"),
    ],
)
def test_impossible_input(keys, message):
    with pytest.raises(InputError, match=message):
        Pairing([1, 2, 3], **{"g": 0.5} | keys)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda system: solve(system, {"quanta": {1: 1}}), "add up to 1, but pairing.pairs is 2"),
        (lambda system: solve(system, {"top": 1}), "the pairs in each level at g = 0"),
        (lambda system: solve(system, field=[0, 0, 1]), "takes no field"),
        (lambda system: correlations(system, site=2), "level 2 is wholly blocked"),
        (lambda system: transitions(system, temperature=1), "takes none"),
        (dynamics, "use `transitions`"),
        (scan, "only the central spin model"),
    ],
)
def test_what_pairing_does_not_take(call, message):
    with pytest.raises(InputError, match=message):
        call(Pairing(g=0.5, **SHELLS))


@pytest.mark.parametrize("keys", ["pairing.unpaired={1-2: 1}", "solve.states={quanta: {1-2: 1}}"])
def test_a_range_of_levels_is_not_taken_for_one_number(egm, keys):
    assert "'1-2' is not" in egm.refused(
        "solve", "--set", "pairing.levels.count=20", "--set", "pairing.g=1", "--set", keys
    )


@pytest.mark.parametrize("command", [correlations, transitions])
def test_many_levels_without_interaction_are_refused_by_name(command):
    with pytest.raises(InputError, match=r"pairing\.g: at g = 0"):
        command(Pairing({"count": 20}, g=0))


@pytest.mark.slow
def test_a_sweep_over_g_from_zero_is_shown_verified_and_drawn(egm):
    grid = "--set", "sweep.command=solve", "--set", "sweep.grid.pairing.g=[0, 0.5, -0.5]", "--jobs", 1
    points = egm.rows("sweep", "--set", "pairing.levels.count=6", "--set", "pairing.g=1", *grid, "-o", "grid")
    assert egm.rows("show", points[0]["output"])[0]["occupations"] == [2, 2, 2, 0, 0, 0]
    assert {row["status"] for row in egm.rows("verify", "grid")} == {"ok"}
    assert [row["kind"] for row in egm.rows("plot", points[1]["output"])] == ["roots", "moments"]
