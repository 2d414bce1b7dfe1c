"""How far a bath comes back into phase, which a Gaussian field never does.

Along the direction n of the whole field, nucleus j adds a whole multiple of ωⱼ = |Jⱼ ∘ n| to its strength. So where
all ωⱼt are near multiples of 2π, the precession of the central spin returns, at any N, with the amplitude

    R(t) = |⟨ exp(it n·b) Πⱼ |χⱼ(ωⱼt)| ⟩|,        χ(θ) = sin((s + ½)θ) / ((2s + 1) sin ½θ)

The mean is over n. That the nuclei move meanwhile is left out, so R is rather too large.
"""

from dataclasses import replace

import numpy as np
from scipy.special import diric
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.frozen_field import normal_points
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.gaudin.model import spin_variance

_COUPLINGS = 64  # of the bath, that stand for it. They are its own, since a Gauss rule would hide a common period
_DIRECTIONS = 1 << 12  # in the mean, whose noise is then about 1% where a field turns the phases
_TRIED = 32  # directions, at whose own times of revival R is evaluated. Its peaks are too narrow for a grid
_TURNS = 1024  # of the strongest group. A later revival is taken to be no higher
_PEAKS = 64  # at which R is evaluated: the highest from each stretch of those that are found
_NEGLIGIBLE = 1e-4  # an amplitude
_UNCERTAIN = 0.03  # of R, since a part of the couplings stands for all
_PEAK_WIDTH = 6  # over the rate of the first decay


class Revivals:
    def __init__(self, problem: Problem, bath: Bath) -> None:
        self._field, rng = problem.system.field, problem.random("revivals")
        B = self._field + normal_points(Sobol(3, rng=rng), _DIRECTIONS) * np.sqrt(bath.variances)
        self._n = B / np.linalg.norm(B, axis=1, keepdims=True)
        self._reached = problem.times + _PEAK_WIDTH / problem.system.fast_rate
        bath = _thinned(bath, rng)
        self._times = self._peaks(bath)
        self._heights = self._heights_of(bath)

    def highest(self) -> Array:
        """The largest R until each time."""
        return self._until_each_time(self._heights)

    def missed_by(self, groups: Bath) -> Array:
        """Likewise, of what these groups lack. One that only they have shows in the change from fewer groups."""
        return self._until_each_time(self._heights - (1 + _UNCERTAIN) * self._heights_of(groups))

    def _until_each_time(self, heights: Array) -> Array:
        return np.maximum.accumulate([0, *heights])[np.searchsorted(self._times, self._reached, side="right")]

    def _frequencies(self, bath: Bath) -> Array:
        """Shape (directions, groups)."""
        return np.sqrt(self._n**2 @ bath.couplings**2)

    def _peaks(self, bath: Bath) -> Array:
        """Near the times at which the strongest group is back in phase, those at which all others nearly are."""
        found, strongest = [], bath.shares.sum(axis=1).argmax()
        for omega in self._frequencies(bath)[:_TRIED]:
            turns = int(min(self._reached[-1] * omega[strongest] / (2 * np.pi), _TURNS))
            times = 2 * np.pi * np.arange(1, turns + 1) / omega[strongest]
            whole_turns = np.rint(np.outer(times, omega) / (2 * np.pi))
            times = 2 * np.pi * whole_turns @ (bath.sizes * omega) / (bath.sizes @ omega**2)  # by least squares
            found.append([times, _in_phase(bath, np.outer(times, omega))])
        times, sizes = np.concatenate(found, axis=1)
        order = np.argsort(times)
        stretches = np.array_split(order[sizes[order] > _NEGLIGIBLE], _PEAKS)
        return times[[stretch[sizes[stretch].argmax()] for stretch in stretches if stretch.size]]

    def _heights_of(self, bath: Bath) -> Array:
        omega, along = self._frequencies(bath), self._n @ self._field
        return np.array([abs(np.mean(_in_phase(bath, omega * t) * np.exp(1j * t * along))) for t in self._times])


def _in_phase(bath: Bath, angles: Array) -> Array:
    """Π |χ|, over the last axis."""
    each = [np.abs(diric(angles, round(2 * spin + 1))) for spin in bath.species]
    return np.prod(np.stack(each, axis=-1) ** bath.counts, axis=(-2, -1))


def _thinned(bath: Bath, rng: np.random.Generator) -> Bath:
    """One coupling at random from each slice of the field's variance."""
    if len(bath) <= _COUPLINGS:
        return bath
    shares = bath.shares.sum(axis=1)
    places = (np.arange(_COUPLINGS) + rng.random(_COUPLINGS)) / _COUPLINGS
    drawn, repeats = np.unique(np.searchsorted(np.cumsum(shares[:-1]), places), return_counts=True)
    x, counts = bath.x[drawn], bath.counts[drawn] * (repeats / _COUPLINGS / shares[drawn])[:, None]
    return replace(bath, x=x, counts=counts, variances=bath.curve(x) ** 2 @ counts @ spin_variance(bath.species))
