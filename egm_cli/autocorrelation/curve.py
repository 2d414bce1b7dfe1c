"""C as a function of time, from its values on a timeline.

As far as the even record goes, they give C at all times, since it has no higher frequencies than the record resolves.
Beyond, C is known at scattered times, which tell its range and its mean but not its course.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.problem import Curves
from egm_cli.autocorrelation.times import IN_LAST_PART, IN_RECORD, NOT_COMPUTED, OVERSAMPLING, REACH, REFINED, refined

INTERPOLATION_ERROR = 1e-5  # of C(0): ten times what the kernel leaves at the highest frequency


@dataclass(frozen=True, eq=False)
class Curve:
    times: Array  # sorted, from 0
    values: Array  # (3, times)
    error: Array
    role: Array  # of each time, as in `Timeline`

    @property
    def at_zero(self) -> float:
        return float(self.values[0, 0])

    @property
    def end(self) -> float:
        """The last time at which C was computed."""
        return float(self.times[self.role != NOT_COMPUTED][-1])

    @cached_property
    def record(self) -> tuple[Array, Curves]:
        return self._with_role(IN_RECORD)

    @cached_property
    def last_part(self) -> tuple[Array, Curves]:
        """Empty if the record covers the whole span."""
        return self._with_role(IN_LAST_PART)

    @cached_property
    def fine(self) -> tuple[Array, Curves]:
        """The record with REFINED times as many samples.

        Near its end the kernel has no room. Those samples are computed, or left out if the run did not get so far.
        """
        coarse, record = self.record
        times, inner = refined(coarse), coarse.size - 1 - REACH
        values = np.array([np.interp(times, self.times, one) for one in self.values])
        for fine, samples in zip(values, record.values, strict=True):
            even = np.concatenate([samples[REACH - 1 : 0 : -1], samples[:-1]])
            for phase in range(1, REFINED):
                weights = windowed_sinc(phase / REFINED, REACH, OVERSAMPLING)
                fine[phase : inner * REFINED : REFINED] = np.correlate(even, weights)
        if times[-2] not in self.times:
            times, values = times[: inner * REFINED + 1], values[:, : inner * REFINED + 1]
        return times, Curves(values, np.interp(times, coarse, record.error) + INTERPOLATION_ERROR * self.at_zero)

    @cached_property
    def whole(self) -> tuple[Array, Curves]:
        """The fine record, and then all that is known beyond it."""
        times, fine = self.fine
        later = (self.times > times[-1]) & (self.times <= self.end)
        values = np.concatenate([fine.values, self.values[:, later]], axis=1)
        return np.append(times, self.times[later]), Curves(values, np.append(fine.error, self.error[later]))

    def _with_role(self, role: int) -> tuple[Array, Curves]:
        which = self.role == role
        return self.times[which], Curves(self.values[:, which], self.error[which])


def windowed_sinc(fraction: Array | float, reach: int, oversampling: float) -> Array:
    """The weights of 2·reach samples, for a time between the middle two. The window is Kaiser's."""
    distance = np.arange(1 - reach, 1 + reach) - fraction
    shape = math.pi * reach * (1 - 1 / oversampling)  # its main lobe fills the band that holds no frequencies
    return np.sinc(distance) * np.i0(shape * np.sqrt(1 - (distance / reach) ** 2)) / np.i0(shape)
