"""Each correlation from the first of the `routes` that is accurate for it, checked by the sum that gives rⱼ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.equations.checks import INTEGRAL_TOLERANCE, MOMENT_TOLERANCE, allowed_error
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import States
from egm_cli.correlators import routes
from egm_cli.correlators.estimate import Estimate, gives_integral, is_accurate
from egm_cli.correlators.routes import EXACT, NONE, ROOTS
from egm_cli.correlators.task import Missing, Task
from egm_cli.host.memory import lack_of_memory


class Correlations(NamedTuple):
    """Of B states. A state that no route could do holds NaN, and the method NONE."""

    values: Array  # (B, 3, N)
    error: Array  # (B, N)
    method: Array  # (B, N)

    @staticmethod
    def blank(states: int, sites: int) -> "Correlations":
        nothing = np.full((states, 3, sites), np.nan)
        return Correlations(nothing, nothing[:, 0].copy(), np.zeros((states, sites), np.int8))


class _Batch(NamedTuple):
    """B states, with the rⱼ that their correlations must give."""

    labels: Labels
    states: Callable[[], States]
    low_state: LowState | None
    wanted: Array  # which of them were found
    integral: Array
    integral_error: Array

    def missing(self, rows: Array, partners: Array) -> Missing:
        def states() -> States:
            return self.states()[rows]

        return Missing(self.labels[rows], partners, states, self.low_state)


@dataclass
class Correlator:
    task: Task
    passed_over: dict[str, str] = field(default_factory=dict)  # routes that lacked the memory, with what to say

    def of_states(self, states: States, labels: Labels) -> Correlations:
        model, site = self.task.model, self.task.site
        integrals, error = states.integrals[:, site], allowed_error(model, states.integrals)
        if model.has_field:  # whose term is not in the sum
            integrals = integrals + model.b * states.moments[:, site]
            error += abs(model.b) * MOMENT_TOLERANCE * model.spins[site]
        return self._first_that_holds(self.task, _Batch(labels, lambda: states, None, states.found, integrals, error))

    def of_low_state(self, state: LowState, label: Labels) -> Correlations:
        """For a model with the central spin first, at 0, and the bath in order."""
        model, site = self.task.model, self.task.site
        integral = state.energy / model.weights[0] if site == 0 else state.integral(model, site)
        cancelling = model.spins[site] * model.total_spin / (model.closest_sites()[2] if site else math.inf)
        error = INTEGRAL_TOLERANCE * max(abs(integral), abs(state.energy)) + EPSILON * cancelling
        states = cache(partial(state.as_states, model))
        batch = _Batch(label, states, state, np.ones(1, bool), np.array([integral]), np.array([error]))
        return self._first_that_holds(replace(self.task, top=int(label.top[0])), batch)

    def _first_that_holds(self, task: Task, batch: _Batch) -> Correlations:
        found = Correlations.blank(len(batch.labels), task.model.z.size)
        found.method[:, task.is_trivial] = ROOTS
        found.values[:, :, task.model.spins == 0] = found.error[:, task.model.spins == 0] = 0
        pending = _not_confirmed(task, batch, found, np.flatnonzero(batch.wanted))
        for route in routes.ROUTES:
            lacking = (found.method[pending] == NONE) & (task.by_roots | (route.method == EXACT))
            if not (lacking.any() and route.applies(task)) or (route.needs_flint and not has_multiple_precision()):
                continue
            if lack := lack_of_memory(route.memory(task), route.name):
                self.passed_over[route.name] = lack
                continue
            rows, partners = pending[lacking.any(axis=1)], np.flatnonzero(lacking.any(axis=0))
            with np.errstate(all="ignore"):
                _take_accurate(task, found, rows, route.solve(task, batch.missing(rows, partners)), route.method)
            pending = _not_confirmed(task, batch, found, pending)
        failed = np.union1d(pending, np.flatnonzero(~batch.wanted))
        found.values[failed], found.error[failed], found.method[failed] = np.nan, np.nan, NONE
        return found


def _take_accurate(task: Task, found: Correlations, rows: Array, estimate: Estimate, method: int) -> None:
    new = is_accurate(task.model, task.site, estimate.error) & (found.method[rows] == NONE)
    found.values[rows] = np.where(new[:, None], estimate.values, found.values[rows])
    found.error[rows] = np.where(new, estimate.error, found.error[rows])
    found.method[rows] += method * new.astype(np.int8)


def _not_confirmed(task: Task, batch: _Batch, found: Correlations, pending: Array) -> Array:
    """The states that are still pending. One whose values are all there, and miss rⱼ, starts again."""
    whole = pending[(found.method[pending] != NONE).all(axis=1)]
    candidates = Estimate(found.values[whole], found.error[whole])
    holds = gives_integral(task.model, task.site, candidates, batch.integral[whole], batch.integral_error[whole])
    found.method[whole[~holds]] = np.where(task.is_trivial, ROOTS, NONE)
    return np.setdiff1d(pending, whole[holds])
