"""The times at which C is computed: those asked for, an even record that resolves all its frequencies, and, if the
record has to end early, times that are scattered over the rest of the span.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.system.spin_system import SpinSystem

LAST_PART = 0.2  # of the span, over which the final level is the mean
OVERSAMPLING = 1.2  # of the record: its Nyquist frequency over the highest of C
REFINED = 10  # fine steps in one of the record. The last part then has an even number of them
REACH = 24  # steps of the record, on either side, from which C is interpolated

OTHER, IN_RECORD, IN_LAST_PART, NOT_COMPUTED = range(4)  # the roles of a time

_FEWEST_SAMPLES = 256
_MOST_SAMPLES, _MOST_IF_SMALL = 1 << 17, 1 << 13  # each costs a small system a product with all its eigenvectors
_SCATTERED = 4096  # times across a picture: some thirty for each point of an envelope. The last part gets half as many


def refined(record: Array) -> Array:
    return np.linspace(0, record[-1], REFINED * (record.size - 1) + 1)


class Timeline(NamedTuple):
    times: Array  # all, sorted
    rows: Array  # where those asked for are
    role: Array  # of each

    @staticmethod
    def around(system: SpinSystem, asked: Array) -> "Timeline":
        highest = system.highest_frequency or 1.0
        span = float(asked.max()) or 1 / highest
        most = _MOST_IF_SMALL if system.is_small else _MOST_SAMPLES
        needed = max(span * highest * OVERSAMPLING / math.pi, _FEWEST_SAMPLES)
        record = np.linspace(0, span * min(most / needed, 1), math.ceil(min(needed, most)) + 1)
        last = beyond = np.zeros(0)
        if needed > most:
            last = _scattered((1 - LAST_PART) * span, span, _SCATTERED // 2)
            linear = _scattered(float(asked.min()), span, _SCATTERED)
            logarithmic = np.exp(_scattered(math.log(record[1]), math.log(span), _SCATTERED))
            beyond = np.concatenate([one[(one > record[-1]) & (one < span)] for one in (linear, logarithmic)])
        times = np.unique(np.concatenate([asked, record, refined(record)[-REACH * REFINED :], last, beyond]))
        role = np.full(times.size, OTHER, np.int8)
        role[np.searchsorted(times, last)] = IN_LAST_PART
        role[np.searchsorted(times, record)] = IN_RECORD
        return Timeline(times, np.searchsorted(times, asked), role)

    def roles(self, computed: int) -> Array:
        """If C is known at only so many of the first times. The record keeps enough samples to be interpolated."""
        least = np.flatnonzero(self.role == IN_RECORD)[2 * REACH] + 1
        return np.where(np.arange(self.role.size) < max(computed, least), self.role, np.int8(NOT_COMPUTED))

    @property
    def end_of_record(self) -> float:
        return float(self.times[self.role == IN_RECORD][-1])


def _scattered(start: float, stop: float, count: int) -> Array:
    """One at random in each of `count` equal cells, and so in step with no frequency. Every run has the same."""
    return start + (stop - start) * (np.arange(count) + np.random.default_rng(count).random(count)) / count
