"""The trace over the other spins, from a few states with random phases.

One state is off by at most √((C(0)² − C²)/D) in the mean square, where D is the dimension of the other spins.
"""

import math
from functools import partial

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation import evolution
from egm_cli.autocorrelation.problem import Curves, Problem, Request, Spins
from egm_cli.autocorrelation.work import DEVIATIONS, REPLICAS, Average, Work, so_far, standard_error

ON_ALL_CORES_FROM = 1 << 17  # states; below, each core takes a state of its own
_STEPS_GRANTED = 4000  # to one state, whatever it costs


def states_needed(problem: Problem, tolerance: float) -> float:
    """At most."""
    others = problem.spins.dimension / (2 * problem.spin + 1)
    return math.ceil((DEVIATIONS * problem.at_zero / (0.95 * tolerance)) ** 2 / others)


class _States(Average):
    def __init__(self, system: Spins, times: Array, work: Work) -> None:
        super().__init__(work, "typicality", times.size, evolution.seconds(system, times[-1]) + 1e-7 * times.size)
        self.system, self.times, self.terms = system, times, evolution.terms_of(system)
        self.in_turn = system.dimension >= ON_ALL_CORES_FROM

    def memory_of_draws(self, count: int) -> float:
        return evolution.memory(self.system)

    def draw(self, replica: int, number: int) -> Array:
        work = self.work
        state = evolution.Evolution(self.system, self.terms, self.times[-1], work.random(self.name, replica, number))
        if not self.in_turn:
            state.run()
            return state.at(self.times)

        # The samples and the state that follows them are kept together, for a run that is interrupted.
        samples, vector = (f"{work.prefix}{name}-{replica}-{number}" for name in ("samples", "vector"))
        first = 1
        if samples in work.kept:
            first = len(work.kept[samples])
            state.samples[:first], state.basis[0] = work.kept[samples], work.kept[vector]
        for done in state.run_on_all_cores(first):
            work.kept.update({samples: state.samples[:done], vector: state.basis[0].copy()})
            work.step((len(state.samples) - done) // len(state.series))
        work.kept = {name: array for name, array in work.kept.items() if name not in (samples, vector)}
        return state.at(self.times)


def curves(problem: Problem, request: Request, work: Work) -> Curves | None:
    """None if one state costs too much."""
    system, times, at_zero = problem.spins, request.times, problem.at_zero
    states = _States(system, times, work)
    if not work.affords(states.seconds) and evolution.step_count(system.norm, times[-1]) > _STEPS_GRANTED:
        return None
    rounding = at_zero * evolution.rounding(system, times)

    def bound(count: int) -> float:
        return DEVIATIONS * at_zero / math.sqrt(count * system.dimension / (2 * problem.spin + 1))

    count = int(min(states_needed(problem, request.tolerance), max(work.allowance / states.seconds, 1)))
    if count < 2 * REPLICAS:
        work.lacked_time |= count < states_needed(problem, request.tolerance)
        tasks = [partial(states.draw, 0, number) for number in range(count)]
        total = work.sums(f"few-{count}", tasks, (3, times.size), states.memory(1), states.in_turn).sum(axis=0)
        return Curves(total / count, bound(count) + rounding)

    count = 2
    while True:
        states.extend(count)
        scatter = DEVIATIONS * so_far(standard_error(states.replicas), times, 1 / problem.fast_rate)
        error = np.minimum(1.15 * scatter, bound(REPLICAS * count)) + rounding
        affordable = count + int(work.allowance / states.cost(count + 1))
        count = int(min(1.1 * count * request.excess(error) ** 2 + 1, 16 * count, affordable))
        if request.excess(error) <= 1 or count <= 1.05 * states.count:
            work.lacked_time |= request.excess(error) > 1 and count == affordable
            return Curves(states.mean, error)
