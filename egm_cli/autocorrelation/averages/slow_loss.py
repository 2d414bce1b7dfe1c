"""What the central spin loses as the direction n of a strong field turns, while it keeps its projection m on it:

    L_ab(t) = Σₘ m² ⟨½ δn_a δn_b⟩ / (2s + 1),        δn = n(|m|t) − n(0)

`precession.py` follows n. The part of ⟨n_a(t) n_b(0)⟩ that is odd in a and b cancels between m and −m.
"""

import math
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages import precession
from egm_cli.autocorrelation.averages.precession import LANES
from egm_cli.autocorrelation.estimator import Average, Checkpoint
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.autocorrelation.reductions.grouping import gauss_groups
from egm_cli.autocorrelation.reductions.jacobi import jacobi_matrix

_STEPS = ((5, 1), (8, 2), (12, 2), (18, 3), (27, 3), (40, 4), (60, 5))  # groups, and steps between two points
FINEST_STEPS = len(_STEPS) - 1  # the last value of that setting

_ANGLE = 0.25  # by which the strongest coupling turns a spin between two recorded points
_MOST_POINTS = 1 << 15  # beyond, single precision has lost the trajectories
_BATCHES = 4  # in a draw
_SECONDS_PER_DRAW, _SECONDS_PER_STEP = 1e-4, 4e-9  # the second for one group of one trajectory


class SlowLoss(Average):
    """Of `bath`, or of `groups` that stand for it.

    All of them draw the leading terms of one chain of random numbers, so their differences have little noise.
    """

    def __init__(
        self, problem: Problem, bath: Bath, setting: int, groups: Bath | None = None, name: str = "bath"
    ) -> None:
        count, self.substeps = _STEPS[setting]
        self.groups = groups or gauss_groups(bath, count)
        self.step = _ANGLE / np.abs(bath.couplings).max()  # in τ = |m|t
        self.points = int(min(problem.system.spin * problem.times[-1] / self.step, _MOST_POINTS)) + 4
        steps = _BATCHES * LANES * self.points * self.substeps * (len(self.groups) + 2)
        seconds = _SECONDS_PER_DRAW + _SECONDS_PER_STEP * steps if self.points < _MOST_POINTS else math.inf
        super().__init__(problem, f"{name} loss {setting} of {len(groups or ()) or 'all'}", f"{name} loss", seconds)

    def memory(self, draws: int) -> float:
        return 4 * LANES * (6 * self.points + 24 * _BATCHES * len(self.groups))

    @cached_property
    def _chains(self) -> Array:
        """Shape (3, G, G): from independent normal numbers to the spins. The first gives the whole field."""
        groups, spread = self.groups, np.sqrt(self.groups.sizes)
        bases = [jacobi_matrix(groups.x, spread * (J if J.any() else 1), len(groups))[2].T for J in groups.couplings]
        return spread[:, None] * np.array(bases)

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        """Shape (components, points): ⟨½ δn δn⟩ at steps of τ."""
        system = self.problem.system
        unit = max(math.hypot(*system.field), system.fast_rate)  # |B| is then of order one, as single precision needs
        scaled = self.groups.couplings * self.step, system.field / unit, self._chains / (unit * self.step)
        J, field, chains = (one.astype(np.float32) for one in scaled)
        total = np.zeros((3, 3, self.points))
        for number in numbers:
            shape = len(self.groups), 3, _BATCHES, LANES
            normal = self.problem.random(self.stream, replica, number).standard_normal(shape, np.float32)
            start = (chains @ normal.transpose(2, 1, 0, 3)).transpose(0, 2, 1, 3)
            total += precession.turning(J, field, np.ascontiguousarray(start), self.points, self.substeps)
        return self.problem.symmetry.components(total)

    def curve(self, mean: Array) -> Array:
        s, starts_flat = self.problem.system.spin, ((1, np.zeros(len(mean))), "not-a-knot")
        turning = CubicSpline(self.step * np.arange(self.points), mean, axis=1, bc_type=starts_flat)
        return np.sum([2 * m**2 * turning(m * self.problem.times) for m in np.arange(s, 0, -1)], axis=0) / (2 * s + 1)
