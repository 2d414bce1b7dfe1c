"""The compiled loops against their NumPy forms."""

import numpy as np
import pytest
import scipy.optimize
from random_models import error_by_sector, random_model, typical_label

from egm_cli import CentralSpin, Model, diagonalize, solve
from egm_cli.acsm.system import System
from egm_cli.bethe import confirmation, states, ways
from egm_cli.bethe.compiled import large, tracker
from egm_cli.bethe.compiled.checks import LaneChecks
from egm_cli.bethe.compiled.factorisation import KeptFactorisation
from egm_cli.bethe.compiled.large import LargeStates
from egm_cli.bethe.compiled.torus import CompiledTorus
from egm_cli.bethe.equations.checks import NOT_SOLVED, StateChecks
from egm_cli.bethe.equations.newton import Iteration
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths import motion, opening
from egm_cli.bethe.paths.labels import all_labels, make_labels
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model as Sites


def scattered(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("sheets", [1, 2])
@pytest.mark.parametrize("k", [0, 1e-12, 1e-4, 0.17, 0.18, 0.5, 1 - 1e-12, 1])
def test_the_kernel(k, sheets):
    rng = np.random.default_rng(0)
    u = scattered(rng, 3000) * 10 ** rng.uniform(-9, 1.5, 3000)
    compiled, plain = (np.array(kind(*periods(k), sheets).root_kernel.with_slope(u)) for kind in (CompiledTorus, Torus))
    assert np.all(np.abs(compiled - plain) <= 1e-13 * (np.abs(plain) + 1))


def on_a_path(k, sheets, count, sites, states):
    """Random roots and a random path; and what NumPy's equations give at its start."""
    rng = np.random.default_rng(1)
    roots, z, spins = scattered(rng, states, count), scattered(rng, sites), rng.integers(1, 5, sites) / 2
    path = SitePath(z, z + scattered(rng, sites) * (np.arange(sites) % 3 < 1), bend=0.1)
    plain = Torus(*periods(k), sheets)
    expected = plain.forces(roots, plain.windings(roots, spins @ z), spins, *path.at(np.zeros((states, 1))))
    return (CompiledTorus(*periods(k), sheets), spins, path, roots), expected


TORI = [(0, 1), (0, 2), (1e-9, 1), (0.5, 1), (0.05, 2), (1 - 1e-9, 2), (1, 2)]


@pytest.mark.parametrize(("k", "sheets"), TORI)
@pytest.mark.parametrize(("count", "sites"), [(1, 2), (6, 8), (20, 7)])
def test_a_newton_step_of_many_states(k, sheets, count, sites):
    given, expected = on_a_path(k, sheets, count, sites, states=70)
    step, slope = np.linalg.solve(expected.jacobian, np.stack([expected.values, expected.drift], axis=2)).T
    assert -tracker.velocity_at_start(*given) == pytest.approx(slope.T, rel=1e-8)

    torus, spins, path, roots = given
    one_step = ATTEMPTS[0]._replace(error=1.0, corrector=Iteration(tolerance=np.inf, limit=1, reach=np.inf))
    at_rest = SitePath(path.start, path.start, onward=path.at(np.zeros(1))[1])
    points, velocity = tracker.track(torus, spins, at_rest, one_step, roots, np.zeros_like(roots), np.inf)
    assert roots - points == pytest.approx(step.T, rel=1e-8)
    assert -velocity == pytest.approx(slope.T, rel=1e-8)


def small_model(k, last_spin):
    return Sites(k, np.array([0.5, 1, 1.5, 0.5, 1, last_spin]), np.sqrt(np.arange(6) / 3), np.zeros(6))


def eigenstates(model):
    """Those that have the most finite roots."""
    found = ways.find_states(model, all_labels(model)[::3], ATTEMPTS[:1])
    roots = found.roots[found.status == states.OK]
    counts = np.isfinite(roots).sum(axis=1)
    return roots[counts == counts.max(), : counts.max()]


@pytest.mark.parametrize("last_spin", [0.5, 1])
@pytest.mark.parametrize("k", [0, 0.01, 0.9, 1])
def test_the_checks_in_lanes_find_what_numpy_finds(k, last_spin):
    model, rng = small_model(k, last_spin), np.random.default_rng(3)
    plain, lanes, roots = StateChecks(model), LaneChecks(model, CompiledTorus), eigenstates(model)
    rough = roots + 1e-7 * scattered(rng, *roots.shape)
    expected, found = plain.examine(rough), lanes.examine(rough)
    safe = np.isfinite(found.integrals).all(axis=1)
    assert safe.mean() > 0.9
    assert list(found.faults) == list(expected.faults) == [NOT_SOLVED] * len(roots)
    assert found.residual == pytest.approx(expected.residual, rel=1e-5, abs=0)
    assert found.error[safe] == pytest.approx(expected.error[safe], rel=1e-5, abs=0)
    assert found.integrals[safe] == pytest.approx(expected.integrals[safe], abs=1e-9)

    sharp = lanes.sharpen(roots + 1e-11 * scattered(rng, *roots.shape))[safe]
    assert np.median(np.abs(sharp - roots[safe])) < 1e-14
    assert np.mean(lanes.examine(sharp).faults == "") > 0.95


def test_the_checks_in_lanes_refuse_what_needs_pivots():
    """The first root is moved to where its own entry of the Jacobian vanishes, though the whole is regular."""
    model = small_model(0.5, 0.5)
    roots, torus = eigenstates(model)[:1], Torus.of(model)

    def first_entry(x):
        roots[0, 0] = x
        return torus.forces(roots, np.zeros(1, complex), model.spins, model.z).jacobian[0, 0, 0]

    assert abs(first_entry(scipy.optimize.newton(first_entry, 0.3 + 0.3j, tol=1e-13))) < 1e-8
    assert np.isfinite(StateChecks(model).examine(roots).error).all()
    assert np.isnan(LaneChecks(model, CompiledTorus).sharpen(roots)[0, 0])


@pytest.mark.parametrize("system", [System(0.5, 0.2, 0.6, 0.5, 0.5, None).model(12), small_model(0.3, 1)])
def test_most_states_need_no_polish_in_numpy(monkeypatch, system):
    monkeypatch.setattr(ways, "finish", lambda _, rough, *__: states.States.blank(system, len(rough), states.FAILED))
    checks = StateChecks(system, CompiledTorus)
    fast = ways.directly(checks, checks.torus, all_labels(system), ATTEMPTS[0].fast(), opening.unwatched)
    assert fast.found.mean() > 0.95


@pytest.mark.parametrize(("k", "sheets"), TORI)
@pytest.mark.parametrize(("count", "sites"), [(32, 7), (130, 300)])
def test_the_equations_of_large_states(k, sheets, count, sites):
    given, expected = on_a_path(k, sheets, count, sites, states=2)
    found = LargeStates(*given).forces(given[-1], np.zeros(2), np.arange(2))
    for name in ("values", "jacobian", "drift"):
        assert (
            np.abs(getattr(found, name) - getattr(expected, name)).max()
            <= 1e-10 * np.abs(getattr(expected, name)).max()
        )
    excess = found.stiffness / expected.stiffness  # on two sheets the two images of a site count apart
    assert 0.999 < excess.min() <= np.median(excess) < 1.42 * sheets


@pytest.mark.parametrize("weakest", [1, 1e-4, 1e-10])
def test_a_kept_factorisation_solves_the_new_matrix(weakest):
    rng = np.random.default_rng(2)
    turn, spacing, kept = (
        np.linalg.qr(rng.normal(size=(120, 120))).Q,
        10 ** rng.uniform(-5, 0, 120),
        KeptFactorisation(),
    )
    for t, change in [(0, 0), (0, 0.1), (0, 3), (1, 0)]:
        strengths = np.geomspace(weakest, 1, 120) * np.exp(1j * change * rng.random(120))
        matrix, wanted = (turn * strengths) @ turn.T / spacing / spacing[:, None], scattered(rng, 120, 2)
        found = kept.solve(t, matrix, matrix @ (spacing[:, None] * wanted), spacing) / spacing[:, None]
        assert np.abs(found - wanted).max() < 0.03 * np.abs(wanted).max()


@pytest.mark.parametrize(
    "system",
    [
        System(0.5, 0.2, 0.6, 0.5, 0.5, None).model(12),
        *(small_model(k, 1) for k in (0, 0.01, 0.9, 1)),
    ],
)
@pytest.mark.parametrize("lanes_up_to", [24, 0])
def test_the_fast_path_alone_gives_the_states_of_the_careful_one(monkeypatch, system, lanes_up_to):
    monkeypatch.setattr(motion, "_LANES_UP_TO", lanes_up_to)
    monkeypatch.setattr(large, "_KEPT_FROM", 5)
    labels, checks = all_labels(system)[:: 1 if lanes_up_to else 37], StateChecks(system, CompiledTorus)
    fast, careful = (
        ways.directly(checks, checks.torus, labels, one, opening.unwatched) for one in (ATTEMPTS[0].fast(), ATTEMPTS[0])
    )
    both = fast.found & careful.found
    assert both.mean() > 0.97
    assert states.agree(checks.model, fast.integrals[both], careful.integrals[both]).all()
    assert np.median(fast.residual[both]) < 3e-15


@pytest.mark.slow
def test_what_the_fast_path_loses_goes_to_the_careful_one(monkeypatch):
    track = tracker.track

    def losing(*arguments):
        arrival = track(*arguments)
        arrival.points[::7] = np.nan
        return arrival

    monkeypatch.setattr(tracker, "track", losing)
    monkeypatch.setattr(states, "COMPILED_FROM", 0)
    assert error_by_sector(solve(CentralSpin(n=10), "all"), diagonalize(CentralSpin(n=10))) < 1e-12


@pytest.mark.slow
def test_a_detour_keeps_the_label(monkeypatch):
    system, rng = System(0.5, 0.2, 0.6, 0.5, 0.5, None).model(40), np.random.default_rng(0)
    labels = make_labels(system, [tuple(typical_label(system.spins, rng).values()) for _ in range(4)])
    checks = StateChecks(system, CompiledTorus)
    straight = ways.directly(checks, checks.torus, labels, ATTEMPTS[1], opening.unwatched)
    monkeypatch.setattr(opening, "_CRAWLING", 2)
    roundabout = ways.directly(checks, checks.torus, labels, ATTEMPTS[0].fast(), opening.unwatched)
    assert states.agree(system, straight.integrals, roundabout.integrals).all()


@pytest.mark.parametrize("seed", range(2000, 2030))
@pytest.mark.slow_after(2)
def test_every_label_leads_to_the_same_state(monkeypatch, seed):
    model, found = random_model(seed, most_states=100), []
    for least in (0, np.inf):
        monkeypatch.setattr(states, "COMPILED_FROM", least)
        result = solve(model)
        found.append(result["integrals"][np.argsort(result["label"])])
    assert np.allclose(*found, rtol=0, atol=states.SAME_INTEGRALS * np.abs(found).max())


@pytest.mark.parametrize("system", [CentralSpin(n=12), CentralSpin(n=7, bath_spin=1), CentralSpin(n=11, k=0)])
@pytest.mark.slow_after(1)
def test_a_spectrum_is_right_and_the_same_on_any_number_of_cores(monkeypatch, system):
    result = solve(system, "all")
    assert error_by_sector(result, diagonalize(system)) < 1e-12
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(solve(system, "all")["roots"], result["roots"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow_after(3)
def test_a_path_off_the_axis_keeps_the_label(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    spins = rng.integers(1, seed + 2, 36) / 2
    model = Model(rng.uniform(), spins, np.sort(rng.uniform(0, 2, 36)))
    label = typical_label(spins, rng)
    off_axis = solve(model, label)
    monkeypatch.setattr(opening, "_MANY_SITES", np.inf)
    assert np.allclose(
        off_axis["integrals"], solve(model, label)["integrals"], rtol=0, atol=1e-9 * np.abs(off_axis["integrals"]).max()
    )


def test_a_typical_label_of_a_hundred_spins_shows_its_progress(egm, monkeypatch):
    monkeypatch.setattr("egm_cli.report.progress.FIRST_LINE_AFTER", 0)
    label = typical_label([0.5] * 100, np.random.default_rng(0))
    assert "/99 steps" in egm("solve", "--set", "acsm.n=100", "--set", f"solve.states={label}", "-o", "out.h5").stderr
    egm("verify", "out.h5")


def test_the_two_paths_of_a_label_give_the_same_on_two_cores(monkeypatch):
    label = typical_label([0.5] * 60, np.random.default_rng(1))
    in_turn = solve(CentralSpin(n=60), label)
    monkeypatch.setattr(confirmation, "_TWO_CORES_FROM", 0)
    assert np.array_equal(solve(CentralSpin(n=60), label)["roots"], in_turn["roots"])


def test_the_second_path_does_not_confirm_a_label_that_went_round_a_branch_point(monkeypatch):
    model = Sites(0.9, np.array([1.5, 1, 2, 1.5]), np.array([0, 0.3, 1.9, 2.4]), np.zeros(4))
    labels, checks = all_labels(model), StateChecks(model, CompiledTorus)
    right, usual = ways.find_states(model, labels), opening.usual_bend
    monkeypatch.setattr(opening, "usual_bend", lambda model: 6 * usual(model))
    first, second = (
        ways.directly(checks, checks.torus, labels, path, opening.unwatched)
        for path in (confirmation._FIRST_PATH, confirmation._SECOND_PATH)
    )
    swapped = first.found & ~states.agree(model, first.integrals, right.integrals)
    assert swapped.any()
    assert not states.agree(model, first.integrals, second.integrals)[swapped].any()
