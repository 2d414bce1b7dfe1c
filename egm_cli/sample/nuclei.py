"""The nuclei of a sample, as its owner lists them."""

import hashlib
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.sample.isotopes import isotopes

WEAKEST = 1e-3  # of A. An envelope has no nuclei with a smaller coupling

_SHELLS = 4096  # of an envelope with more nuclei. Within one, the couplings differ by less than 0.2%


class Shells(NamedTuple):
    """Sets of nuclei with one coupling. An entry without an envelope is one shell."""

    entry: Array  # of the table
    size: Array  # its number of nuclei
    factor: Array  # on the entry's A
    spread: Array  # the root mean square by which the true factors of its nuclei differ from that


@dataclass(frozen=True, eq=False)
class NucleiTable:
    """G entries. A and Q are in the sample's unit."""

    name: Array  # (G,), a user's text
    isotope: Array  # (G,): as 14N, or empty
    spin: Array  # (G,)
    count: Array  # (G,)
    envelope: Array  # (G,): its dimension, or 0 for equal nuclei
    gamma: Array  # (G,), or NaN where it is the isotope's
    A: Array  # (G, 3, 3)
    Q: Array  # (G, 3, 3), symmetric
    unit: str = ""  # if the table states it
    scales_in_title: tuple[str, ...] = ()  # the units and factors that are named there, and are not applied
    scales_in_comments: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # notes and warnings on how it was read

    def __len__(self) -> int:
        return self.spin.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NucleiTable) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def columns(self) -> dict[str, Array]:
        return {key: getattr(self, key) for key in COLUMNS}

    @cached_property
    def digest(self) -> str:
        """It goes into the key of a run, so it can never change."""
        digest = hashlib.sha256("\n".join([*self.name.tolist(), *self.isotope.tolist()]).encode())
        for numbers in (self.spin, self.count, self.envelope, np.nan_to_num(self.gamma, nan=np.inf), self.A, self.Q):
            digest.update(np.ascontiguousarray(numbers + 0.0, "<f8").data)  # the sum turns −0 into 0
        return digest.hexdigest()

    @cached_property
    def kinds(self) -> dict[str, Array]:
        """The entries of each isotope. Those that have none are under the empty name."""
        return {name: np.flatnonzero(self.isotope == name) for name in dict.fromkeys(self.isotope.tolist())}

    @property
    def gyromagnetic_ratios(self) -> Array:
        gamma = self.gamma.copy()
        for name, entries in self.kinds.items():
            if (tabulated := entries[np.isnan(gamma[entries])]).size:
                gamma[tabulated] = isotopes()[name].gamma
        return gamma

    @cached_property
    def sizes(self) -> Array:
        """How many nuclei each entry stands for."""
        within_reach = np.floor(self.count * math.log(1 / WEAKEST) ** (self.envelope / 2)) + 1
        return np.where(self.envelope > 0, within_reach, self.count)

    @cached_property
    def shells(self) -> Shells:
        """In the order of the entries."""
        plain = np.flatnonzero(self.envelope == 0)
        parts = [Shells(plain, self.sizes[plain], np.ones(plain.size), np.zeros(plain.size))]
        parts += map(self._shells_of_envelope, np.flatnonzero(self.envelope).tolist())
        shells = Shells(*map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(shells.entry, kind="stable")
        return Shells(*(array[order] for array in shells))

    def one_by_one(self) -> tuple[Array, Array]:
        """For each nucleus, its entry and the factor on that entry's A."""
        sizes = self.sizes.astype(int)
        entry = np.arange(len(self)).repeat(sizes)
        factor = np.ones(entry.size)
        for n in np.flatnonzero(self.envelope).tolist():
            factor[entry == n] = self._factor(n, np.arange(sizes[n]))
        return entry, factor

    def _factor(self, entry: int, j: Array) -> Array:
        """Nucleus j = 0, 1, … of an envelope in d dimensions has the factor exp(−(j/count)^(2/d))."""
        return np.exp(-((j / self.count[entry]) ** (2 / self.envelope[entry])))

    def _shells_of_envelope(self, entry: int) -> Shells:
        power, size = 2 / self.envelope[entry], self.sizes[entry]
        steps = np.arange(min(size, _SHELLS) + 1)
        edges = steps if size <= _SHELLS else np.unique(np.ceil(size * (steps / _SHELLS) ** (1 / power)))
        first, last = edges[:-1], edges[1:] - 1
        highest, middle, lowest = (self._factor(entry, j) for j in (first, (first + last) / 2, last))
        mean = np.sqrt(middle**2 + (highest**2 - 2 * middle**2 + lowest**2) / 6)  # of the squares, by Simpson's rule
        spread = (highest - lowest) / 2  # no less than their root mean square
        return Shells(np.full(first.size, entry), np.diff(edges).astype(float), mean, spread)


COLUMNS = tuple(one.name for one in fields(NucleiTable) if one.type == Array)
