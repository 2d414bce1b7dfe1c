"""The error rule and the controller, on a route with no physics in it."""

import numpy as np
import pytest
from spin_systems import ANISOTROPIC, ISOTROPIC, TIMES, diagonal, solved

from egm_cli.autocorrelation.controller import Controller, Shortage
from egm_cli.autocorrelation.error import Statistics, assess
from egm_cli.autocorrelation.estimator import Average, Difference, Estimator, Route
from egm_cli.autocorrelation.problem import Problem, Target
from egm_cli.autocorrelation.sampling import Sampler, SavedWork
from egm_cli.autocorrelation.solution import Solution, _within_bounds

PROBLEM = Problem.of(diagonal(np.multiply(ISOTROPIC, 100)), np.array([0, 1, 1.1, 2, 3]), 0)


class Noisy(Average):
    """1, but for a bias of 2^−level and a noise."""

    def __init__(self, problem, level, noise=0.0, seconds=1.0):
        super().__init__(problem, f"level {level}", f"level {level}", seconds)
        self.level, self.noise = level, noise

    def memory(self, draws):
        return 0

    def total(self, replica, numbers, checkpoint):
        noise = sum(self.problem.random(self.stream, replica, number).normal() for number in numbers)
        return np.full((1, self.problem.times.size), len(numbers) * (1 + 2.0**-self.level) + self.noise * noise)


class Toy(Route):
    noise, last = 0.0, 20

    def limit(self):
        return None

    def first_settings(self):
        return {"level": 1}

    def estimator(self, settings):
        if settings["level"] > self.last:
            return None
        value, coarser = (Noisy(self.problem, settings["level"] - n, self.noise, 1e-3) for n in (0, 1))
        return Estimator(
            value, {"rounding": np.zeros(self.problem.times.size)}, (Difference("", "level", value - coarser),)
        )


def refined(allowance, seed=0, tolerance=0.01, **attributes):
    route, shortages = Toy(PROBLEM._replace(seed=seed)), set()
    vars(route).update(attributes)
    target = Target(PROBLEM.times, np.ones(PROBLEM.times.size, bool), tolerance)
    controller = Controller(route, target, Sampler(SavedWork(), ""), allowance, shortages)
    attempt = controller.run()
    assert controller.allowance >= 0
    return attempt and (attempt.curves.values[0, -1], attempt.curves.error[-1]), shortages


def test_the_rule_is_that_of_the_manual():
    a, b, c = (Noisy(PROBLEM, level) for level in range(3))
    parts = {
        "level 0": Statistics(PROBLEM.times, np.array([[0, 1, -2, 0, 8]]), np.array([0, 1, 2, 1, 4]), 3),
        "level 1": Statistics(PROBLEM.times, np.array([[0, 0, 0, 0, 1]]), np.full(5, 0.5), np.inf),
        "level 2": Statistics(PROBLEM.times, np.array([[0, 0, 0, 30, 0]]), np.zeros(5), np.inf),
    }
    differences = Difference("", "one", a), Difference("", "one", c, 0.1), Difference("", "two", c, 0.5, lead=1)
    found = assess(
        PROBLEM,
        Estimator(a + b, {"rounding": np.full(5, 0.25)}, differences),
        lambda total: {one.stream: parts[one.stream] for _, one in total.terms},
    )
    noise, bias = [[0, 6, 6, 6, 9], [1.5] * 5], [[0, 2, 2, 3, 8], [0, 15, 15, 15, 15]]
    assert found.curves.error == pytest.approx(0.25 + np.linalg.norm([*noise, *bias], axis=0))
    assert found.curves.values.tolist() == [[0, 1, -2, 0, 9]]


def test_a_standard_error_needs_all_replicas():
    replicas = np.random.default_rng(0).normal(size=(8, 2, 5))
    found = Statistics.of(PROBLEM.times, replicas, 1)
    assert found.standard_error == pytest.approx(np.sqrt(replicas.var(axis=0).max(axis=0) / 7))
    assert np.isinf(Statistics.of(PROBLEM.times, replicas[:4], 1).standard_error).all()


def test_a_setting_is_raised_until_the_tolerance_is_met_and_no_further():
    assert refined(10) == ((1 + 2**-7, pytest.approx(2**-7)), set())
    assert refined(10, last=4) == ((1 + 2**-4, pytest.approx(2**-4)), {Shortage.LAST_SETTING})


def test_an_allowance_that_is_spent_is_named():
    assert refined(0.035) == ((1.25, pytest.approx(0.25)), {Shortage.TIME, Shortage.BIAS})
    assert refined(0.015) == (None, {Shortage.TIME})


def test_a_run_that_is_near_the_tolerance_gets_a_second_allowance():
    """The levels cost 0.016, and then 0.008 each. Twice the cost of the next has to be left."""
    assert refined(0.065)[0][1] == pytest.approx(2**-6)
    assert refined(0.065, tolerance=0.012)[0][1] == pytest.approx(2**-7)


@pytest.mark.parametrize("seed", range(3))
def test_draws_are_added_as_far_as_the_noise_asks(seed):
    (value, error), shortages = refined(5, seed, noise=0.02)
    assert abs(value - 1) < 1.5 * error
    assert (0.003 < error <= 0.01, shortages) == (True, set())


def test_a_time_that_was_not_computed_has_an_error_that_covers_all_that_c_can_be():
    system = diagonal(ANISOTROPIC, (9, -2, 30))
    nothing = Solution(np.zeros((3, 3, TIMES.size)), np.full(TIMES.size, np.inf), np.zeros(TIMES.size, int))
    bounded, right = _within_bounds(nothing, Problem.of(system, TIMES, 0)), solved(system, "exact")
    distance = np.abs(bounded.values - right.values).max(axis=(0, 1))
    assert np.all(distance <= bounded.error)
    assert bounded.error[1] <= system.curvature.max() * TIMES[1] ** 2
    assert bounded.error[-1] == pytest.approx(0.25)
