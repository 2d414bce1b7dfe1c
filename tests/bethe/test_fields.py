"""Bethe states in an integrable field, against plain diagonalisation."""

from dataclasses import replace
from decimal import Decimal

import field_oracles
import mpmath as mp
import numpy as np
import pytest
from random_fields import errors_of_states, random_model

from egm_cli import CentralSpin, Model, diagonalize, solve
from egm_cli.bethe import ground, states, ways
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.half_spins import improve_moments
from egm_cli.bethe.paths.labels import all_labels, all_quanta
from egm_cli.bethe.paths.runs import open_runs
from egm_cli.bethe.paths.start import roots_in_field
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.spectrum import completeness
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model as Sites
from egm_cli.gaudin.pairing import PairingModel

LIMITS = (0, 1, "rational")


def in_field(k, b, spins=(0.5, 1, 1.5, 0.5), z=(0, 0.3, 0.7, 1.2)):
    direction = field_oracles.axis_of(k, [2, -1, 2])
    return Model(k, spins, z, np.cos(np.arange(len(z)) ** 2), b * direction)


def sites(k, spins, z, b):
    field = (b, 0, 0) if k == 1 else (0, 0, b)
    return Sites(RATIONAL if k == "rational" else k, np.array(spins, float), np.array(z), np.eye(len(z))[0], field)


def assert_right(model):
    found = solve(model)
    assert found.notes[0].startswith("Complete")
    assert np.all(np.array(errors_of_states(model, found)) <= [1e-12, 1e-11, 1e-9])
    return found


@pytest.mark.parametrize("b", [1.3, -0.4, 1e-6, 1e6, 1e14])
@pytest.mark.parametrize("k", LIMITS)
@pytest.mark.slow_after(2)
def test_all_states(k, b):
    found = assert_right(in_field(k, b, (0.5, 1, 1.5), (0, 0.3, 0.7)))
    assert all(row["l"] is None and row["m"] is None for row in found)
    assert [len(row["roots"]) for row in found] == [3 - row["projection"] for row in found]


@pytest.mark.parametrize("seed", [*range(9), 1399, 4275])
@pytest.mark.slow
def test_random_models_on_the_fast_path(seed, monkeypatch):
    monkeypatch.setattr(states, "COMPILED_FROM", 0)
    assert_right(random_model(seed))


@pytest.mark.parametrize(
    ("spins", "z", "b"), [((0.5, 1), (0, 0.4), 1), ((0.5, 1, 0.5), (0, 0.3, 1), -2), ((1.5, 1.5), (0, 2.5), 2)]
)
@pytest.mark.slow_after(1)
def test_roots_at_infinity_in_a_special_field(spins, z, b):
    """The last model tunnels, by 1e-4."""
    found = assert_right(in_field(1, b, spins, z))
    away = found["roots_at_infinity"]
    assert away.any()
    assert np.all((found["status"] == "singular") == (away > 0))
    assert np.array_equal(away + np.isfinite(found["roots"]).sum(axis=1), sum(spins) - found["projection"])


@pytest.mark.parametrize("beside", [1e-3, -1e-9, 4e-16])
@pytest.mark.slow_after(1)
def test_next_to_a_special_field(beside):
    assert not assert_right(in_field(1, 1 + beside, (0.5, 1), (0, 0.4)))["roots_at_infinity"].any()


def test_roots_that_meet_on_a_site():
    found = assert_right(Model("rational", np.full(2, 0.5), [0, -1], [1, 0], [0, 0, 1]))
    assert [row["roots"] for row in found if row["status"] == "singular"] == [[0, 0]]


@pytest.mark.parametrize("k", LIMITS)
@pytest.mark.parametrize("b", [0.7, -3.3])
@pytest.mark.slow_after(2)
def test_a_label_is_followed_along_the_real_field(k, b):
    """For two spins H is tridiagonal in each sector, so its levels never cross. At k = 1 they all but do."""
    model = sites(k, [3, 4.5], [0, 0.9], b)
    labels = all_quanta(model, range(7, 8))
    integrals = ways.find_states(model, labels).integrals[np.argsort(labels.bound[:, 0]), 0]
    assert np.all(np.diff(integrals) * model.b > 0)


@pytest.mark.parametrize("k", LIMITS)
def test_a_strong_field_shows_the_label(k):
    found = solve(in_field(k, 1e5), {"quanta": {2: 1, 3: 3}})
    assert np.abs(found["moments"][0] - [0.5, 0, -1.5, 0.5]).max() < 1e-6


@pytest.mark.parametrize("k", LIMITS)
@pytest.mark.slow_after(1)
def test_a_weak_field_goes_over_into_none(k):
    weak = in_field(k, 1e-9, (0.5, 1, 0.5), (0, 0.3, 0.8))
    without, found = solve(replace(weak, field=None)), solve(weak)
    distances = np.abs(found["integrals"][:, None] - without["integrals"]).max(axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 2e-9
    assert np.abs(found["energy"] - without["energy"]).max() < 4e-9


@pytest.mark.parametrize("k", LIMITS)
@pytest.mark.parametrize("b", [2.5, -0.3])
@pytest.mark.slow_after(1)
def test_the_path_of_runs_keeps_every_label(k, b):
    model = sites(k, [0.5, 1, 0.5, 0.5], [0.9, 0.1, 0.5, 1.6], b)
    labels, checks = all_labels(model), StateChecks(model)
    for row, integrals in enumerate(ways.find_states(model, labels).integrals):
        state = states.finish(checks, open_runs(checks.torus, model, labels[[row]], ATTEMPTS[0]), None)
        assert states.agree(model, state.integrals, integrals[None])[0]


@pytest.mark.parametrize("b", [2.5, -0.3])
def test_runs_pass_over_blocked_levels(b):
    degeneracy, unpaired = np.array([[2, 2, 2, 2, 2, 4, 2], [1, 0, 1, 0, 1, 0, 1]])
    model = PairingModel.of(np.arange(7) ** 1.2, degeneracy, unpaired, -0.5 / b, 2)
    labels, checks = all_labels(model), StateChecks(model)
    for row, integrals in enumerate(ways.find_states(model, labels).integrals):
        state = states.finish(checks, open_runs(checks.torus, model, labels[[row]], ATTEMPTS[0]), None)
        assert states.agree(model, state.integrals, integrals[None])[0]


def test_completeness_notices_a_state_that_is_there_twice():
    model = sites(0, [0.5, 1, 0.5], [0, 0.3, 0.8], 0.7)
    found = ways.find_states(model, labels := all_labels(model))
    assert completeness(model, labels, found).proved
    found[[2]] = found[[1]]
    proof = completeness(model, labels, found)
    assert proof.duplicates == 2
    assert proof.trace_error > 1e-3


@pytest.mark.parametrize(("spin", "count"), [(1, 2), (2, 3), (15, 30)])
def test_the_roots_of_one_spin_are_the_zeros_of_laguerres_polynomial(spin, count):
    with mp.workdps(60):
        powers = range(count + 1)
        coefficients = [mp.binomial(count - 2 * spin - 1, count - n) * 2**n / mp.factorial(n) for n in powers]
        for x in map(mp.mpc, roots_in_field(spin, count)):
            value = mp.fdot(coefficients, [x**n for n in powers])
            slope = mp.fdot(coefficients, [n * x ** (n - 1) for n in powers])
            assert abs(value) < 1e-12 * abs(slope)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow_after(3)
def test_the_search_for_the_ground_state_of_a_central_spin(seed, monkeypatch):
    monkeypatch.setattr(ground, "_ALL_NUMBERS_UP_TO", 0)
    rng, k = np.random.default_rng(seed), LIMITS[seed % 3]
    z = np.append(0, rng.uniform(-1.2 * (seed % 2), 1.4, 6))
    field = 10 ** rng.uniform(-1.5, 1.3) * rng.choice([-1, 1]) * field_oracles.axis_of(k, [0, 0, 1])
    model = Model(k, rng.choice([0.5, 0.5, 1, 1.5], 7), z, rng.choice([-1, 2]) * np.eye(7)[0], field)
    assert solve(model, "ground")["energy"][0] == pytest.approx(diagonalize(model, 1)["energy"][0], rel=1e-11)


@pytest.mark.slow
def test_a_central_spin_among_many():
    """With one root, a rational state has the equation of a single flipped spin."""
    found = solve(CentralSpin(k="rational", n=20_000), field=[0, 3000, 4000])
    (root,), bath = found.rows[0]["roots"], np.linspace(0.2, 0.6, 19_999)
    assert 0.5 / root + np.sum(0.5 / (root - bath)) == pytest.approx(5000, rel=1e-11)
    assert found["energy"][0] == pytest.approx(np.sum(0.25 / bath) - 0.5 / root.real + 2500, rel=1e-11)
    up, down = (solve(CentralSpin(k=0, n=150), field=[0, 0, b]) for b in (9, -9))
    assert up["energy"] == pytest.approx(down["energy"], rel=1e-12)
    assert np.abs(up["moments"] + down["moments"]).max() < 1e-9


@pytest.mark.parametrize(("k", "field"), [(0, [0, 0, "-3/7"]), (1, [2, 0, 0]), ("rational", [1, 1, "0.1"])])
@pytest.mark.slow_after(1)
def test_digits(k, field):
    """Two spins 1/2, with H = R₁. The field of k = 1 is special."""
    found = solve(Model(k, 0.5, [0, "0.7"], [1, 0], field), digits=40)
    with mp.workdps(60):
        u, b = -mp.mpf(7) / 10, mp.norm([mp.mpf(part) for part in field])
        along, across = {0: (mp.cot(u), mp.csc(u)), 1: (2 * mp.coth(2 * u), 2 * mp.csch(2 * u))}.get(k, (1 / u, 1 / u))
        levels = sorted(
            level
            for sign in (1, -1)
            for level in (along / 4 + sign * b / 2, sign * mp.hypot(b, across) / 2 - along / 4)
        )
        assert [Decimal(text) for text in found["energy_text"]] == [Decimal(mp.nstr(level, 40)) for level in levels]


@pytest.mark.parametrize("k", LIMITS)
def test_the_integrals_of_spins_one_half_give_their_moments(k):
    model = sites(k, [0.5] * 4, [0, 0.3, 0.5, 1.1], 1.7)
    found = ways.find_states(model, all_quanta(model, range(1, 2)))
    moments, error = np.zeros((4, 4)), np.ones(4)
    improve_moments(model, 1, found.integrals, np.full(4, 1e-14), moments, error, aim=0)
    assert np.abs(moments - found.moments).max() < error.min() <= error.max() < 1e-11


def test_a_guess_is_refined():
    model = in_field(0, 1.3)
    state = solve(model, {"quanta": {1: 1, 3: 1}})
    again = solve(model, guess={"roots": [root + 0.003 for root in state.rows[0]["roots"]]})
    assert again["energy"] == pytest.approx(state["energy"], rel=1e-12)
    assert again.rows[0]["roots_at_infinity"] == 0
