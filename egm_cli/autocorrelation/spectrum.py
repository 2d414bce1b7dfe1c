"""The noise spectrum:  S(ω) = (2/π) ∫ w(t) C(t) cos ωt dt over t ≥ 0, so that its integral over ω ≥ 0 is C(0).

Bohman's window w has a positive transform, and so S is positive. What never decays becomes a line at ω = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.error import Evidence
from egm_cli.autocorrelation.times import IN_RECORD, OVERSAMPLING

WINDOW = "Bohman"
_WIDTH_OF_WINDOW = 7.47  # the full width of a sharp line at half its height, times the length of the record
_MAIN_LOBE = 3 * math.pi  # from a line to its first zero, times that length


class Spectrum(NamedTuple):
    omega: Array
    values: Array  # (3, frequencies)
    error: Array
    resolution: float


def noise_spectrum(curve: Curve, evidence: Evidence | None = None) -> Spectrum:
    """Without evidence, the error is the most that the curve's could add up to at any one frequency."""
    times, record = curve.record
    steps, step, length = times.size - 1, times[1], times[-1]
    fraction = times / length
    window = (1 - fraction) * np.cos(np.pi * fraction) + np.sin(np.pi * fraction) / np.pi
    weights = window * (2 * step / np.pi)
    weights[0] /= 2
    omega = 2 * np.pi * np.fft.rfftfreq(4 * steps, step)
    values = np.fft.rfft(record.values * weights, 4 * steps).real
    error = np.full(omega.size, weights @ record.error)
    if evidence:
        # An error with the frequencies of C shares out its square, which Parseval's theorem gives, as S does C(0).
        # Another even share allows for the frequencies that only it has.
        shares = np.abs(values).max(axis=0) / curve.at_zero + 1 / omega[-1]
        in_record = curve.role == IN_RECORD
        square = np.sum((weights * evidence.like_c[in_record]) ** 2) * np.pi / (2 * step) * shares
        # A course counts with the modulus of its transform, which has no zeros, and with the larger of its neighbours.
        size = 1 << (2 * steps - 1).bit_length()
        powers = (np.abs(np.fft.rfft(weights * one[:, in_record], size)) ** 2 for one in evidence.courses)
        power = sum(powers, np.zeros((3, size // 2 + 1))).max(axis=0)
        power = np.interp(omega, np.linspace(0, omega[-1], power.size), power)
        square += np.lib.stride_tricks.sliding_window_view(np.pad(power, 4), 9).max(axis=1)
        error = np.minimum(error, np.sqrt(square) + weights @ evidence.unknown[in_record])
    return Spectrum(omega, values, error + curve.at_zero * length * _aliased(steps), _WIDTH_OF_WINDOW / length)


def _aliased(steps: int) -> float:
    """What the sum adds to the integral, over C(0) and the length T: the flanks of the lines' mirror images.

    The nearest image counts twice, since the farther ones add less again.
    """
    return float(2 * _flank(math.pi * steps * (1 - 1 / OVERSAMPLING)))


def _flank(x: Array | float) -> Array | float:
    """The most that a line of weight 1 adds at the distance x/T, over the length T of the record."""
    return 4 * math.pi / (x**2 - math.pi**2) ** 2


def side_lobes(omega: Array, values: Array, resolution: float) -> Array:
    """How high the window's side lobes may reach at each frequency, along any axis. A peak below that is no line."""
    from scipy.signal import fftconvolve

    length = _WIDTH_OF_WINDOW / resolution
    x = np.maximum(np.abs(np.concatenate([-omega[:0:-1], omega])) * length, _MAIN_LOBE)
    both_sides = np.concatenate([values[:, :0:-1], values], axis=1)
    leaked = fftconvolve(both_sides, np.atleast_2d(_flank(x)) * length * omega[1], "same", axes=1)
    return leaked[:, omega.size - 1 :].max(axis=0)
