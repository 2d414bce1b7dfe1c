"""Which route to take, and for how long.

A route that cannot meet the tolerance at the last time within its allowance is tried again on a quarter of the span.
Each time keeps the value with the smallest error. All routes but the exact one need Numba, and are imported late.
"""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.autocorrelation import exact
from egm_cli.autocorrelation.problem import MOST_TYPICAL, Curves, Problem, Request
from egm_cli.autocorrelation.work import Work
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.machine import MEMORY_OF_NUMBA, available_memory, require_memory

METHODS = ("exact", "typicality", "groups", "large-n")
EXACT, TYPICALITY, GROUPS, LARGE_N = METHODS

MOST_EXACT = 1 << 15  # states
FEWEST_FOR_LARGE_N = 8  # bath spins

_ALLOWANCE = 60.0  # seconds of one core for a first attempt, at an effort of 1 and the usual tolerance
_USUAL_TOLERANCE = 8e-3  # of C(0)
_CHEAP = 8.0  # seconds; a strict route that costs no more is taken at once
_BYTES_PER_TIME = 2000  # for the sums, and for what is read off the curve
_LARGE_N_FIRST = 100  # from this variance of a component of the bath's total spin


class Outcome(NamedTuple):
    values: Array  # (3, times)
    error: Array
    method: Array  # indices into METHODS
    computed: int = 0  # of the first times. At the others, the last level goes on
    level: Curves | None = None  # the final level, if the route has it in closed form


def why_not(problem: Problem, method: str) -> str | None:
    """Why that route cannot work, on any machine. For `auto`, why none can."""
    model = problem.model
    if method not in METHODS:
        reasons = []
        for route in (TYPICALITY, LARGE_N, GROUPS):  # the exact route reaches less far than the first
            if not (reason := why_not(problem, route)):
                return None
            reasons.append(reason)
        return "no route reaches this model: " + "; ".join(dict.fromkeys(reasons))
    if method in (EXACT, TYPICALITY):
        most = MOST_EXACT if method == EXACT else MOST_TYPICAL
        fits = model.has_at_most(most)
        return None if fits else f"the model has {model.describe_dimension()} states, and `{method}` ends at {most:,}"
    if problem.bath is None:
        return "`groups` and `large-n` need the site to be a central spin, with all other weights equal"
    if method == LARGE_N and model.z.size <= FEWEST_FOR_LARGE_N:
        return f"`large-n` needs a bath of at least {FEWEST_FOR_LARGE_N} spins"
    if method == GROUPS:
        from egm_cli.autocorrelation import groups

        star = problem.star
        fewest = 1 if groups.error_of_one_group(star) < 1e-3 * star.at_zero * problem.slow_rate else 2
        if not groups.fits(star._replace(bath=star.bath.whole_groups(fewest))):
            reason = "the total spins of the bath are so large that `groups` would have too many states"
            return reason if why_not(problem, LARGE_N) else f"{reason}; `large-n` is the route for it"
    return None


@dataclass(frozen=True)
class Plan:
    problem: Problem
    request: Request
    method: str  # or "auto"
    effort: float

    @property
    def allowance(self) -> float:
        tighter = _USUAL_TOLERANCE * self.problem.at_zero / self.request.tolerance
        return _ALLOWANCE * self.effort * min(max(tighter, 1), 4)

    def routes(self, request: Request) -> list[str]:
        """In the order in which they are tried. None if there is not the memory for any."""
        if self.method in METHODS:
            return [self.method] if self._can_take(self.method) else []
        routes = [route for route in self._preferred(request) if self._can_take(route)]
        return routes or [route for route in (TYPICALITY, EXACT) if self._can_take(route)][:1]

    def _preferred(self, request: Request) -> list[str]:
        problem = self.problem
        exact_cost = typical_cost = one_state = math.inf
        if self._can_take(EXACT):
            exact_cost = exact.seconds(problem.spins, request.times.size)
        if exact_cost <= _CHEAP:
            return [EXACT]
        if self._can_take(TYPICALITY):
            from egm_cli.autocorrelation import evolution, typicality

            one_state = evolution.seconds(problem.spins, request.times[-1])
            typical_cost = one_state * typicality.states_needed(problem, request.tolerance)
        if exact_cost <= min(typical_cost, 4 * self.allowance):
            return [EXACT]
        if problem.bath is None or typical_cost <= self.allowance / 2:
            return [TYPICALITY]
        from egm_cli.autocorrelation.groups import is_narrow

        bath = problem.bath
        if is_narrow(problem.star, request):
            return [GROUPS, LARGE_N]
        if bath.effective_count * bath.sizes.sum() / bath.counts.sum() > _LARGE_N_FIRST:
            return [LARGE_N, GROUPS]
        return [GROUPS, TYPICALITY if one_state <= 2 * self.allowance else LARGE_N]

    def _can_take(self, route: str) -> bool:
        return not why_not(self.problem, route) and self._memory(route) <= available_memory()

    def lacks_memory_for(self, route: str) -> bool:
        return not (why_not(self.problem, route) or self._can_take(route))

    def _memory(self, route: str) -> float:
        """The least that it needs, in bytes. Its libraries are loaded first, so that what is free can be told."""
        shared = _BYTES_PER_TIME * self.request.times.size
        if route == EXACT:
            import_module("scipy.linalg")
            return shared + exact.memory(self.problem.spins)
        if route == TYPICALITY:
            from egm_cli.autocorrelation import evolution

            return shared + MEMORY_OF_NUMBA + evolution.memory(self.problem.spins)
        import_module("egm_cli.autocorrelation.large_n")
        return shared + MEMORY_OF_NUMBA

    def check_memory(self) -> None:
        """Refuse a run if no route has the memory."""
        if self.routes(self.request):
            return
        possible = [route for route in METHODS if self.method in (route, "auto") and not why_not(self.problem, route)]
        route, others = min(possible, key=self._memory), replace(self, method="auto").routes(self.request)
        cure = "dynamics.method `auto` takes a route that needs less" if others else "no route needs less"
        require_memory(self._memory(route), f"the route `{route}` for {self.problem.model.z.size:,} spins", cure)

    def carry_out(self, work: Work) -> Outcome:
        request = self.request
        times = request.times
        while not (first := self.routes(request)):  # what is free changes from moment to moment
            self.check_memory()
        methods = np.full(times.size, METHODS.index(first[0]))
        best = Outcome(np.zeros((3, times.size)), np.full(times.size, np.inf), methods)
        horizon, attempts = times[-1], 0
        with one_blas_thread():
            while (part := request.until(horizon)).times.size > 1:
                count, before = part.times.size, best.error[: part.times.size].copy()
                for route in self.routes(part):
                    if route == EXACT:
                        return self._with_exact(best, part, work)
                    work.prefix, work.allowance = (
                        f"{route}-{count}-{horizon:.3e}-",
                        self.allowance / 2 ** min(attempts, 2),
                    )
                    if (found := self._attempt(route, part, work)) is not None:
                        attempts += 1
                        better = np.flatnonzero(found.error < best.error[:count])
                        best.values[:, better], best.error[better] = found.values[:, better], found.error[better]
                        best.method[better] = METHODS.index(route)
                    if part.excess(best.error[:count]) <= 1:
                        return self._within_bounds(best)
                horizon /= 4
                earlier = request.until(horizon)
                in_vain = part.excess(best.error[:count]) > 0.7 * part.excess(before) and np.isfinite(before[0])
                if attempts and (in_vain or earlier.excess(self._within_bounds(best).error[: earlier.times.size]) <= 1):
                    break
        return self._within_bounds(best)

    def _with_exact(self, best: Outcome, part: Request, work: Work) -> Outcome:
        found, level = exact.curves(self.problem.spins, part.times, work)
        count = part.times.size
        best.values[:, :count], best.error[:count], best.method[:count] = *found, METHODS.index(EXACT)
        return self._within_bounds(best)._replace(level=level if count == best.error.size else None)

    def _attempt(self, route: str, request: Request, work: Work) -> Curves | None:
        if route == TYPICALITY:
            from egm_cli.autocorrelation import typicality

            return typicality.curves(self.problem, request, work)
        from egm_cli.autocorrelation import groups, large_n

        return (groups if route == GROUPS else large_n).curves(self.problem.star, request, work)

    def _within_bounds(self, found: Outcome) -> Outcome:
        """C lies between C(0) and the larger of −C(0) and C(0) + ½C″(0)t². Past the last value, its level goes on."""
        times, top = self.request.times, self.problem.at_zero
        values, method = found.values.copy(), found.method.copy()
        if (known := np.isfinite(found.error)).any():
            last = np.flatnonzero(known)[-1]
            values[:, ~known] = values[:, known & (times >= 0.8 * times[last])].mean(axis=1, keepdims=True)
            method[~known] = method[last]
        bottom = np.maximum(top - self.problem.curvature[:, None] * times**2 / 2, -top)
        values = np.clip(values, bottom, top)
        widest = np.maximum(top - values, values - bottom).max(axis=0)
        return Outcome(values, np.minimum(found.error, widest + 16 * EPSILON * top), method, int(known.sum()))
