"""What is read off an even record of C: the noise spectrum, and the time of the first decay."""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.problem import Curves, Problem

WINDOW = "Bohman"
_WIDTH_OF_WINDOW = 7.47  # the full width of a sharp line at half its height, times the length of the record
_REFINED = 8
_FADED = 0.2  # of a record


class Spectrum(NamedTuple):
    omega: Array
    values: Array  # (3, frequencies)
    error: float
    resolution: float


def noise_spectrum(times: Array, record: Curves) -> Spectrum:
    """S(ω) = (2/π) ∫ w(t) C(t) cos ωt dt over t ≥ 0, so that its integral over ω ≥ 0 is C(0).

    Bohman's window w has a positive transform, and so S is positive. What never decays becomes a line at ω = 0.
    """
    fraction, step = times / times[-1], times[1]
    window = (1 - fraction) * np.cos(np.pi * fraction) + np.sin(np.pi * fraction) / np.pi
    weights = window * (2 * step / np.pi)
    weights[0] /= 2
    length = 4 * (times.size - 1)
    omega = 2 * np.pi * np.fft.rfftfreq(length, step)
    values = np.fft.rfft(record.values * weights, length).real
    return Spectrum(omega, values, float((weights * record.error).sum()), _WIDTH_OF_WINDOW / times[-1])


def first_decay(problem: Problem, times: Array, record: Curves) -> Array:
    """For each axis, when C is halfway down to its first minimum; NaN if the record, with its error, shows none.

    Where the probe precesses many times before it decays, the upper envelope takes the place of C.
    """
    field = float(np.linalg.norm(problem.field))
    precesses = field > 3 * problem.fast_rate
    curves = record.values
    if precesses:  # an abrupt end would ring in the envelope, so the last part is faded out and left out
        level = curves[:, times >= (1 - _FADED) * times[-1]].mean(axis=1, keepdims=True)
        curves = level + (curves - level) * np.sin(np.minimum((1 - times / times[-1]) / _FADED, 1) * np.pi / 2) ** 2

    # The analytic signal of the even function, on a finer grid, split at half the frequency of precession.
    count = (times.size - 1) * _REFINED
    transform = np.fft.rfft(np.concatenate([curves, curves[:, -2:0:-1]], axis=1))
    transform[:, [0, -1]] /= 2
    is_fast = precesses & (np.pi * np.arange(times.size) / times[-1] > field / 2)
    slow, fast = (2 * _REFINED * np.fft.ifft(transform * part, 2 * count) for part in (~is_fast, is_fast))
    fine = np.arange(round(count * (1 - 1.5 * _FADED * precesses))) * times[1] / _REFINED
    envelopes = (slow.real + np.abs(fast))[:, : fine.size]

    doubt = 2 * np.interp(fine, times, record.error) + 1e-3 * problem.at_zero
    settled = fine[-1] * problem.fast_rate > 4
    if precesses and not settled:  # an envelope has no minimum to tell that it has fallen all the way
        return np.full(3, np.nan)
    return np.array([_halfway(fine, curve, doubt, settled) for curve in envelopes])


def _halfway(times: Array, curve: Array, doubt: Array, settled: bool) -> float:
    """A curve that has `settled` need not rise again for its lowest value to count."""
    lowest = np.minimum.accumulate(curve)
    drop = curve[0] - lowest
    risen = np.flatnonzero((curve - lowest > np.maximum(doubt, drop / 50)) & (drop > 2 * doubt))
    end = risen[0] if risen.size else (drop - 2 * doubt).argmax()
    if not (risen.size or settled) or drop[end] <= 2 * doubt[end]:
        return math.nan
    return float(np.interp(drop[end] / 2, drop[: end + 1], times[: end + 1]))
