"""What is read off the curve, each with its error: the first decay and the final level."""

import math

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import FIRST_DECAY, RARE_FIELD
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.problem import Curves
from egm_cli.autocorrelation.system.spin_system import SpinSystem
from egm_cli.autocorrelation.times import LAST_PART, REFINED

_FADED = 0.2  # of a record
_RIPPLE = 1e-3  # of C(0). A smaller rise makes no minimum, and an envelope is known no better
_LEAST_RISE = 0.02  # of the fall before it, for a minimum
_DEVIATIONS = 4  # standard errors in that of a mean over scattered times. One run in 5,000 has an axis beyond
_LEAST_FALL = 0.25  # of C(0), for the peaks of beats. Those that are never quite in phase may fall by less


def final_level(curve: Curve) -> Curves:
    """The mean of C over the last part of the span, of shape (3, 1)."""
    if curve.end < curve.times[-1]:  # the error at the last time spans all that C can be until then
        return Curves(curve.values[:, -1:], curve.error[-1:])
    times, scattered = curve.last_part
    if times.size:
        # Each time is drawn within a cell of its own, so the differences of neighbours tell the variance of the mean.
        variance = (np.diff(scattered.values) ** 2).mean(axis=1).max() / 2
        error = scattered.error.mean(keepdims=True) + _DEVIATIONS * math.sqrt(variance / times.size)
        return Curves(scattered.values.mean(axis=1, keepdims=True), error)
    times, fine = curve.fine
    steps = round(LAST_PART * (times.size - 1))
    simpson = np.array([[1, *np.tile([4, 2], steps // 2)[:-1], 1]]).T / (3 * steps)
    return Curves(fine.values[:, -steps - 1 :] @ simpson, fine.error[-steps - 1 :] @ simpson)


def has_beats(system: SpinSystem, weak_spread: float) -> bool:
    """From a zero-field splitting wider than the lines, or from strong nuclei among weak ones with that σ."""
    splitting = 0 if system.zero_field is None else np.linalg.norm(system.zero_field)
    return bool(weak_spread or splitting > RARE_FIELD * system.fast_rate)


def first_decay(system: SpinSystem, curve: Curve, weak_spread: float = 0.0) -> tuple[Array, Array]:
    """For each axis, when C is halfway down to its first minimum, and the error of that; NaN if the record shows none.

    Where the central spin precesses many times before it decays, the upper envelope takes the place of C. Where it
    has beats, a line through their peaks does.
    """
    field, (times, fine) = float(np.linalg.norm(system.field)), curve.fine
    beats = has_beats(system, weak_spread)
    if precesses := field > RARE_FIELD * system.fast_rate and not beats:
        times = times[: round(times.size * (1 - 1.5 * _FADED))]
    may_have_settled = times[-1] * (weak_spread or system.fast_rate) > FIRST_DECAY
    if (precesses or beats) and not may_have_settled:  # an envelope has no minimum to tell that it has fallen in full
        return np.full(3, np.nan), np.full(3, np.nan)

    found, error = [], fine.error[: times.size]
    for axis in range(3):
        values, between_samples = fine.values[axis], system.curvature[axis] * times[1] ** 2 / 8
        if precesses:
            values, between_samples = _envelope(curve, axis, field)[: times.size], _RIPPLE * system.at_zero
        if beats:
            found.append(_halfway_by_peaks(times, values, error.max() + between_samples, 1 / system.fast_rate))
        else:
            found.append(_halfway(times, values, error, between_samples, may_have_settled))
    return np.array(found)[:, 0], np.array(found)[:, 1]


def _halfway_by_peaks(times: Array, values: Array, error: float, width: float) -> tuple[float, float]:
    """A peak is above all later values, and those of one `width` before. Half the gap of two adds to the error."""
    to_come = np.maximum.accumulate(values[::-1])[::-1]
    peaks = np.flatnonzero(values == to_come[np.searchsorted(times, times - width)])
    # The last fifth of the record gives the level that is left, and the fifth before shows whether it still falls.
    before, level = np.interp(times[-1] * (1 - LAST_PART * np.array([2, 1])), times, to_come)
    depth, margin = values[0] - level, 1.5 * error + before - level
    if depth < max(_LEAST_FALL * values[0], 4 * margin) or values[0] - values[peaks[-1]] < depth / 2 + margin:
        return math.nan, math.nan
    falls = depth / 2 + np.array([-margin, 0, margin])
    early, time, late = np.interp(falls, values[0] - values[peaks], times[peaks])
    gap = np.diff(times[peaks], append=times[-1])[np.searchsorted(times[peaks], time, side="right") - 1]
    return float(time), float(max(time - early, late - time) + gap / 2)


def _envelope(curve: Curve, axis: int, field: float) -> Array:
    """On the fine record: the part of C below half the frequency of precession, plus the amplitude of the rest."""
    times, record = curve.record
    # An abrupt end would ring, so the last part is faded out.
    level = record.values[axis, times >= (1 - _FADED) * times[-1]].mean()
    fade = np.sin(np.minimum((1 - times / times[-1]) / _FADED, 1) * np.pi / 2) ** 2
    values = level + (record.values[axis] - level) * fade

    transform = np.fft.rfft(np.concatenate([values, values[-2:0:-1]]))
    transform[[0, -1]] /= 2
    is_fast = np.pi * np.arange(times.size) / times[-1] > field / 2

    def analytic_signal(part: Array) -> Array:
        return 2 * REFINED * np.fft.ifft(transform * part, 2 * REFINED * (times.size - 1))

    return analytic_signal(~is_fast).real + np.abs(analytic_signal(is_fast))


def _halfway(
    times: Array, values: Array, error: Array, between_samples: float, may_have_settled: bool
) -> tuple[float, float]:
    """The time and its error. A curve that has settled need not rise again for its lowest value to count."""
    lowest = np.minimum.accumulate(values)
    fall, rise, ripple = values[0] - lowest, values - lowest, _RIPPLE * values[0]
    least_rise, least_fall = np.maximum(ripple, _LEAST_RISE * fall), 2 * (ripple + 2 * error)
    error = error + between_samples
    certain = np.flatnonzero((rise > least_rise + 2 * error) & (fall > least_fall))
    end = certain[0] if certain.size else (fall - least_fall).argmax()
    if not (certain.size or may_have_settled) or fall[end] <= least_fall[end]:
        return math.nan, math.nan

    # An earlier minimum may be hidden in the error. The depth is off by that error, and C by its own at half the depth.
    possible = np.flatnonzero((rise > np.maximum(least_rise - 2 * error, 0)) & (fall > 2 * ripple))
    least_depth, depth = fall[possible.min(initial=end)], fall[end]
    margin = 1.5 * error[: end + 1].max()
    # With no minimum, it may yet fall as far again as in the second half of the record.
    to_come = 0 if certain.size else fall[-1] - fall[fall.size // 2]
    falls = [least_depth / 2 - margin, depth / 2, (depth + to_come) / 2 + margin]
    early, time, late = np.interp(falls, fall[: end + 1], times[: end + 1])
    if not certain.size and times[-1] < FIRST_DECAY * time:
        return math.nan, math.nan
    return float(time), float(max(time - early, late - time))
