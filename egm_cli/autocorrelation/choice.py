"""Which routes to try. Each forecasts its own cost and error, and the choice compares those.

A new route is a file in `routes/` with the name of its method, and that name in ROUTES.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import islice
from typing import NamedTuple

import numpy as np

from egm_cli.autocorrelation.constants import USUAL_TOLERANCE
from egm_cli.autocorrelation.controller import Stage
from egm_cli.autocorrelation.error import STANDARD_ERRORS
from egm_cli.autocorrelation.estimator import Forecast, Route
from egm_cli.autocorrelation.problem import Problem, Target
from egm_cli.autocorrelation.sampling import Sampler, SavedWork
from egm_cli.host.memory import MEMORY_OF_NUMBA, available_memory, require_memory

AUTO = "auto"
ROUTES = EXACT, PRODUCT, TYPICALITY, GROUPS, MERGED, MOVING_FIELD = (
    "exact", "product", "typicality", "groups", "merged", "moving-field",
)  # fmt: skip
"""In the order in which they are asked. The later ones take longer to load, and to make a forecast."""

_OTHER_NAMES = {"large-n": MOVING_FIELD}
METHODS = (*ROUTES, *_OTHER_NAMES)

_ALLOWANCE = 60.0  # seconds of one core for a first attempt, at an effort of 1 and the usual tolerance
_PATIENCE = 4  # allowances, for a tighter tolerance, or for a route that cannot do with less
_CHEAP = 8.0  # seconds. A route that meets the tolerance in no more is taken without asking the later ones
_SHORT_SPAN = 8000  # radians of the highest frequency. One whole state is granted so many, whatever it costs
_BYTES_PER_TIME = 2000  # for the solution, and for what is read off the curve


class Prospect(NamedTuple):
    """Of a route, within the allowance. The smaller is the better."""

    error: float  # 0 if it meets the tolerance; infinite if even its least work is too dear; else the mean error
    seconds: float


@dataclass
class Choice:
    """Of routes, for one span."""

    problem: Problem
    target: Target
    method: str  # or AUTO
    effort: float
    excluded: frozenset[str] = frozenset()  # methods that are not to be taken
    _routes: dict[str, Route] = field(default_factory=dict, init=False)
    _prospects: dict[str, Prospect] = field(default_factory=dict, init=False)

    def until(self, horizon: float) -> "Choice":
        target = self.target.until(horizon)
        return replace(self, problem=self.problem._replace(times=target.times), target=target)

    def methods(self) -> Iterator[str]:
        """At most two, in the order in which they are tried. What is left of the allowance goes to shorter spans."""
        if self.method != AUTO:
            yield from filter(self.can_take, [self.method])
            return
        asked = []
        for method in filter(self._can_work, ROUTES):
            asked.append(method)
            # On a small system the approximations are at their weakest, so mere sampling is worth more time there.
            route = self.route(method)
            is_surer = self.problem.system.is_small and not route.reduction and not route.is_exact
            if self._prospect(method) <= (0, max(_CHEAP, is_surer * self.allowance / 2)) and self.can_take(method):
                break
        if first := next(filter(self.can_take, sorted(asked, key=self._rank)), None):
            yield first
            others = [one for one in ROUTES if one != first and self._can_work(one) and self._rank(one)[0] < math.inf]
            yield from islice(filter(self.can_take, sorted(others, key=self._rank)), 1)

    def _rank(self, method: str) -> tuple[float, float]:
        """An exact result is worth a longer wait. But out of reach it comes last, since nothing would cut it short."""
        error, seconds = self._prospect(method)
        if self.route(method).is_exact:
            return error, seconds / _PATIENCE if error < math.inf else math.inf
        return error, seconds

    def _prospect(self, method: str) -> Prospect:
        if method not in self._prospects:
            best, route = Prospect(math.inf, math.inf), self.route(method)
            reach = max(_CHEAP, _PATIENCE * self.allowance) if route.is_one_piece else self.allowance
            for forecast in route.forecasts():
                prospect = self._judged(forecast) if forecast.seconds <= reach else Prospect(math.inf, forecast.seconds)
                best = min(best, prospect)
                if prospect.error in (0, math.inf):  # the later forecasts are dearer
                    break
            self._prospects[method] = best
        return self._prospects[method]

    def _judged(self, forecast: Forecast) -> Prospect:
        least, noise = forecast.seconds, STANDARD_ERRORS * forecast.noise
        bias = forecast.bias * np.ones(self.target.times.size)
        needed, affordable = max(least, (noise / self.target.tolerance) ** 2), max(least, self.allowance)
        if self.target.excess(bias) <= 1 and needed <= affordable:
            return Prospect(0, needed)
        return Prospect(float(np.hypot(bias[self.target.wanted], noise / math.sqrt(affordable)).mean()), needed)

    def route(self, method: str) -> Route:
        """Most routes need Numba and much of SciPy, so each is imported when it is first asked for."""
        if method not in self._routes:
            name = _OTHER_NAMES.get(method, method).replace("-", "_")
            self._routes[method] = import_module(f"egm_cli.autocorrelation.routes.{name}").ROUTE(self.problem)
        return self._routes[method]

    def why_not(self) -> str | None:
        """Why the method cannot work, on any machine. For AUTO, why none can."""
        if self.method != AUTO and self._can_work(self.method):
            return None
        possible = next(filter(self._can_work, ROUTES), None)
        if self.method != AUTO:
            return f"`{self.method}` {self.route(self.method).why_not}" + f"; `{possible}` can take it" * bool(possible)
        if possible:
            return None
        by_reason: dict[str | None, list[str]] = {}
        for method in ROUTES[1:]:  # what `typicality` cannot hold, `exact` cannot either
            by_reason.setdefault(self.route(method).why_not, []).append(f"`{method}`")
        return "no route reaches this system: " + "; ".join(f"{'/'.join(one)} {why}" for why, one in by_reason.items())

    def can_take(self, method: str) -> bool:
        return self._can_work(method) and self.memory(method) <= available_memory()

    def _can_work(self, method: str) -> bool:
        return method not in self.excluded and not self.route(method).why_not

    def memory(self, method: str) -> float:
        """The least that it needs, in bytes."""
        own = 0.0 if self.route(method).is_exact else MEMORY_OF_NUMBA
        if math.isfinite(self.first_seconds(method)):  # or else it is for a shorter span
            stage = Stage.first(self.route(method))
            own += Sampler(SavedWork(), method).memory(stage.estimator.averages, stage.draws)
        return own + _BYTES_PER_TIME * self.target.times.size

    def check_memory(self) -> None:
        """Refuse a run if no route has the memory."""
        if any(self.methods()):
            return
        method = min(filter(self._can_work, ROUTES) if self.method == AUTO else [self.method], key=self.memory)
        has_other = any(replace(self, method=AUTO).methods())
        cure = "dynamics.method `auto` takes a route that needs less" if has_other else "no route needs less"
        spins = self.problem.system.nucleus_count + 1
        require_memory(self.memory(method), f"the route `{method}` for {spins:,} spins", cure)

    @property
    def allowance(self) -> float:
        """In seconds of one core."""
        tighter = USUAL_TOLERANCE * self.problem.system.at_zero / self.target.tolerance
        return _ALLOWANCE * self.effort * min(max(tighter, 1), _PATIENCE)

    def granted_seconds(self, method: str) -> float:
        """Beyond any allowance, for work that is one piece. A small effort would otherwise leave no result at all."""
        # The cost of a state grows with the span, so a shorter one may still serve.
        is_too_dear = method == TYPICALITY and self._prospect(method).error == math.inf
        can_shorten = is_too_dear and self.problem.system.highest_frequency * self.target.times[-1] > _SHORT_SPAN
        return self.first_seconds(method) if self.route(method).is_one_piece and not can_shorten else 0.0

    def first_seconds(self, method: str) -> float:
        """The cost of its first stage."""
        stage = Stage.first(self.route(method))
        return Sampler(SavedWork(), method).seconds(stage.estimator.averages, stage.draws)
