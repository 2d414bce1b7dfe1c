"""How far the precession of the central spin comes back after its first decay, and how much of that a route misses.

It comes back where the nuclei are in phase again: in a *revival*, since their spins take whole steps, or in an *echo*,
since their own Hamiltonians bring them round. The envelope E of `averages/projection.py` tells both, for each direction
n of the whole field B = b + δ. The amplitude R is the larger of two estimates:

    |⟨ exp(it n·b) |E| ⟩|                   if all directions come back at once; the mean is over n
    max of 2p |E| Π (1 + v²t²/B²)^(−1/4)    if each has its own time, by the method of stationary phase

p is the density of δ over that at 0; δ and −δ may come back together. v are the variances of δ across n. The second
estimate counts only as far as δ keeps to one axis, as for a hole. Otherwise n wanders off long before its time.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.moving_field import LARGEST_SPIN
from egm_cli.autocorrelation.averages.projection import Lines, fields_along, lines_along, own_hamiltonians
from egm_cli.autocorrelation.constants import AT_ONCE, FIRST_DECAY
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.losses import MOST_STEPS, STEP
from egm_cli.autocorrelation.reductions.representatives import STAND_INS, Population, matrix_power
from egm_cli.autocorrelation.system.spin_system import Nuclei

_SEARCHED = 32  # directions, along which the peaks of |E| are looked for. R is evaluated at twice as many peaks
_UNCERTAIN = 0.03  # of R, since a few nuclei stand for all
_FAINTEST = np.exp(-(FIRST_DECAY**2) / 2)  # of a peak that counts: what is left at the end of the first decay


class Revivals:
    def __init__(self, problem: Problem, population: Population) -> None:
        system, rng = problem.system, problem.random("revivals")
        self._field, self._spin = system.field, system.spin
        self._kinds = _by_spin(population.drawn(rng.random(STAND_INS)))
        lines = sum(one.spins.size * (2 * one.spins[0] + 1) ** 2 for one in self._kinds)
        count = np.clip(4 * AT_ONCE / lines, _SEARCHED, 4096)  # the noise of R is about one over its square root
        normal = ndtri(Sobol(3, rng=rng).random_base2(int(np.log2(count))) + 2.0**-31)
        B = system.field + normal @ matrix_power(system.covariance, 0.5)
        self._n = B / np.linalg.norm(B, axis=1, keepdims=True)
        across = np.eye(3) - self._n[:, None] * self._n[:, :, None]
        self._rates = np.linalg.eigvalsh(across @ system.covariance @ across) / np.linalg.norm(B, axis=1)[:, None]
        density = np.exp(-((normal @ matrix_power(system.covariance, 0)) ** 2).sum(axis=1) / 2)
        self._weights = 2 * density * max(2 - np.trace(system.covariance) / system.fast_rate**2, 0)
        self._reached = problem.times + 2 * FIRST_DECAY / system.fast_rate  # a peak begins so long before its top
        # Rare, strong fields come back first, so they get more than their share of the directions that are searched.
        searched = np.argsort(density)[(np.linspace(0, 1, _SEARCHED) ** 2 * (density.size - 1)).astype(int)]
        self._times = self._peaks(self._n[searched])
        self._envelopes = self._envelopes_of(self._kinds)

    def missed_by(self, groups: Nuclei) -> Array:
        """The largest R that these groups lack, until each time. One that only they have shows against fewer groups."""
        theirs = self._amplitudes(self._envelopes_of(_by_spin(groups)))
        return self._until_each_time(self._amplitudes(self._envelopes) - (1 + _UNCERTAIN) * theirs)

    def missed_by_a_gaussian_field(self) -> tuple[Array, float]:
        """Likewise for `moving-field`; and the time of the last echo that it has.

        Its nuclei feel one level of the central spin, where those of a precession feel two. Their field δ is Gaussian,
        so its envelope is exp(−V/2), where V is the variance of the phase ∫ n·δ dt.
        """
        V = np.zeros_like(self._envelopes)
        for nuclei in self._kinds if self._times.size else []:
            field = fields_along(nuclei, self._n)
            energies, vectors = np.linalg.eigh(own_hamiltonians(nuclei) + self._spin * field)
            weights = nuclei.counts[:, None, None] * np.abs(vectors.conj().mT @ field @ vectors) ** 2 / field.shape[-1]
            turns = (energies[..., None] - energies[..., None, :]) / (2 * np.pi)
            V += [(weights * (t * np.sinc(turns * t)) ** 2).sum(axis=(1, 2, 3)) for t in self._times]
        theirs = np.exp(-V / 2)
        last_echo = self._times[self._amplitudes(theirs) > _FAINTEST].max(initial=0)
        return self._until_each_time(self._amplitudes(self._envelopes - theirs)), float(last_echo)

    def _amplitudes(self, envelopes: Array) -> Array:
        together = np.abs(np.mean(envelopes * np.exp(1j * np.outer(self._times, self._n @ self._field)), axis=1))
        lasting = np.prod(np.hypot(1, self._times[:, None, None] * self._rates), axis=2) ** -0.5
        return np.maximum(together, (np.abs(envelopes) * np.minimum(self._weights * lasting, 1)).max(axis=1))

    def _until_each_time(self, heights: Array) -> Array:
        return np.maximum.accumulate([0, *heights])[np.searchsorted(self._times, self._reached, side="right")]

    def _envelopes_of(self, kinds: list[Nuclei]) -> Array:
        """|E|, of shape (peaks, directions)."""
        sizes = np.ones((self._times.size, len(self._n)))
        for nuclei in kinds if self._times.size else []:
            lines = lines_along(nuclei, self._n)
            sizes *= [np.prod(_sizes(lines, np.array(t)) ** nuclei.counts, axis=1) for t in self._times]
        return sizes

    def _peaks(self, n: Array) -> Array:
        """The times at which R is evaluated: in each stretch of the peaks that are found, the highest."""
        times, heights = np.reshape(list(self._walk(n)), (-1, 2, _SEARCHED)).transpose(1, 0, 2)
        is_peak = (heights[1:-1] > np.maximum(heights[:-2], _FAINTEST)) & (heights[1:-1] >= heights[2:])
        times, heights = times[1:-1][is_peak], heights[1:-1][is_peak]
        stretches = np.array_split(np.argsort(times), 2 * _SEARCHED)
        return times[[stretch[heights[stretch].argmax()] for stretch in stretches if stretch.size]]

    def _walk(self, n: Array) -> Iterator[tuple[Array, Array]]:
        """Times and |E| along each searched direction. Its peaks are too narrow for a grid, but no step can skip one.

        With |χⱼ| = cos θⱼ, the distance d = √(Σ θⱼ²) changes no faster than σ, and |E| ≤ exp(−d²/2). So a peak that is
        worth counting is at least (d − FIRST_DECAY)/σ away. One after the last step is taken to be no higher.
        """
        counts, lines = np.hstack([one.counts for one in self._kinds]), [lines_along(one, n) for one in self._kinds]
        sigma = np.sqrt(np.hstack([(weights * frequencies**2).sum(axis=2) for frequencies, weights in lines]) @ counts)
        t, end = np.zeros(_SEARCHED), self._reached[-1]
        for _ in range(2 * MOST_STEPS):
            sizes = np.hstack([_sizes(one, t[:, None, None]) for one in lines])
            yield t, np.prod(sizes**counts, axis=1) * (t <= end)
            if t.min() > end:
                return
            distance = np.sqrt(np.arccos(sizes) ** 2 @ counts)
            t = np.minimum(t + np.maximum(distance - FIRST_DECAY, STEP) / np.maximum(sigma, STEP / end), 2 * end)


def _by_spin(nuclei: Nuclei) -> list[Nuclei]:
    """Without a Q, a large spin comes back in phase just as a few small ones do, which have fewer lines."""
    nuclei = nuclei.with_spins_up_to(np.where(nuclei.has_quadrupole, LARGEST_SPIN, 1.5))
    return [nuclei.select(nuclei.spins == spin) for spin in np.unique(nuclei.spins)]


def _sizes(lines: Lines, t: Array) -> Array:
    """|χ|."""
    frequencies, weights = lines
    return np.minimum(np.abs((weights * np.exp(1j * frequencies * t)).sum(axis=-1)), 1)
