"""The times of the table: those that it has by default, and the swings of the curve that lie between its rows."""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.system.spin_system import SpinSystem

_SLOW_TURNS = 6  # radians, by which the central spin turns a typical nucleus within the usual span
_OWN_TURNS = 30  # radians, by which its own Hamiltonian does so at most. The lines of the nuclei are then resolved
_DECAYS = 10  # the least usual span, times σ
_VISIBLE_SWING = 0.04  # of C(0)
_VISIBLE_PEAK = 0.25  # of C(0), beyond the rows on either side


def usual_span(system: SpinSystem, unit: float, weak_spread: float) -> float:
    """Enough for the first decay and the motion of the bath: 1, 2 or 5 times a power of ten, in the user's unit.

    If a few nuclei are strong and make beats, `weak_spread` is the σ of the others, which damp those.
    """
    if system.slow_rate:
        of_bath = 1 / max(system.slow_rate / _SLOW_TURNS, system.own_rate / _OWN_TURNS)
        span = max(of_bath, _DECAYS / system.fast_rate, _DECAYS / 2 / weak_spread if weak_spread else 0)
    else:  # three turns of a spin that is alone
        span = 20 / (math.sqrt(system.curvature.sum() / (2 * system.at_zero)) or 20)
    power = math.floor(math.log10(span / unit))
    return next(
        rounded for digit in (1, 2, 5, 10) if (rounded := float(f"{digit}e{power}")) >= span / unit * (1 - 1e-9)
    )


def usual_times(system: SpinSystem, unit: float, span: float, points: int) -> Array:
    """In the user's unit. They are evenly spaced, unless that would step over the first decay; then logarithmically."""
    rate = system.fast_rate * unit
    if span / (points - 1) * rate <= 0.5:
        return np.linspace(0, span, points)
    return np.append(0, np.geomspace(0.05 / rate, span, points - 1))


class MissedSwings(NamedTuple):
    first: Array  # for each axis, the time of the first one, or NaN
    step: float  # half the shortest swing of the curve


def missed_swings(curve: Curve, rows: Array) -> MissedSwings:
    """Those that lie between two of the times `rows`: from one turning point to the next, or to one far outside."""
    (times, whole), rows = curve.whole, np.unique(rows)
    at_rows = np.searchsorted(curve.times, rows)
    first, shortest = np.full(3, np.nan), math.inf
    for axis, values in enumerate(whole.values):
        turns = np.append(0, 1 + np.flatnonzero(np.diff(np.diff(values) > 0)))
        start, end = turns[:-1], turns[1:]
        least = _VISIBLE_SWING * curve.at_zero + whole.error[start] + whole.error[end]
        is_visible = np.abs(values[end] - values[start]) > least
        shortest = (times[end] - times[start])[is_visible].min(initial=shortest)

        next_row = np.searchsorted(rows, times[end])
        around = at_rows[np.clip([next_row - 1, next_row], 0, rows.size - 1)]
        outside = np.abs(values[end] - np.clip(values[end], *np.sort(curve.values[axis, around], axis=0)))
        is_far = outside > _VISIBLE_PEAK * curve.at_zero + whole.error[end] + curve.error[around].max(axis=0)
        is_whole = is_visible & (next_row == np.searchsorted(rows, times[start], side="right")) & (start > 0)
        missed = end[(is_whole | is_far) & (next_row > 0) & (next_row < rows.size)]
        first[axis] = times[missed[0]] if missed.size else np.nan
    return MissedSwings(first, shortest / 2)
