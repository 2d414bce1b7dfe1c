"""Refining any route until its error is within the tolerance, or its allowance is spent.

A step raises one setting by one, or adds to the draws of one stream. `_refinements` has the order of preference.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from operator import itemgetter
from typing import NamedTuple

from egm_cli.arrays import Array
from egm_cli.autocorrelation.error import STANDARD_ERRORS, Assessment, Evidence, assess
from egm_cli.autocorrelation.estimator import REPLICAS, Estimator, Route
from egm_cli.autocorrelation.problem import Curves, Target
from egm_cli.autocorrelation.sampling import Draws, Sampler
from egm_cli.host.memory import available_memory

_CLEAR_BIAS = 0.4  # of the tolerance. With its noise, a larger one leaves too little room for the other parts
_LIKELY_BIAS = 0.1  # of the tolerance. If so much stands out, a setting is raised where that is cheaper than draws
_WORTH_LESSENING = 0.3  # of the error. A smaller part adds less than 5% to it


class Shortage(Enum):
    TIME = auto()
    MEMORY = auto()
    BIAS = auto()  # a setting whose bias is large could be raised, but was not
    LAST_SETTING = auto()  # one whose bias is large cannot be raised any further
    BOUND = auto()  # the part of the error that is known beforehand is large


class Stage(NamedTuple):
    settings: Mapping[str, int]
    estimator: Estimator
    draws: Draws

    @staticmethod
    def at(route: Route, settings: Mapping[str, int], draws: Draws) -> "Stage | None":
        """Streams that are new start with their fewest draws."""
        if (key := tuple(settings.values())) not in route.estimators:
            route.estimators[key] = route.estimator(settings)
        if (estimator := route.estimators[key]) is None:
            return None
        return Stage(settings, estimator, {one.stream: one.fewest_draws for one in estimator.averages} | dict(draws))

    @staticmethod
    def first(route: Route) -> "Stage":
        stage = Stage.at(route, route.first_settings(), {})
        assert stage is not None
        return stage


class Attempt(NamedTuple):
    curves: Curves  # of the independent components
    evidence: Evidence
    final_level: Array | None  # if the route has it in closed form


@dataclass
class Controller:
    route: Route
    target: Target
    sampler: Sampler
    allowance: float  # the seconds of one core that are left, counted by formula
    shortages: set[Shortage]  # gains what has ruled out a step

    def run(self) -> Attempt | None:
        """The stage with the least error. None if even the first is out of reach."""
        best, first = None, Stage.first(self.route)
        stage = first if self._affords(first) else None
        known = [one.deviation / math.sqrt(one.fewest_draws) for one in first.estimator.averages]
        spent, reserve, excess = 0.0, self.allowance, STANDARD_ERRORS * sum(known) / self.target.tolerance
        while stage is not None:
            seconds = self._seconds(stage)
            self.allowance, spent = self.allowance - seconds, spent + seconds
            # The error falls as one over the root of the work. If the allowance ends first, another attempt follows.
            self.sampler.expect(min(max(spent * excess**2 - spent, 0), 2 * self.allowance) + seconds)
            self.sampler.extend(stage.estimator.averages, stage.draws)
            found = assess(self.route.problem, stage.estimator, self.sampler.statistics)
            attempt = Attempt(found.curves, found.evidence, self.sampler.final_level(stage.estimator.value))
            if (excess := self.target.excess(found.curves.error)) <= 1:
                return attempt
            if best is None or self._total_error(attempt) < self._total_error(best):
                best, last_kept = attempt, (stage, found)
            if (following := next(self._refinements(stage, found), None)) is None and reserve and excess**2 < 2:
                # As much work again should meet the tolerance, and it would be a pity to stop so near to it.
                self.allowance, reserve = self.allowance + reserve, 0.0
                following = next(self._refinements(stage, found), None)
            stage = following
        if best is not None:
            self._note_limits(*last_kept)
        return best

    def _note_limits(self, stage: Stage, found: Assessment) -> None:
        """Those that more draws would not lift."""
        least = max(_CLEAR_BIAS, _WORTH_LESSENING * self.target.excess(found.curves.error))
        if self.target.excess(stage.estimator.bound) > least:
            self.shortages.add(Shortage.BOUND)
        large = [name for name, bias in found.clear_bias.items() if self.target.excess(bias) > least]
        self.shortages |= {Shortage.BIAS if self._next(stage, name) else Shortage.LAST_SETTING for name in large}

    def _refinements(self, stage: Stage, found: Assessment) -> Iterator[Stage]:
        """Those that can be afforded, the most promising first."""
        excess = self.target.excess
        least = _WORTH_LESSENING * excess(found.curves.error)
        settings = [name for name, bias in found.bias.items() if excess(bias) > least]
        settings.sort(key=lambda name: -excess(found.clear_bias[name]))
        # If half of a bias may be noise, a few draws are cheaper than a setting that is raised in vain.
        enough = {name: max(_CLEAR_BIAS, excess(found.bias[name]) / 2) for name in settings}
        clear = [name for name in settings if excess(found.clear_bias[name]) > enough[name]]

        # No number of draws removes a bias that stands out from the noise.
        yield from self._raised(stage, clear)

        if math.hypot(*map(excess, found.from_draws.values())) > least:
            noise = {stream: excess(one) for stream, one in found.from_draws.items()}
            too_large = [name for name in settings if excess(found.bias[name]) > 1]
            likely = [name for name in too_large if excess(found.clear_bias[name]) > _LIKELY_BIAS]
            for more in self._with_more_draws(stage, noise):
                yield from (one for one in self._raised(stage, likely) if self._seconds(one) < self._seconds(more))
                yield more

        yield from self._raised(stage, [name for name in settings if name not in clear])

    def _with_more_draws(self, stage: Stage, noise: dict[str, float]) -> Iterator[Stage]:
        """The best stream loses most variance for its cost. A variance falls as one over the number of draws."""
        steps = []
        for stream in (stream for stream in noise if noise[stream] > _WORTH_LESSENING / 2 * max(noise.values())):
            more = stage._replace(draws={**stage.draws, stream: _next_count(stage.draws[stream])})
            gain = noise[stream] ** 2 * (1 - stage.draws[stream] / more.draws[stream])
            steps.append((self._seconds(more) / gain, more))
        return (more for _, more in sorted(steps, key=itemgetter(0)) if self._affords(more))

    def _raised(self, stage: Stage, settings: list[str]) -> Iterator[Stage]:
        """Twice the cost must be left, since the first draws at a new setting are too few to help."""
        for name in settings:
            raised = self._next(stage, name)
            if raised is not None and self._affords(raised, times=2):
                yield raised

    def _next(self, stage: Stage, setting: str) -> Stage | None:
        return Stage.at(self.route, {**stage.settings, setting: stage.settings[setting] + 1}, stage.draws)

    def _affords(self, stage: Stage, times: float = 1) -> bool:
        seconds = times * self._seconds(stage)
        if math.isinf(seconds):  # no effort would make it possible
            return False
        if seconds > self.allowance:
            self.shortages.add(Shortage.TIME)
            return False
        if self.sampler.memory(stage.estimator.averages, stage.draws) > available_memory():
            self.shortages.add(Shortage.MEMORY)
            return False
        return True

    def _seconds(self, stage: Stage) -> float:
        return self.sampler.seconds(stage.estimator.averages, stage.draws)

    def _total_error(self, attempt: Attempt) -> float:
        return float(attempt.curves.error[self.target.wanted].sum())


def _next_count(draws: int) -> int:
    """1, 2, 4, 8, 16, 24, 32, 48, 64, …: the same for each replica, and a number at which Sobol points are even."""
    if draws <= REPLICAS:
        return 2 * draws
    return draws * 3 // 2 if draws.bit_count() == 1 else draws * 4 // 3
