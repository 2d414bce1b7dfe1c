"""How far a bath comes back into phase, which a Gaussian field never does.

Along the direction n of the whole field, nucleus j adds a whole multiple of ωⱼ = |Jⱼ ∘ n| to its strength. So where
all ωⱼt are near multiples of 2π, the precession of the central spin returns, at any N, with the amplitude

    R(t) = |⟨ exp(it n·b) Πⱼ |χⱼ(ωⱼt)| ⟩|,        χ(θ) = sin((s + ½)θ) / ((2s + 1) sin ½θ)

The mean is over n. That the nuclei move meanwhile is left out, so R is rather too large.
"""

import numpy as np
from scipy.special import diric
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.frozen_field import normal_points
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.autocorrelation.reductions.grouping import gauss_groups

_GROUPS = 12  # enough for the spins of a spread bath not to come back into phase by chance
_DIRECTIONS = 1 << 12  # in the mean, whose noise is then about 1% where a field turns the phases
_TRIED = 32  # directions, at whose own times of revival R is evaluated. Its peaks are too narrow for a grid
_TURNS = 8  # of the largest group. A later revival is taken to be no higher
_NEGLIGIBLE = 1e-4  # an amplitude
_PEAK_WIDTH = 6  # over the rate of the first decay


def highest_revival(problem: Problem, bath: Bath) -> Array:
    """The largest R until each time."""
    system, groups = problem.system, gauss_groups(bath, _GROUPS)
    normal = normal_points(Sobol(3, rng=problem.random("revivals")), _DIRECTIONS)
    B = system.field + normal * np.sqrt(bath.variances)
    n = B / np.linalg.norm(B, axis=1, keepdims=True)
    omega = np.sqrt(n**2 @ groups.couplings**2)  # (directions, groups)

    def in_phase(angles: Array) -> Array:
        each = [np.abs(diric(angles, round(2 * spin + 1))) for spin in groups.species]
        return np.prod(np.stack(each, axis=-1) ** groups.counts, axis=(-2, -1))

    reached = problem.times + _PEAK_WIDTH / system.fast_rate
    with np.errstate(divide="ignore"):
        peaks = 2 * np.pi * np.arange(1, _TURNS + 1) / omega[:_TRIED, groups.sizes.argmax(), None]
    peaks = np.minimum(peaks, 2 * reached[-1])
    matters = (peaks <= reached[-1]) & (in_phase(peaks[:, :, None] * omega[:_TRIED, None]) > _NEGLIGIBLE)
    times = np.sort(peaks[matters])
    heights = [abs(np.mean(in_phase(omega * t) * np.exp(1j * t * n @ system.field))) for t in times]
    return np.maximum.accumulate([0, *heights])[np.searchsorted(times, reached, side="right")]
