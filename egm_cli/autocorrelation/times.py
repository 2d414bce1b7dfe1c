"""The times at which C is computed: those asked for, and an even record that resolves all its frequencies."""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.problem import Problem

LAST_PART = 0.2  # of the span, over which the final level is the mean

_FEWEST_SAMPLES = 256
_OVERSAMPLING = 1.2
_SLOW_TURNS = 6  # radians, by which the probe turns a typical partner within the usual span
_FAST_DECAYS = 10


def usual_span(problem: Problem) -> float:
    """Enough for the first decay and the motion of the bath: 1, 2 or 5 times a power of ten, in the user's unit."""
    if problem.slow_rate:
        span = max(_SLOW_TURNS / problem.slow_rate, _FAST_DECAYS / problem.fast_rate)
    else:
        span = 20 / (float(np.linalg.norm(problem.field)) or 20)
    power = math.floor(math.log10(span / problem.unit))
    return next(
        rounded for digit in (1, 2, 5, 10) if (rounded := float(f"{digit}e{power}")) >= span / problem.unit * (1 - 1e-9)
    )


def usual_times(problem: Problem, points: int) -> Array:
    """In the user's unit. They are evenly spaced, unless that would step over the first decay; then logarithmically."""
    span, rate = usual_span(problem), problem.fast_rate * problem.unit
    if span / (points - 1) * rate <= 0.5:
        return np.linspace(0, span, points)
    return np.append(0, np.geomspace(0.05 / rate, span, points - 1))


class Timeline(NamedTuple):
    times: Array  # all, sorted
    rows: Array  # where those asked for are
    record: Array  # where the even record is. It ends early if it would have too many samples
    last: Array  # where those of the last part are

    @staticmethod
    def around(problem: Problem, asked: Array) -> "Timeline":
        highest = problem.highest_frequency or 1.0
        span = float(asked.max()) or 1 / highest
        most = 1 << (13 if problem.model.has_at_most(1 << 32) else 17)
        needed = max(span * highest * _OVERSAMPLING / math.pi, _FEWEST_SAMPLES)
        record = np.linspace(0, span * min(most / needed, 1), math.ceil(min(needed, most)) + 1)
        last = record[record >= (1 - LAST_PART) * span]
        if needed > most:
            last = span * (1 - LAST_PART * (np.arange(_FEWEST_SAMPLES) * math.sqrt(2) % 1))  # in step with no frequency
        times = np.unique(np.concatenate([asked, record, last]))
        return Timeline(times, *(np.searchsorted(times, part) for part in (asked, record, last)))
