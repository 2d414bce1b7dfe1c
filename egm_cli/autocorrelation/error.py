"""The one rule by which replicas and differences become `error`:

    error(t) = bound + √( Σ_streams noise² + Σ_settings bias² )

    noise = 3 standard errors of the mean of 8 replicas, or 3 of a known bound on that if it is less
    bias  = the largest of that setting's differences, each times its weight

A standard error or a difference counts with its largest size in any component, up to a little after t, since its
zeros say nothing. A difference may ask for a longer `lead`. Last, `solution.py` caps `error` by the range of C.

Noise and bias are estimates; tests/random_dynamics.py measures how often they hold.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.estimator import REPLICAS, Estimator, Sum
from egm_cli.autocorrelation.problem import Curves, Problem

STANDARD_ERRORS = 3.0  # Student's t for 8 replicas is within it at 98%. The largest so far brings that above 99%
_LATER = 1.2  # the size at t is the largest until this times t, and one first decay more: a small shift in time


class Statistics(NamedTuple):
    """Of the part of a sum that comes from one stream of random numbers."""

    times: Array
    mean: Array  # (components, times)
    standard_error: Array  # (times,): the largest of any component
    known_deviation: float  # a bound on that, or infinite
    scatter: Array | None = None  # (replicas, components, times). Its squares add up to that of the standard error
    unseen: float = 0.0  # the share of C that may lie in lines which no draw has met, and so no replica shows

    @staticmethod
    def of(times: Array, replicas: Array, known_deviation: float, unseen: float = 0.0) -> "Statistics":
        mean = replicas.mean(axis=0)
        if len(replicas) < REPLICAS:
            return Statistics(times, mean, np.full(times.size, np.inf), known_deviation)
        scatter = (replicas - mean) / np.sqrt(REPLICAS * (REPLICAS - 1))
        standard_error = _in_quadrature(*scatter).max(axis=0)
        return Statistics(times, mean, standard_error, known_deviation, scatter.astype("f"), unseen)


class Evidence(NamedTuple):
    """The parts of `error`, by what is known of their frequencies. The error of the spectrum is made of them."""

    courses: list[Array]  # errors as curves in time, whose squares add up: those of replicas, and differences
    like_c: Array  # the size of what has the frequencies of C: rounding, and the errors that other times show
    unknown: Array  # the size of the rest


class Assessment(NamedTuple):
    """C with its error, and for the controller what that is made of."""

    curves: Curves
    from_draws: dict[str, Array]  # by stream: its noise, and as much of the biases as may be its noise too
    bias: dict[str, Array]  # by setting
    clear_bias: dict[str, Array]  # by setting: as far as it stands out from the noise
    evidence: Evidence


def assess(problem: Problem, estimator: Estimator, sampled: Callable[[Sum], dict[str, Statistics]]) -> Assessment:
    """`sampled` gives the statistics of a sum, by stream."""
    first_decay = 1 / problem.system.fast_rate if problem.system.fast_rate else 0

    def until_each_time(size: Array, times: Array, lead: float, since: float) -> Array:
        last = np.searchsorted(times, _LATER * problem.times + first_decay + lead, side="right") - 1
        return np.maximum.accumulate(np.where(times >= since, size, 0))[last]

    def noise_of(part: Statistics, lead: float = 0.0, since: float = 0.0) -> Array:
        scatter = until_each_time(part.standard_error, part.times, lead, since)
        return STANDARD_ERRORS * np.minimum(scatter, part.known_deviation)

    value = sampled(estimator.value)
    noise = {stream: noise_of(part) for stream, part in value.items()}
    sampling_error, nothing = _in_quadrature(*noise.values()), np.zeros(problem.times.size)
    scatters = [part.scatter for part in value.values() if part.scatter is not None]
    courses = list(STANDARD_ERRORS * np.sum(scatters, axis=0)) if scatters else []
    like_c = [nothing, *(noise[stream] for stream, part in value.items() if part.scatter is None)]

    bias: dict[str, Array] = defaultdict(nothing.copy)
    clear_bias: dict[str, Array] = defaultdict(nothing.copy)
    for _, setting, change, weight, lead, since in estimator.differences:
        parts = sampled(change)
        times = next(iter(parts.values())).times
        size = weight * until_each_time(np.abs(_mean(parts)).max(axis=0), times, lead, since)
        blur = {stream: weight * noise_of(part, lead, since) for stream, part in parts.items()}
        if times is problem.times:
            courses.append(weight * _mean(parts) * (times >= since))
        else:
            like_c.append(size)
        bias[setting] = np.maximum(bias[setting], size)
        clear_bias[setting] = np.maximum(clear_bias[setting], size - _in_quadrature(*blur.values()))
        noise |= {
            stream: _in_quadrature(noise.get(stream, nothing), np.minimum(one, size)) for stream, one in blur.items()
        }

    error = estimator.bound + _in_quadrature(sampling_error, *bias.values())
    rounding, unseen = estimator.bounds["rounding"], problem.system.at_zero * sum(one.unseen for one in value.values())
    evidence = Evidence(courses, rounding + _in_quadrature(*like_c), estimator.bound - rounding + unseen)
    return Assessment(Curves(_mean(value), error), noise, bias, clear_bias, evidence)


def _mean(parts: dict[str, Statistics]) -> Array:
    return np.sum([part.mean for part in parts.values()], axis=0)


def _in_quadrature(*errors: Array) -> Array:
    return np.linalg.norm(errors, axis=0)
