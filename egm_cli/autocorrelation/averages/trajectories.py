"""C, or a part of it, as the mean over the trajectories of `moving_field.py`.

A draw takes its own representatives of the weak nuclei, and follows about a thousand trajectories with them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.moving_field import coordinates_of, leading_directions
from egm_cli.autocorrelation.constants import DRIFT, SINGLE_PRECISION
from egm_cli.autocorrelation.estimator import REPLICAS, Average, Checkpoint
from egm_cli.autocorrelation.kernels import core, spin
from egm_cli.autocorrelation.kernels.core import Core, Matrices
from egm_cli.autocorrelation.kernels.nuclei import GaussianNuclei, start
from egm_cli.autocorrelation.kernels.vectors import LANES
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.representatives import Population
from egm_cli.autocorrelation.reductions.strong_nuclei import Split

_DEGREE = 5  # of the spline through the steps
_MOST_STEPS = 1 << 17
_LEADING = 12  # directions among the coordinates of the nuclei, along which a trajectory starts at a Sobol point

# The seconds of one core: for a draw and each of its representatives, and for one trajectory's start and step.
_PER_DRAW, _PER_REPRESENTATIVE = 1.5e-3, 1e-4
_PER_COORDINATE, _PER_STEP, _PER_PRODUCT = 8e-9, 2e-8, 3e-11
_PRODUCTS_PER_TURN = 25  # of one coordinate
_PER_EIGENVECTOR = 1e-8  # for a core of D levels, times D² (D/10 + 20)


class Resolution(NamedTuple):
    representatives: int
    step: float


class Trajectories(Average):
    """Those of one stream start from the same Sobol points, so their differences have less noise."""

    fewest_draws, scatter = 2 * REPLICAS, 0.025
    batches = 16  # of LANES trajectories, in a draw
    parts, pieces = 1, 1  # that are recorded, and into which a step is cut: see `kernels/spin.py`

    def __init__(
        self, problem: Problem, weak: Population, resolution: Resolution, span: float, stream: str, name: str
    ) -> None:
        self.weak, self.span = weak, min(span, problem.times[-1])
        self.count, self.step = min(resolution.representatives, len(weak)), resolution.step
        self.points = int(min(self.span / self.step, _MOST_STEPS)) + _DEGREE + 1
        self._sizes = sizes = coordinates_of(weak.drawn(np.full(self.count, 0.5)))
        self.size, (first, each_step) = self.batches * LANES, self._own_seconds()
        each_step += _PER_PRODUCT * sizes @ (sizes + _PRODUCTS_PER_TURN)
        trajectory = first + _PER_COORDINATE * sizes.sum() + self.points * each_step
        seconds = _PER_DRAW + _PER_REPRESENTATIVE * sizes.size + self.size * trajectory
        super().__init__(problem, f"{stream} {name}", stream, seconds if self.points < _MOST_STEPS else math.inf)

    @property
    def rounding(self) -> Array:
        steps = np.minimum(self.problem.times, self.span) / self.step
        return self.problem.system.at_zero * (SINGLE_PRECISION + DRIFT * steps)

    def memory(self, draws: int) -> float:
        of_nuclei = self._sizes.size * self._sizes.max() * (self._sizes.max() + (self.batches + 3) * LANES)
        return float(4 * of_nuclei + 8 * 27 * self.points * 5 * REPLICAS)  # the sums of all replicas, a few times over

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        """Shape (parts, components, points)."""
        problem, sums = self.problem, np.zeros((self.points, self.parts, 3, 3))
        sequence = self._sobol(1 + _LEADING, "fields", replica, numbers.start * self.size)
        choices = self._sobol(self.count, "representatives", replica, 0).random_base2(numbers.stop.bit_length())
        for number in numbers:
            if number == numbers.start or len(self.weak) > self.count:
                drawn = self.weak.matched(self.weak.drawn(choices[number]))
                nuclei = GaussianNuclei.of(drawn, problem.system.spin, self.step, self.points)
                leading = leading_directions(drawn, _LEADING).astype(np.float32)
            uniform = sequence.random(self.size) + 2.0**-31  # so that none is 0
            uniform = uniform.reshape(self.batches, LANES, -1).mT
            x = problem.random(self.stream, replica, number).standard_normal((self.batches, *nuclei.x.shape), "f")
            along = x[:, :, :3].reshape(self.batches, -1, LANES)
            normal = ndtri(uniform[:, 1 : 1 + leading.shape[1]]).astype(np.float32)
            x[:, :, :3] = (along + leading @ (normal - leading.T @ along)).reshape(self.batches, -1, 3, LANES)
            self._follow(nuclei, x, uniform[:, 0], sums)
        return np.array([problem.symmetry.components(part) for part in sums.transpose(1, 3, 2, 0)]) / self.size

    def _sobol(self, dimension: int, purpose: str, replica: int, skipped: int) -> Sobol:
        sequence = Sobol(dimension, rng=self.problem.random(f"{self.stream} {purpose}", replica))
        return sequence.fast_forward(skipped) if skipped else sequence

    def _between_steps(self, values: Array, frequency: float = 0.0) -> Array:
        """From the shape (components, points) to the times, in a frame that turns so fast. Past the span it is zero."""
        found, steps = np.zeros((len(values), self.problem.times.size)), self.step * np.arange(self.points)
        times = self.problem.times[: np.searchsorted(self.problem.times, self.span, side="right")]
        there, back = (np.exp(1j * frequency * t) if frequency else 1 for t in (-steps, times))
        found[:, : times.size] = (make_interp_spline(steps, (values * there).T, _DEGREE)(times).T * back).real
        return found

    def _own_seconds(self) -> tuple[float, float]:
        """For the start of one trajectory and for its step, without the weak nuclei."""
        return 0, (self.pieces + self.parts // 2) * _PER_STEP

    def _follow(self, nuclei: GaussianNuclei, batches: Array, places: Array, sums: Array) -> None:
        """Adds to `sums`. `places`, from 0 to 1, choose the levels in which the trajectories start."""
        s = float(self.problem.system.spin)
        m = np.ascontiguousarray(np.floor(places * (2 * s + 1)) - s, np.float32)
        spin.follow(nuclei, batches, spin.Applied.of(self.step * self.problem.system.field, self.pieces), m, s, sums)

    def curve(self, mean: Array) -> Array:
        return self._between_steps(mean[0])


class SlowPart(Trajectories):
    """The part of C that follows the direction of the field. It has less noise than C, and can take longer steps."""

    fewest_draws = REPLICAS
    pieces = 3  # with fewer, the error where B passes near zero does not fall steadily with the step


class Precession(Trajectories):
    """The rest of C. It is interpolated in a frame that turns at about the mean of |B|, in which it is slow."""

    parts, batches = 3, 32  # its few steps would not be worth the setting up of fewer batches

    def curve(self, mean: Array) -> Array:
        frequency = math.hypot(*self.problem.system.field, math.sqrt(2 / 3 * np.trace(self.weak.covariance)))
        return self._between_steps(mean[spin.REST] - 1j * mean[spin.QUADRATURE], frequency)


class WholeSpin(Precession):
    """The precession, with the slow part of the same trajectories added."""

    batches = 8

    def curve(self, mean: Array) -> Array:
        return super().curve(mean) + self._between_steps(mean[spin.SLOW])


class WithCore(Trajectories):
    """C, if the core has strong nuclei."""

    batches = 2

    def __init__(self, problem: Problem, split: Split, resolution: Resolution, stream: str, name: str) -> None:
        self.matrices = Matrices.of(split.core)
        super().__init__(problem, split.weak, resolution, math.inf, stream, name)

    def _own_seconds(self) -> tuple[float, float]:
        levels = len(self.matrices.H)
        first = _PER_EIGENVECTOR * levels**2 * (levels / 10 + 20)
        return first, _PER_STEP + _PER_PRODUCT * 8 * levels * (2 * levels + 4 * _PRODUCTS_PER_TURN)

    def _follow(self, nuclei: GaussianNuclei, batches: Array, places: Array, sums: Array) -> None:
        states = Core.of(self.matrices, self.weak.spread, self.step, self.points)
        for batch, own_places in zip(batches, places, strict=True):
            start(nuclei, batch)
            states.start(self.matrices, nuclei.field / self.step, own_places)
            core.follow(nuclei, states, sums.reshape(-1, 3, 3))
