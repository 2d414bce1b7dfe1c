"""The parts of the approximate routes, each against its own formula, with no controller to make up for a fault."""

from dataclasses import replace

import numpy as np
import pytest
from spin_systems import diagonal

from egm_cli.autocorrelation.averages.diagonalisation import Diagonalisation
from egm_cli.autocorrelation.averages.random_states import DrawnTotalSpins, WholeStates
from egm_cli.autocorrelation.averages.trajectories import SlowPart
from egm_cli.autocorrelation.estimator import Sum
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.autocorrelation.reductions.grouping import gauss_groups
from egm_cli.autocorrelation.reductions.representatives import Population
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.routes.groups import Groups
from egm_cli.autocorrelation.routes.moving_field import MovingField

TWO = [[2, 1.5, 1], [3, 2.8, -2.5]]


def problem_of(times, *arguments, **options):
    return Problem.of(diagonal(*arguments, **options), np.array(times, float), 0)


def revivals_of(problem):
    return Revivals(problem, Population(problem.system.nuclei, problem.system.spin))


def heights_of_revivals(problem):
    return revivals_of(problem).missed_by_a_gaussian_field()[0]


def exact(problem):
    return Diagonalisation(problem, TotalSpins.of(problem.system))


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
    _, before, after = heights_of_revivals(problem)
    assert before == 0
    assert lowest <= after <= highest + 1e-12


def test_two_groups_revive_when_they_meet():
    problem = problem_of([0, 7, 13], [[1] * 3, [1.5] * 3], spins=(0.5, 0.5), counts=(3000, 1000))
    assert heights_of_revivals(problem) == pytest.approx([0, 0, 1])


def test_the_correction_brings_two_groups_nearer_to_three(mean_of):
    problem = problem_of([0, 1.5, 2, 3], [[1] * 3, [4] * 3, [12] * 3], spins=[0.5] * 3, counts=(400, 30, 3))
    route = Groups(problem)
    two, three = (route.estimator({"groups": count, "steps": 1}) for count in (2, 3))
    assert (route.first_settings()["groups"], three.differences) == (3, ())
    correction = Sum(term for term in two.value.terms if isinstance(term[1], SlowPart))
    right, quantum, added = mean_of(three.value, 128), mean_of(two.value - correction, 512), mean_of(correction, 128)
    assert np.abs(mean_of(two.value, 64) - right).max() < 0.03
    assert np.abs(quantum + added - right).max() < 0.6 * np.abs(quantum - right).max()


def test_the_differences_of_groups_are_changes_from_fewer():
    problem = problem_of([0, 1], np.linspace([1, 1, 1], [3, 3, 3], 8), spins=[0.5] * 8, counts=[1] * 8)
    value, *fewer = (Groups(problem).estimator({"groups": count, "steps": 2}).value for count in (4, 3, 2))
    first, steps, earlier, _ = Groups(problem).estimator({"groups": 4, "steps": 2}).differences
    for difference, before in zip((first, earlier), fewer, strict=True):
        assert not (value - before - difference.change).terms
    assert [(factor, one.name.removeprefix("slow part ")) for factor, one in steps.change.terms] == [
        (1, "bath 2"), (-1, "4 groups 2"), (-1, "bath 1"), (1, "4 groups 1"),
    ]  # fmt: skip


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


@pytest.mark.parametrize(("route", "kinds"), [(Groups, 12), (Groups, 100), (MovingField, 100)])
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
    revivals, height = revivals_of(problem), np.prod(np.abs(np.cos(np.pi * couplings)))
    assert heights_of_revivals(problem)[-1] == pytest.approx(height, rel=0.02)
    assert revivals.missed_by(gauss_groups(bath, 2).nuclei)[-1] == 0


def test_the_copy_of_a_bath_grows_until_it_is_the_bath():
    problem = problem_of([0, 1], TWO, (40, 0, -90), spins=(0.5, 0.5), counts=(400, 200))
    route, counts = MovingField(problem), []
    for size in range(4):
        difference = route.estimator(route.first_settings() | {"theory": size}).differences[-1]
        copy = difference.change.terms[0][1].problem.system
        counts.append(copy.nucleus_count)
        assert copy.covariance == pytest.approx(problem.system.covariance)
    assert counts[:3] == [40, 120, 360]
    assert 400 < counts[3] <= 600
    assert route.estimator(route.first_settings() | {"theory": 4}) is None


@pytest.mark.parametrize("count", [10**2, 10**5, 10**9])
def test_no_revival_is_too_narrow_to_be_found(count):
    problem = problem_of([0, 5, 6.3], [[1, 1, 1]], spins=[1], counts=[count])
    assert heights_of_revivals(problem) == pytest.approx([0, 0, 1], abs=0.035)
