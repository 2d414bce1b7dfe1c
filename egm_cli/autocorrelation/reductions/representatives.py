"""A few nuclei that stand for very many, of which no two need be alike.

The nuclei are put in order, and cut into slices with equal chances. One is drawn from each slice, and stands for as
many as make any sum over the nuclei right on average. Weak nuclei have a better chance than their share in the variance
of the field, since at late times it is they that take up the spin. So have fast ones, which may be all that moves it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import LOST_IN_ROUNDING, MOST_ENTRIES
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem

STAND_INS = 64  # representatives, that serve for an estimate

_BY_SHARE = 0.2  # of the chances, so that very many very weak nuclei cannot crowd out those that make the field
_BY_MOTION = 0.15  # of the chances, so that a rare isotope that moves the field is drawn
_MOST_KINDS = 16  # of nuclei, that get slices of their own


def matrix_power(covariance: Array, power: float) -> Array:
    """A direction in which there is no field keeps the eigenvalue 0."""
    variances, axes = np.linalg.eigh(covariance)
    has_field = variances > LOST_IN_ROUNDING * variances[-1]
    return axes[:, has_field] * variances[has_field] ** power @ axes[:, has_field].T


@dataclass(frozen=True, eq=False)
class Population:
    nuclei: Nuclei
    central_spin: float

    def __len__(self) -> int:
        return self.nuclei.spins.size

    @cached_property
    def covariance(self) -> Array:
        return self.nuclei.covariance

    @cached_property
    def spread(self) -> float:
        """Of the field, along the axis where it is largest."""
        return math.sqrt(np.linalg.norm(self.covariance, 2))

    @cached_property
    def shares(self) -> Array:
        """Of each entry. A direction in which the field is weak counts as much as any, so that it is not missed."""
        scaled = np.tensordot(self.nuclei.hyperfine, matrix_power(self.covariance, -0.5), (1, 0))
        shares = self.nuclei.variances * np.einsum("gab,gab->g", scaled, scaled)
        return shares / shares.sum()

    @cached_property
    def effective_count(self) -> float:
        """The number of equal nuclei whose field is as nearly Gaussian as that of these."""
        return 1 / float(self.shares**2 @ (1 / self.nuclei.counts))

    @cached_property
    def _rates(self) -> Array:
        """The root mean square frequency of each entry, from its own Hamiltonian and the central spin."""
        knight = self.central_spin**2 * np.einsum("gab,gab->g", self.nuclei.hyperfine, self.nuclei.hyperfine) * 2 / 9
        return np.sqrt(self.nuclei.own_rates**2 + knight)

    @cached_property
    def rate(self) -> float:
        """At which the field changes. It is a mean of fourth powers, so that fast nuclei count for more."""
        return float(self._rates.max() * self._motion.sum() ** 0.25)

    @property
    def _motion(self) -> Array:
        return self.shares * (self._rates / self._rates.max()) ** 4

    @cached_property
    def chances(self) -> Array:
        """Of each entry, to be drawn. They go mostly with |A|, where the shares go with its square."""
        linear, motion = np.sqrt(self.shares * self.nuclei.variances), self._motion
        by_coupling = _BY_SHARE * self.shares + (1 - _BY_SHARE) * linear / linear.sum()
        return _BY_MOTION * motion / motion.sum() + (1 - _BY_MOTION) * by_coupling

    @cached_property
    def _order(self) -> tuple[Array, Array, Array]:
        """The entries, by isotope and then by rate; their chances so far; and those where a main isotope ends."""
        spins, zeeman = self.nuclei.spins, (self.nuclei.zeeman**2).sum(axis=1)
        order = np.lexsort((self._rates, zeeman, spins))
        filled = np.cumsum(self.chances[order])
        ends = filled[:-1][(np.diff(spins[order]) != 0) | (np.diff(zeeman[order]) != 0)]
        return order, filled, ends if ends.size < _MOST_KINDS else ends[:0]

    def drawn(self, uniform: Array) -> Nuclei:
        """One entry for each of these numbers from 0 to 1, unless there are no more. Their counts are not whole."""
        if len(self) <= uniform.size:
            return self.nuclei
        (order, filled, ends), cuts = self._order, np.linspace(0, 1, uniform.size + 1)
        nearest = np.rint(ends * uniform.size).astype(int)
        is_inside = (nearest > 0) & (nearest < uniform.size)
        cuts[nearest[is_inside]] = ends[is_inside]
        entries = order[np.searchsorted(filled[:-1], cuts[:-1] + uniform * np.diff(cuts), side="right")]
        drawn = self.nuclei.select(entries)
        return drawn._replace(counts=drawn.counts * np.diff(cuts) / self.chances[entries])

    def matched(self, nuclei: Nuclei) -> Nuclei:
        """With their tensors changed so that the field has just the covariance that it should have."""
        inverse = matrix_power(self.covariance, -0.5)
        correction = matrix_power(inverse @ nuclei.covariance @ inverse, -0.5)
        return nuclei._replace(hyperfine=matrix_power(self.covariance, 0.5) @ correction @ inverse @ nuclei.hyperfine)


def stand_ins(system: SpinSystem) -> Nuclei:
    """Its nuclei, or if they are many, a few of them that have nearly the same envelope."""
    if system.nuclei.spins.size <= MOST_ENTRIES:
        return system.nuclei
    return Population(system.nuclei, system.spin).drawn(np.random.default_rng(0).random(STAND_INS))
