"""What groups of equal nuclei have lost of the precession, seen without any grouping.

The change between two coarse groupings cannot show what both have lost. But if the central spin kept its projection on
an axis, its precession would be known exactly, both among the real nuclei and among the groups. The distance of the two
envelopes is then the error of the grouping. The spin does not keep every axis. So after the first decay, the distance
counts only as far as the precession outlasts the field δ across that axis, which spreads its frequency by δ²/2B.
"""

import math

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.projection import LARGEST_SPIN, envelope
from egm_cli.autocorrelation.constants import FIRST_DECAY
from egm_cli.autocorrelation.estimator import Average, Checkpoint
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.system.spin_system import Nuclei

WEIGHT_OF_A_LOSS = math.sqrt(2)  # a loss adds to the noise in full, where `error` takes the root of their squares
STEP, MOST_STEPS = 0.5, 2048  # for following an envelope. The step is times σ


class LostPrecession(Average):
    """The largest distance along the three principal axes of the field, in every component. Nothing is random."""

    fewest_draws, deviation = 1, 0.0

    def __init__(self, problem: Problem, real: Nuclei, groups: Nuclei, count: int) -> None:
        self.nuclei = real, groups
        seconds = 0.01  # a token. The routes that ask take far longer for each time
        super().__init__(problem._replace(times=resolving_times(problem)), f"lost by {count} groups", "none", seconds)

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        system, times = self.problem.system, self.problem.times
        squares, axes = np.linalg.eigh(system.covariance + np.outer(system.field, system.field))
        squares, largest = np.maximum(squares, 0), np.zeros(times.size)
        later = np.maximum(times - FIRST_DECAY / system.fast_rate, 0)
        for axis, n in enumerate(axes.T):
            # A field that moves fast with its nuclei disturbs the precession no more than one in a strong field does.
            if B := math.hypot(math.sqrt(squares[axis]), system.own_rate):
                lasting = np.prod(np.hypot(1, np.outer(later, np.delete(squares, axis) / B)) ** -0.5, axis=1)
                real, reduced = (envelope(one.with_spins_up_to(LARGEST_SPIN), n, times) for one in self.nuclei)
                largest = np.maximum(largest, lasting * np.abs(real - reduced))
        return system.at_zero * largest[None]


def resolving_times(problem: Problem) -> Array:
    """Even times that follow an envelope, and from where those would be too many, the problem's own."""
    step, last = STEP / problem.system.fast_rate, problem.times[-1]
    even = np.linspace(0, min(last, step * MOST_STEPS), math.ceil(min(last / step, MOST_STEPS)) + 1)
    return np.append(even, problem.times[problem.times > even[-1]])
