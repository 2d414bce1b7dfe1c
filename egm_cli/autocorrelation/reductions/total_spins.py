"""Nuclei with equal tensors and no quadrupole act only through their total spin, which is conserved.

So C is the mean over all values of the total spins, each with its share of the states. This is exact.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.autocorrelation.constants import MOST_ENTRIES, ROUNDING
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian

_LARGEST_TOTAL = 7.5  # standard deviations of a component, up to which a total spin is followed
_LEFT_OUT = 4e-12  # the share of the states that have a larger one, if it is Gaussian. That of spins is less


class Distribution(NamedTuple):
    spins: Array
    shares: Array


class Sectors(NamedTuple):
    """One or more values of each total spin, side by side in one state vector."""

    H: SpinHamiltonian  # with the largest values
    distributions: list[Distribution]

    @property
    def dimension(self) -> float:
        return float((2 * self.H.spins[0] + 1) * math.prod((2 * spins + 1).sum() for spins, _ in self.distributions))

    @property
    def weights(self) -> list[Array]:
        """For each total spin, the share of all states that each of its levels stands for."""
        return [(shares / (2 * I + 1)).repeat((2 * I + 1.5).astype(int)) for I, shares in self.distributions]

    @property
    def effective_dimension(self) -> float:
        """Of the nuclei. A random state is as good as one among so many levels of equal weight."""
        return float(1 / math.prod((shares**2 / (2 * spins + 1)).sum() for spins, shares in self.distributions))


@dataclass(frozen=True, eq=False)
class TotalSpins:
    system: SpinSystem
    members: list[Array]  # for each total spin, the entries that add up to it

    @staticmethod
    def of(system: SpinSystem) -> "TotalSpins":
        nuclei = system.nuclei.taken_apart(system.nuclei.repeats)
        is_alone = np.logical_or(nuclei.has_quadrupole, system.bonds is not None)
        own_number = np.where(is_alone, np.arange(is_alone.size), -1)  # it sorts last, so bonds keep their order
        members = list(groups(*nuclei.hyperfine.reshape(-1, 9).T, *nuclei.zeeman.T, own_number))
        if system.bonds is None:  # a state evolves fastest with its large spins last
            members.sort(key=lambda entries: nuclei.variances[entries].sum())
        return TotalSpins(replace(system, nuclei=nuclei), members)

    @cached_property
    def largest(self) -> Array:
        """Of each total spin."""
        return np.array([_largest(self.system.nuclei.select(entries)) for entries in self.members])

    @cached_property
    def distributions(self) -> list[Distribution]:
        return [_distribution(self.system.nuclei.select(entries)) for entries in self.members]

    @property
    def means(self) -> Array:
        return np.array([spins @ shares for spins, shares in self.distributions])

    @property
    def rounding(self) -> float:
        """Of the shares, summed: from the high power in their characteristic function, and from those left out."""
        counts = np.array([self.system.nuclei.counts[entries].sum() for entries in self.members])
        return float(ROUNDING * (counts[counts > 1] ** 1.5).sum() + 2 * _LEFT_OUT * np.sum(counts > _LARGEST_TOTAL))

    def sum_of_dimensions(self, power: int) -> float:
        """Of that power of the number of states, over all values of the total spins."""
        of_nuclei = math.prod(float(((2 * spins + 1) ** power).sum()) for spins, _ in self.distributions)
        return float(2 * self.system.spin + 1) ** power * of_nuclei

    def hamiltonian(self, total_spins: Array) -> SpinHamiltonian:
        return self._hamiltonian._replace(spins=np.append(self.system.spin, total_spins))

    def sector(self, total_spins: Array) -> Sectors:
        return Sectors(self.hamiltonian(total_spins), [Distribution(spin, np.ones(1)) for spin in total_spins[:, None]])

    @property
    def all_sectors(self) -> Sectors:
        return Sectors(self.hamiltonian(self.largest), self.distributions)

    @cached_property
    def _hamiltonian(self) -> SpinHamiltonian:
        first = self.system.nuclei.select(np.array([entries[0] for entries in self.members], int))
        return replace(self.system, nuclei=first._replace(counts=np.ones(len(self.members)))).hamiltonian


def few_total_spins(system: SpinSystem) -> TotalSpins | None:
    """None if there are far more than a state vector could have."""
    return None if system.omitted_field or system.nuclei.repeats.sum() > MOST_ENTRIES else TotalSpins.of(system)


def _largest(nuclei: Nuclei) -> float:
    aligned = nuclei.counts @ nuclei.spins
    return float(min(aligned, aligned % 1 + math.ceil(_LARGEST_TOTAL * math.sqrt(nuclei.variances.sum()))))


def _distribution(nuclei: Nuclei) -> Distribution:
    """A share (2I + 1) (p(I) − p(I + 1)) has the total spin I, where p is the distribution of Iᶻ."""
    if nuclei.counts.sum() == 1:
        return Distribution(nuclei.spins, np.ones(1))
    largest, levels = _largest(nuclei), 2 * nuclei.spins[:, None] + 1
    m = np.arange(largest % 1, largest + 1.5)
    angle = np.pi * (np.arange(2 * m.size) + 0.5) / (2 * m.size)
    each = np.sin(levels * angle / 2) / np.sin(angle / 2) / levels
    characteristic = np.prod(each ** nuclei.counts[:, None], axis=0)
    # The mean of cos(m·angle) times that, for all m at once.
    transform = np.fft.fft(characteristic * np.exp(-1j * m[0] * angle), 2 * angle.size)[: m.size]
    p = (transform * np.exp(-1j * (m - m[0]) * angle[0])).real / angle.size
    shares = (2 * m[:-1] + 1) * -np.diff(p)
    occurs = shares > ROUNDING
    return Distribution(m[:-1][occurs], shares[occurs] / shares[occurs].sum())


def typical_dimension(system: SpinSystem) -> float:
    """Of the nuclei, at drawn total spins. The mean length of a Gaussian vector is √(8/π) standard deviations."""
    total_spins = TotalSpins.of(system)
    variances = np.array([total_spins.system.nuclei.variances[entries].sum() for entries in total_spins.members])
    return math.prod((2 * np.sqrt(8 / np.pi * variances)).tolist())
