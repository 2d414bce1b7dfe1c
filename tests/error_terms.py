"""One stage of a route, with its distance from a reference and the error that it would have without each term."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from spin_systems import of_section

from egm_cli.autocorrelation.averages.diagonalisation import Diagonalisation
from egm_cli.autocorrelation.averages.random_states import DrawnTotalSpins, WholeStates
from egm_cli.autocorrelation.choice import Choice
from egm_cli.autocorrelation.error import assess
from egm_cli.autocorrelation.estimator import Sum
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.sampling import Sampler, SavedWork


@dataclass
class Case:
    method: str
    section: dict  # of a sample, as `of_section` takes it
    span: float
    settings: dict = field(default_factory=dict)  # where they are not the first
    reference: object = "exact"  # a route; finer settings of this one; or a function of the section and the times
    draws: int = 16
    without_noise: bool = False  # whether random states give way to diagonalisation, so that a small bias shows
    points: int = 41
    system_of: object = of_section

    @property
    def times(self):
        return np.linspace(0, self.span, self.points)

    @cached_property
    def route(self):
        return Choice(Problem.of(self.system_of(self.section), self.times, 0), None, self.method, 1).route(self.method)

    @cached_property
    def estimator(self):
        return self.route.estimator(self.route.first_settings() | self.settings)

    @property
    def terms(self):
        return [*self.estimator.bounds, *(one.name for one in self.estimator.differences)]


class Stage:
    def __init__(self, case):
        assert case.route.why_not is None
        self.case, self.problem, self.estimator = case, case.route.problem, case.estimator
        self._sampler = Sampler(SavedWork(), "")
        self.found = assess(self.problem, self.estimator, self._sampled)
        self.values = self.problem.symmetry.matrices(self.found.curves.values)

    def _sampled(self, total):
        total = Sum((factor, self._average(one)) for factor, one in total.terms)
        averages = [one for _, one in total.terms]
        draws = {one.stream: max(self.case.draws, one.fewest_draws) if one.deviation else 1 for one in averages}
        self._sampler.extend(averages, draws)
        return self._sampler.statistics(total)

    def _average(self, given):
        is_of_states = isinstance(given, DrawnTotalSpins | WholeStates) and given.problem.times is self.problem.times
        if not (is_of_states and self.case.without_noise):
            return given
        exact = Diagonalisation(given.problem, TotalSpins.of(given.problem.system))
        exact.name = given.name
        return exact

    def error(self, without=None):
        """Against finer settings, which have the same random numbers, only the bias of those settings counts."""
        estimator = self.estimator._replace(
            bounds={name: bound * (name != without) for name, bound in self.estimator.bounds.items()},
            differences=tuple(one for one in self.estimator.differences if one.name != without),
        )
        found = assess(self.problem, estimator, self._sampled)
        if isinstance(self.case.reference, dict):
            rounding = np.finfo(np.float32).eps * self.problem.system.at_zero  # the two runs round differently
            return np.linalg.norm([found.bias[setting] for setting in self.case.reference], axis=0) + rounding
        return found.curves.error

    def distance(self):
        """At each time, less the error of the reference."""
        case, its_error = self.case, 0
        if isinstance(case.reference, dict):
            right = Stage(replace(case, settings=case.settings | case.reference)).values
        elif isinstance(case.reference, str):
            other = Stage(Case(case.reference, case.section, case.span, draws=8, points=case.points))
            right, its_error = other.values, other.found.curves.error
        else:
            right, its_error = case.reference(case.section, case.times)
        return np.abs(self.values - right).max(axis=(0, 1)) - its_error
