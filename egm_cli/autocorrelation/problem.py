"""What a route is given, and what its result has to meet."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.system.spin_system import SpinSystem
from egm_cli.autocorrelation.system.symmetry import Symmetry


class Problem(NamedTuple):
    system: SpinSystem  # in the axes of `symmetry`
    symmetry: Symmetry
    times: Array  # sorted, from 0
    seed: int
    given: SpinSystem  # the system of the run, in its own axes

    @staticmethod
    def of(system: SpinSystem, times: Array, seed: int) -> "Problem":
        symmetry = Symmetry.of(system)
        return Problem(system.turned(symmetry.axes), symmetry, times, seed, system)

    @property
    def curve_size(self) -> int:
        """The numbers in one curve of all independent components."""
        return len(self.symmetry.patterns) * self.times.size

    def random(self, stream: str, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(stream.encode()), *numbers])


class Target(NamedTuple):
    times: Array  # sorted, from 0
    wanted: Array  # which of them have to meet the tolerance
    tolerance: float
    end_of_record: float = math.inf  # a later time that is not wanted is not worth a longer run

    def until(self, horizon: float) -> "Target":
        worthwhile = (self.times <= horizon) & (self.wanted | (self.times <= self.end_of_record))
        count = np.flatnonzero(worthwhile)[-1] + 1
        return self._replace(times=self.times[:count], wanted=self.wanted[:count])

    def excess(self, error: Array) -> float:
        """The largest error at a wanted time, over the tolerance. `error` may go on to later times."""
        return float(error[: self.times.size][self.wanted].max(initial=0) / self.tolerance)


class Curves(NamedTuple):
    values: Array  # (components, times)
    error: Array  # (times,), for all of them
