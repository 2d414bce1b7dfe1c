"""The parts of the approximate routes, each against its own formula, with no controller to make up for a fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from spin_systems import diagonal

from egm_cli.autocorrelation.averages.diagonalisation import Diagonalisation
from egm_cli.autocorrelation.averages.frozen_field import FrozenField
from egm_cli.autocorrelation.averages.random_states import DrawnTotalSpins, WholeStates
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.averages.slow_loss import SlowLoss
from egm_cli.autocorrelation.estimator import Sum
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.autocorrelation.reductions.grouping import gauss_groups
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.routes.groups import Groups
from egm_cli.autocorrelation.routes.large_n import LargeN

TWO = [[2, 1.5, 1], [3, 2.8, -2.5]]


def problem_of(times, *arguments, **options):
    return Problem.of(diagonal(*arguments, **options), np.array(times, float), 0)


def exact(problem):
    return Diagonalisation(problem, TotalSpins.of(problem.system))


@pytest.mark.parametrize("field", [(0, 0, 0), (3, -4, 5), (0, 300, 0)])
def test_a_frozen_field_turns_the_spin_about_itself(mean_of, field):
    times, (nodes, weights) = [0, 0.01, 0.05, 0.1, 0.2, 0.4, 1e3], np.polynomial.hermite_e.hermegauss(24)
    problem = problem_of(times, TWO, field, counts=(20, 9), spin=1)
    spread = np.sqrt([5, 6] @ np.square(TWO))
    B = field + spread * np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3)
    weights = np.einsum("i,j,k", *[weights / weights.sum()] * 3).ravel() * 2 / 3
    found = mean_of(FrozenField(problem, 1), 64)
    for n, time in enumerate(times[:-1]):
        turned = np.tensordot(weights, Rotation.from_rotvec(B * time).as_matrix(), 1)
        assert found[:, :, n] == pytest.approx(turned, abs=3e-4)
    B = field + spread * np.random.default_rng(0).normal(size=(400_000, 3))  # n is too rough for a Gauss rule
    assert found[:, :, -1] == pytest.approx(B.T / (B**2).sum(axis=1) @ B / len(B) * 2 / 3, abs=2e-3)


def test_the_slow_loss_of_a_spin_with_two_projections(mean_of):
    field, times, J, count = np.array([2, -3, 4]), np.array([0, 0.3, 0.6, 1.2]), np.array(TWO)[:, :, None], 20_000
    problem = problem_of(times, TWO, field, counts=(20, 9), spin=1.5)
    start = np.random.default_rng(0).normal(size=(2, 3, count)) * np.sqrt([5, 6])[:, None, None]
    m = np.resize([-1.5, -0.5, 0.5, 1.5], count)

    def direction(spins):
        B = field[:, None] + (J * spins.reshape(start.shape)).sum(axis=0)
        return B / np.linalg.norm(B, axis=0)

    def velocity(_, spins):
        return np.cross(J * m * direction(spins), spins.reshape(start.shape), axis=1).ravel()

    paths = solve_ivp(velocity, times[[0, -1]], start.ravel(), t_eval=times, rtol=1e-4).y.T
    changes = np.array([m * (direction(spins) - direction(start)) for spins in paths])
    expected = np.einsum("tan,tbn->abt", changes, changes) / (2 * count)
    found = mean_of(SlowLoss(problem, Bath.of(problem.system), 1), 64)
    assert np.abs(found - expected).max() < 0.006 < expected.max() / 20


def test_the_two_projections_lose_at_their_own_rates(mean_of):
    """The same trajectories serve both, so nothing is left to chance."""
    times = np.array([0, 0.1, 0.2, 0.3, 0.6, 0.9, 1.8])
    losses = {}
    for spin in (0.5, 1.5):
        problem = problem_of(times * (3 if spin == 0.5 else 1), TWO, counts=(20, 9), spin=spin)
        losses[spin] = mean_of(SlowLoss(problem, Bath.of(problem.system), 1), 8)
    assert losses[1.5][..., 3:] == pytest.approx(4.5 * losses[0.5][..., 3:] + losses[0.5][..., 1:5] / 2, abs=1e-6)


def test_drawn_total_spins_give_their_sum(mean_of):
    problem = problem_of([0, 0.1, 0.3, 1], TWO, (1, 0, -2), counts=(7, 3))
    assert mean_of(DrawnTotalSpins(problem, "two"), 512) == pytest.approx(mean_of(exact(problem), 1), abs=5e-3)


@pytest.mark.slow
def test_one_state_is_off_by_its_deviation_at_most(mean_of):
    problems = [problem_of([0, 2, 3], TWO, counts=(3, 2))._replace(seed=seed) for seed in range(40)]
    states = [WholeStates(problem, TotalSpins.of(problem.system)) for problem in problems]
    distances = np.array([mean_of(one, 1) for one in states]) - mean_of(exact(problems[0]), 1)
    # Three spins 1/2 have the total spins 1/2 and 3/2 in equal shares, and two spins 1 have 0, 1 and 2 as 1 : 3 : 5.
    assert states[0].deviation == pytest.approx(0.25 * np.sqrt((1 / 8 + 1 / 16) * (1 + 3 + 5) / 81))
    assert 0.3 < np.sqrt((distances**2).mean(axis=0)).max() / states[0].deviation < 1


@pytest.mark.parametrize(
    ("couplings", "field", "lowest", "highest"),
    [
        ([[1, 1, 1]] * 2, (0, 0, 0), 0.999, 1),
        ([[1, 0.002, 0.002]] * 2, (9, 0, 0), 0.9, 1),
        ([[1, 1, 1]] * 2, (0, 0, 1e5), 0.99, 1),
        ([[1, 1, 1], [1.5, 1.5, 1.5]], (0, 0, 0), 0, 1e-3),  # they meet only at the second turn
        ([[1, 1, 1]] * 2, (0, 30, 0), 0, 0.04),
        ([[1, 0.9, 0.7]] * 2, (0, 0, 0), 0.01, 0.1),
    ],
)
def test_revivals_come_where_the_bath_is_back_in_phase(couplings, field, lowest, highest):
    problem = problem_of([0, 5.8, 7.5], couplings, field, spins=(0.5, 0.5), counts=(3000, 1000))
    _, before, after = Revivals.of_bath(problem, Bath.of(problem.system)).highest()
    assert before == 0
    assert lowest <= after <= highest + 1e-12


def test_two_groups_revive_when_they_meet():
    problem = problem_of([0, 7, 13], [[1] * 3, [1.5] * 3], spins=(0.5, 0.5), counts=(3000, 1000))
    assert Revivals.of_bath(problem, Bath.of(problem.system)).highest() == pytest.approx([0, 0, 1])


def test_the_large_n_correction_brings_two_groups_nearer_to_three(mean_of):
    problem = problem_of([0, 1.5, 2, 3], [[1] * 3, [4] * 3, [12] * 3], spins=[0.5] * 3, counts=(400, 30, 3))
    route = Groups(problem)
    two, three = (route.estimator({"groups": count, "steps": 1}) for count in (2, 3))
    assert (route.first_settings()["groups"], three.differences) == (3, ())
    correction = Sum(term for term in two.value.terms if isinstance(term[1], SlowLoss))
    right, quantum, added = mean_of(three.value, 128), mean_of(two.value - correction, 512), mean_of(correction, 128)
    assert np.abs(mean_of(two.value, 64) - right).max() < 0.03
    assert np.abs(quantum + added - right).max() < 0.6 * np.abs(quantum - right).max()


def test_the_copy_of_a_bath_is_smaller_and_otherwise_alike():
    problem = problem_of([0, 1], TWO, (40, 0, -90), spins=(0.5, 0.5), counts=(2000, 1000))
    system, route = problem.system, LargeN(problem)
    counts = []
    for size in range(3):
        difference = route.estimator({"bins": 1, "steps": 1, "copy": size}).differences[2]
        copy = difference.change.terms[0][1].problem.system
        counts.append(Bath.of(copy).effective_count)
        assert copy.field / copy.fast_rate == pytest.approx(system.field / system.fast_rate)
        assert copy.slow_rate == pytest.approx(system.slow_rate, rel=0.05)
        assert difference.weight == pytest.approx(1.3 * copy.fast_rate / system.fast_rate, rel=0.05)
    assert counts == pytest.approx([30, 90, 270], rel=0.05)
    assert [route.estimator({"bins": 1, "steps": 1, "copy": size}) is None for size in (4, 5)] == [False, True]


@pytest.mark.slow
def test_the_large_n_theory_is_near_the_quantum_model_and_its_differences_are_small(mean_of):
    problem = problem_of([0, 0.02, 0.05, 0.1, 0.5, 1], TWO[:1], (3, 0, 9), spins=[0.5], counts=[200])
    estimator, right = LargeN(problem).estimator({"bins": 1, "steps": 1, "copy": 0}), mean_of(exact(problem), 1)
    assert mean_of(estimator.value, 64) == pytest.approx(right, abs=0.006)
    sizes = {one.name: np.abs(mean_of(one.change, 64)).max() for one in estimator.differences[:3]}
    assert 0 < sizes["fewer bins"] < 2e-3
    assert 0 < sizes["longer steps"] < 1e-4
    assert 0.005 < sizes["copy"] < 0.06


def test_the_bound_of_large_n_is_that_of_its_revivals():
    problem = problem_of([0, 1, 7], [[1, 1, 1]], spins=[0.5], counts=[5000], spin=1)
    bound = LargeN(problem).estimator({"bins": 1, "steps": 1, "copy": 0}).bound
    assert bound == pytest.approx(2 / 3 * np.array([1e-5, 1e-5, 1.3]), rel=1e-4)


def test_the_differences_of_groups_are_changes_from_fewer():
    problem = problem_of([0, 1], np.linspace([1, 1, 1], [3, 3, 3], 8), spins=[0.5] * 8, counts=[1] * 8)
    value, *fewer = (Groups(problem).estimator({"groups": count, "steps": 2}).value for count in (4, 3, 2))
    first, _, steps, earlier = Groups(problem).estimator({"groups": 4, "steps": 2}).differences
    for difference, before in zip((first, earlier), fewer, strict=True):
        assert not (value - before - difference.change).terms
    assert [(factor, one.substeps, len(one.groups)) for factor, one in steps.change.terms] == [(1, 2, 8), (-1, 2, 8)]
    assert [one.name for _, one in steps.change.terms] == ["bath loss 2 of all", "bath loss 1 of all"]


def test_merging_a_cluster_changes_c_by_less_than_its_bound(mean_of):
    times, options = [0, 0.5, 1, 2], {"spins": (0.5, 0.5), "counts": (2, 3), "spin": 1}
    problem = problem_of(times, [[1, 1, 0.5], [1, 1, 0.5008]], **options)
    route = Groups(problem)
    estimator = route.estimator(route.first_settings())
    ((_, merged),) = estimator.value.terms
    distance = np.abs(mean_of(exact(problem), 1) - mean_of(exact(merged.problem), 1)).max(axis=(0, 1))
    lost_field = 8e-4 * np.sqrt(2 * 3 / 5 / 4)
    assert estimator.bound - merged.rounding == pytest.approx(2 * 2 / 3 * lost_field * np.array(times), rel=1e-3)
    assert np.all(distance <= estimator.bound)

    binned = Groups(problem._replace(system=replace(problem.system, omitted_field=lost_field / 10)))
    assert binned.estimator({"groups": 1, "steps": 1}).bound[-1] - merged.rounding[-1] == pytest.approx(
        1.1 * lost_field * 8 / 3, rel=1e-3
    )
    assert Groups(problem._replace(times=2 * problem.times)).first_settings()["groups"] == 2


def test_the_copy_keeps_a_weak_field_and_limits_a_strong_one():
    problem = problem_of([0, 1], [[2, 0.02, 0.5]], (-1e5, 100, 0), spins=[0.5], counts=[3000])
    difference = LargeN(problem).estimator({"bins": 1, "steps": 1, "copy": 0}).differences[2]
    copy = difference.change.terms[0][1].problem.system.turned(problem.symmetry.axes.T)
    assert copy.covariance.diagonal() == pytest.approx([30, 0.3, 4])
    assert copy.field == pytest.approx(np.sqrt(3000) * np.array([-3, 0.03, 0]), rel=1e-5)


@pytest.mark.parametrize(("route", "kinds"), [(Groups, 12), (Groups, 100), (LargeN, 100)])
@pytest.mark.slow_after(2)
def test_the_error_covers_the_revival_of_couplings_with_a_common_period(route, kinds):
    """In a strong field the precession has the amplitude Π cos(Aᶻt/2), which is 1 again at t = 2π."""
    couplings = np.outer(np.arange(1, kinds + 1), [0.12, 0.12, 1])
    route = route(problem_of([0, 2.5, 2 * np.pi], couplings, (0, 0, 200 * kinds**1.5), [0.5] * kinds, [4] * kinds))
    estimator = route.estimator(route.first_settings())
    _, early, at_revival = estimator.bound - getattr(estimator.value.terms[0][1], "rounding", 0)
    assert early < 0.01
    assert at_revival > 0.2


@pytest.mark.slow
def test_the_revival_of_a_narrow_bath_has_its_height_and_its_groups_have_it_too():
    couplings = 1 + np.linspace(-0.01, 0.01, 2000)
    problem = problem_of([0, 7], np.outer(couplings, [1, 1, 1]), spins=[0.5] * 2000, counts=[1] * 2000)
    bath = Bath.of(problem.system)
    revivals, height = Revivals.of_bath(problem, bath), np.prod(np.abs(np.cos(np.pi * couplings)))
    assert revivals.highest()[-1] == pytest.approx(height, rel=0.02)
    assert revivals.missed_by(gauss_groups(bath, 2).nuclei)[-1] == 0
