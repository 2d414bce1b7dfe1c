"""The precession in a Gaussian field B that stands still. With n = B/|B|,

    C_ab(t) = C(0) ⟨ n_a n_b + (δ_ab − n_a n_b) cos |B|t − ε_abc n_c sin |B|t ⟩

B is drawn at Sobol points, and the factors of cos and sin are binned by |B|, so that one Fourier transform gives all
times. That holds until the phase across a bin reaches 1. From then on, the oscillating part is taken to have died out.
"""

import math

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation.estimator import REPLICAS, Average, Checkpoint
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.system.symmetry import LEVI_CIVITA

FINEST_BINS = 6  # the last value of that setting
INTERPOLATION = 1e-5  # of C(0): the error of the spline

_FEWEST_BINS = 64  # they outlast the decay in an isotropic field. Each step of the setting has four times as many
_PADDING = 16  # of the Fourier transform, so that a spline can follow it
_FIELDS = 1 << 12  # in a draw
_FARTHEST_POINT = 6.2  # standard deviations, of a Sobol point with 30 bits
_SECONDS_PER_FIELD, _SECONDS_PER_BIN = 3e-7, 1e-7
_BYTES_PER_FIELD, _BYTES_PER_BIN = 1000, 1000  # the second for each component


def normal_points(sequence: Sobol, count: int) -> Array:
    """The next ones, as standard normal numbers. Half of the last bit is added, so that none is infinite."""
    return ndtri(sequence.random(count) + 2.0**-31)


class FrozenField(Average):
    fewest_draws = 8 * REPLICAS

    def __init__(self, problem: Problem, setting: int, name: str = "bath") -> None:
        system, self.bins = problem.system, _FEWEST_BINS * 4**setting
        seconds = _SECONDS_PER_FIELD * _FIELDS + _SECONDS_PER_BIN * self.bins * len(problem.symmetry.patterns)
        super().__init__(problem, f"{name} frozen {setting}", f"{name} frozen", seconds)
        variances, axes = np.linalg.eigh(system.covariance)
        self.spread = axes * np.sqrt(np.maximum(variances, 0))  # B = b + spread @ (three standard normal numbers)
        reach = _FARTHEST_POINT * np.abs(self.spread).sum(axis=1)
        self.lowest = float(np.linalg.norm(np.maximum(np.abs(system.field) - reach, 0)))
        highest = float(np.linalg.norm(np.abs(system.field) + reach))
        self.width = max(highest - self.lowest, 1e-15 * highest) / self.bins

    def memory(self, draws: int) -> float:
        return _BYTES_PER_FIELD * _FIELDS + _BYTES_PER_BIN * self.bins * len(self.problem.symmetry.patterns)

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        """Shape (2, components, bins + 2): the factors of cos, and of −sin."""
        sequence = Sobol(3, rng=self.problem.random(self.stream, replica))
        if numbers.start:
            sequence.fast_forward(numbers.start * _FIELDS)
        return np.sum([self._binned(normal_points(sequence, _FIELDS).T) for _ in numbers], axis=0)

    def _binned(self, normal: Array) -> Array:
        """Each field is shared between the two nearest bins."""
        B = self.problem.system.field[:, None] + self.spread @ normal
        strength = np.linalg.norm(B, axis=0)
        n, components = B / strength, self.problem.symmetry.components
        factors = np.concatenate([components(np.eye(3)[:, :, None] - n[:, None] * n), components(LEVI_CIVITA @ n)])

        place = np.clip((strength - self.lowest) / self.width, 0, self.bins)
        below, above = place.astype(int), place % 1
        shares, bins = np.column_stack([1 - above, above]).ravel(), np.column_stack([below, below + 1]).ravel()
        sharing = sparse.csr_array((shares, bins, 2 * np.arange(_FIELDS + 1)), (_FIELDS, self.bins + 2))
        return (factors @ sharing).reshape(2, -1, self.bins + 2) / _FIELDS

    def curve(self, mean: Array) -> Array:
        problem, (of_cos, of_sin), length = self.problem, mean, _PADDING * self.bins
        at_rest = problem.symmetry.components(np.eye(3)) - of_cos.sum(axis=1)
        values = np.repeat(at_rest[:, None], problem.times.size, axis=1)

        # The phase across one bin, and the transform about the middle bin, with the sharing between two undone.
        phase = 2 * np.pi * np.arange(math.ceil(length / (2 * np.pi))) / length
        factor = np.exp(0.5j * self.bins * phase) / np.sinc(phase / (2 * np.pi)) ** 2
        near = problem.times * self.width <= phase[-1]
        carrier = np.exp(-1j * (self.lowest + self.width * self.bins / 2) * problem.times[near])
        for value, weights in zip(values, of_cos - 1j * of_sin, strict=True):
            transform = CubicSpline(phase, np.fft.fft(weights, length)[: phase.size] * factor)
            value[near] += (transform(problem.times[near] * self.width) * carrier).real
        return problem.system.at_zero * values
