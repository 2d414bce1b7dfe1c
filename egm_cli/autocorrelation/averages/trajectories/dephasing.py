"""How long the precession of the central spin can last, in the moving field δ of weak nuclei.

Mostly the spread of |B| ends it for good. It lasts longer, or comes back as an echo, in two cases:

- B keeps to one axis n, and n·δ has no part that stands still. The phase is then Gaussian, with the variance
  V(t) = Σ w (2 sin ½ωt / ω)², over the lines of the nuclei with their weights w in n·δ.
- Some of those lines are in resonance with the central spin, which can lock to them.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.autocorrelation.averages.trajectories.nuclei import free_motions, readout_of
from egm_cli.autocorrelation.reductions.representatives import Population, matrix_power
from egm_cli.autocorrelation.system.spin_system import Nuclei

_DEPHASED = 4  # radians of spread in the phase. A Gaussian precession is then down to 3·10⁻⁴
_FIELDS, _REPRESENTATIVES = 1000, 64
_LATER = 1.25  # times are searched so much further, since the central spin shifts the lines
_MOST_TIMES, _MOST_PERIODS, _TIMES_AT_ONCE = 1 << 14, 1 << 10, 1 << 10  # a later echo is taken to be no higher

# B keeps to an axis if its mean square across it is less than both of these, times spread · rate and times spread².
_JUMPS_ZERO, _NARROW = 10, 0.4

_RANGE_OF_FIELD = 4  # spreads, on either side of |b|
_SLOW_LINE = 0.5  # spreads. B is seldom so weak as to be in resonance with a slower one
_HIGHEST_LINE = 2.3  # of a Q, over their root mean square
_WEAK_DRIVE = 1e-3  # spreads. So small a share of the trajectories is in resonance with it


class Dephasing:
    """Unless there is a resonance."""

    def __init__(self, weak: Population, b: Array, span: float) -> None:
        self.weak, self.b = weak, b
        nuclei = weak.drawn(np.full(_REPRESENTATIVES, 0.5))
        self._phases = [_Phase(nuclei, weak.central_spin, n, _LATER * span) for n in self._fixed_axes()]

    @property
    def end(self) -> float:
        """The time after which no precession is left."""
        δ = np.random.default_rng(0).standard_normal((_FIELDS, 3)) @ matrix_power(self.weak.covariance, 0.5)
        spread = np.linalg.norm(self.b + δ, axis=1).std() or EPSILON * self.weak.spread
        return max([float(_DEPHASED / spread), *(phase.end for phase in self._phases)])

    def error(self, times: Array) -> Array:
        """Over C(0), of what precession is left after the first decay, until each time.

        The nuclei of a trajectory feel one level of the central spin, where those of a precession feel two.
        """
        error = np.zeros(times.size)
        for phase in self._phases:
            across = np.eye(3) - np.outer(phase.n, phase.n)
            rates = np.linalg.eigvalsh(across @ self.weak.covariance @ across) / math.hypot(self.weak.spread, *self.b)
            damping = np.prod((1 + np.outer(phase.times, rates) ** 2) ** -0.25, axis=1)
            size = damping * np.exp(-phase.variance / 2) * np.minimum(phase.false_variance / 2, 1)
            so_far = np.maximum.accumulate(np.where(phase.times * phase.spread > _DEPHASED, size, 0))
            error = np.maximum(error, so_far[np.searchsorted(phase.times, _LATER * times, side="right") - 1])
        return error

    def _fixed_axes(self) -> list[Array]:
        weak, field = self.weak, math.hypot(*self.b)
        variances, axes = np.linalg.eigh(weak.covariance)
        across = variances[:2].sum() + np.sum((self.b @ axes[:, :2]) ** 2)
        found = [axes[:, 2]] if across < weak.spread * min(_JUMPS_ZERO * weak.rate, _NARROW * weak.spread) else []
        return [*found, self.b / field] if field > weak.spread else found


class _Phase:
    """Of a precession about n, at those times of the span at which its variance can be small."""

    def __init__(self, nuclei: Nuclei, central_spin: float, n: Array, span: float) -> None:
        self.n, (frequencies, weights, couplings) = n, lines_along(nuclei, n)
        self.spread, still = math.sqrt(weights.sum()), math.sqrt(weights[frequencies * span < 1].sum())
        last = span if still * span < _DEPHASED else _DEPHASED / still
        steps = math.ceil(last * self.spread) + 1  # in each, the spread of the phase changes by less than 1
        even = np.arange(min(steps, _MOST_TIMES) + 1) * (last / steps)
        periods = np.arange(_MOST_PERIODS) * math.tau / max(frequencies[weights.argmax()], 1 / span)
        self.times = np.union1d(even, periods[periods < last])
        self.variance, self.false_variance = np.empty((2, self.times.size))
        for part in blocks(self.times.size, _TIMES_AT_ONCE):
            t = self.times[part]
            angles = np.outer(t, frequencies)
            self.variance[part] = t**2 * (np.sinc(angles / math.tau) ** 2 @ weights)
            # One level tilts the axis of each nucleus by its coupling over ω, which makes a part of n·δ stand still.
            self.false_variance[part] = t**4 * (1 / (1 + angles**2) @ (weights * (central_spin * couplings) ** 2))

    @property
    def end(self) -> float:
        return float(self.times[self.variance < _DEPHASED**2].max() + self.times[1])


def lines_along(nuclei: Nuclei, n: Array) -> Array:
    """Three rows: the frequencies at which their own Hamiltonians move n·δ, its variance at each, and |n·A|."""
    lines = []
    for readout, A, L in zip(readout_of(nuclei), nuclei.hyperfine, free_motions(nuclei), strict=True):
        frequencies, modes = np.linalg.eigh(1j * L)
        lines.append(np.broadcast_arrays(abs(frequencies), abs(n @ readout @ modes[:3]) ** 2, np.linalg.norm(n @ A)))
    return np.concatenate(lines, axis=1)


class Resonance(NamedTuple):
    nuclei: Population  # that may have a line at the frequency |B|. Their field is the drive
    frequency: float  # the highest of those lines

    @staticmethod
    def of(weak: Population, b: Array) -> "Resonance | None":
        nuclei, field, reach = weak.nuclei, math.hypot(*b), _RANGE_OF_FIELD * weak.spread
        larmor, width = np.linalg.norm(nuclei.zeeman, axis=1), _HIGHEST_LINE * nuclei.quadrupole_rates
        weakest = max(field - reach, _SLOW_LINE * weak.spread)
        reaches_field = (larmor + width > weakest) & (larmor - width < field + reach)
        resonant = Population(nuclei.select(reaches_field), weak.central_spin)
        if resonant.spread < _WEAK_DRIVE * weak.spread:
            return None
        highest = min((larmor + width)[reaches_field].max(), field + reach)
        return Resonance(resonant, float(highest))

    def error(self, spread: float, times: Array) -> Array:
        """Over C(0). A share drive/spread of the trajectories turns about the drive, which is not quite Gaussian."""
        drive = self.nuclei.spread
        return drive / spread * np.minimum(drive * times, 1) / self.nuclei.effective_count
