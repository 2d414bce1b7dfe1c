"""The bath of a central spin, and its replacement by a few groups of equal couplings.

Turning a bath spin by π changes the sign of two of its couplings, so Jˣ and Jʸ can be taken positive. All three then
follow from x = Jᶻ:  Jˣ = √(x² + (1 + k)²)  and  Jʸ = √(x² + (1 − k)²). A bath is a distribution of x.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.model import Model, spin_variance

_BINS = 4096  # a larger bath is binned, far more finely than any set of groups resolves it
_MATCHING_STEPS = 30


@dataclass(frozen=True, eq=False)
class Bath:
    """G groups. Group g has counts[g, s] spins of size species[s]; the counts need not be whole."""

    k: float
    x: Array  # (G,), ascending
    counts: Array  # (G, S)
    species: Array  # (S,)
    variances: Array  # (3,), of the bath's field. The couplings are scaled to give exactly these

    @staticmethod
    def around(model: Model, site: int) -> "Bath":
        partners = np.flatnonzero(np.arange(model.z.size) != site)
        spins, x, variances = model.spins[partners], np.empty(partners.size), np.zeros(3)
        for part in blocks(partners.size, 1 << 14):
            J = couplings(model.z[partners[part]] - model.z[site], model.k)
            x[part] = J[2]  # Jˣ and Jʸ have one sign, so turning about z makes both positive
            variances += (J**2 * spin_variance(spins[part])).sum(axis=1)
        if x.size <= _BINS:
            bins = np.unique(x, return_inverse=True)[1]
        else:
            scaled = np.arcsinh(x)
            bins = ((scaled - scaled.min()) * (_BINS / (np.ptp(scaled) or 1))).astype(int)
        species, members = np.flatnonzero(np.bincount((2 * spins).astype(int))) / 2, np.bincount(bins)
        counts = np.array([np.bincount(bins[spins == spin], minlength=members.size) for spin in species], float).T
        filled = members > 0
        weight = model.weights[partners[0]] - model.weights[site]
        return Bath(
            model.k, np.bincount(bins, x)[filled] / members[filled], counts[filled], species, variances * weight**2
        )

    def __len__(self) -> int:
        return self.x.size

    @cached_property
    def sizes(self) -> Array:
        """The variance of a component of each group's total spin."""
        return self.counts @ spin_variance(self.species)

    @cached_property
    def couplings(self) -> Array:
        """Shape (3, G)."""
        J = self._unscaled(self.x)
        given = J**2 @ self.sizes
        J[given == 0] = 1  # a single group at Jᶻ = 0 stands for couplings of both signs
        return J * np.sqrt(self.variances / (J**2 @ self.sizes))[:, None]

    def _unscaled(self, x: Array) -> Array:
        return np.array([np.hypot(x, 1 + self.k), np.hypot(x, 1 - self.k), x])

    def _strength(self, x: Array) -> Array:
        """|J|²."""
        return 3 * x**2 + 2 + 2 * self.k**2

    @cached_property
    def shares(self) -> Array:
        """What each group adds to the variance of the field, as a fraction; by species, in the shape of `counts`."""
        weights = self._strength(self.x)[:, None] * self.counts * spin_variance(self.species)
        return weights / weights.sum()

    @property
    def effective_count(self) -> float:
        """The number of equal spins whose field is as nearly Gaussian as this bath's."""
        present = self.counts > 0
        return 1 / float((self.shares[present] ** 2 / self.counts[present]).sum())

    @property
    def spread(self) -> float:
        """The root mean square of the field that is left when all couplings are replaced by those of one group."""
        deviation = self.couplings - self.gauss_groups(1).couplings
        return math.sqrt((deviation**2 @ self.sizes).sum())

    def highest_frequency(self, probe: float, field: Array) -> float:
        strongest = np.abs(self.couplings).max(axis=0)
        largest_field = min(strongest @ self.counts @ self.species, 6 * math.sqrt(self.variances.max()))
        return float(np.linalg.norm(field) + largest_field + (2 * probe + 1) * strongest.max())

    def gauss_groups(self, count: int) -> "Bath":
        """The Gauss rule of the shares. It has the first 2·count moments of x right."""
        if count >= len(self):
            return self
        diagonal, beside, _ = lanczos(self.x, np.sqrt(self.shares.sum(axis=1)), count)
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
        # Each group is made of the species in its slice of the bath.
        filled = np.cumsum(np.pad(self.shares, ((1, 0), (0, 0))), axis=0)
        cuts = np.append(0, np.cumsum(vectors[0] ** 2))
        shares = np.diff([np.interp(cuts, filled.sum(axis=1), one) for one in filled.T]).T
        total = self._strength(self.x) @ self.sizes
        counts = total * shares / self._strength(nodes)[:, None] / spin_variance(self.species)
        return replace(self, x=nodes, counts=np.maximum(counts, 1e-300))

    def whole_groups(self, count: int) -> "Bath":
        """The Gauss groups with whole numbers of spins, moved to make up for the rounding."""
        groups = self.gauss_groups(count)
        if groups is self:
            return self
        # A revival has a sign for each spin. So the groups keep the number of spins, or at least its parity where most
        # are too weak to count.
        real, weighted = self.counts.sum(axis=0), groups.counts.sum(axis=0)
        totals = np.where(weighted > 0.7 * real, real, real - 2 * np.floor((real - weighted) / 2))
        rounded = replace(groups, counts=groups.counts * totals / weighted).rounded()
        return replace(rounded, x=self._matching(rounded)) if len(groups) > 1 else rounded

    def rounded(self) -> "Bath":
        """No group is left empty. The total of each species is rounded too, and is made up where it matters least."""
        counts = np.rint(self.counts)
        empty = np.flatnonzero(counts.sum(axis=1) == 0)
        counts[empty, self.counts[empty].argmax(axis=1)] = 1
        for species, lacking in enumerate(np.rint(self.counts.sum(axis=0)) - counts.sum(axis=0)):
            step, own = np.sign(lacking), counts[:, species]
            for _ in range(abs(int(lacking))):
                harm = (2 * step * (own - self.counts[:, species]) + 1) * self._strength(self.x) ** 2
                harm[(own + step < 0) | (counts.sum(axis=1) + step < 1)] = np.inf
                own[harm.argmin()] += step * np.isfinite(harm.min())
        return replace(self, counts=counts)

    def _matching(self, groups: "Bath") -> Array:
        """The x at which the groups come nearest to the bath's moments. The low moments count most."""
        middle, half = (self.x[-1] + self.x[0]) / 2, np.ptp(self.x) / 2
        degree = len(groups) + 1

        def moments(x: Array, sizes: Array) -> Array:
            """Of each group, shape (moments, G). The zeroth is left to the scaling of the couplings."""
            polynomials = np.polynomial.chebyshev.chebvander((x - middle) / half, degree).T[1:]
            return (polynomials - target) * self._strength(x) * sizes / total * importance

        total = self._strength(self.x) @ self.sizes
        target = (self.shares.sum(axis=1) @ np.polynomial.chebyshev.chebvander((self.x - middle) / half, degree))[
            1:, None
        ]
        importance = 0.5 ** np.arange(degree)[:, None]
        x, damping, nudge = groups.x, 1e-3, 1e-6 * half
        for _ in range(_MATCHING_STEPS):  # Levenberg and Marquardt's
            terms = moments(x, groups.sizes)
            slopes = (moments(x + nudge, groups.sizes) - terms) / 1e-6
            normal = slopes.T @ slopes + damping * np.eye(x.size)
            moved = np.clip(x - half * np.linalg.solve(normal, slopes.T @ terms.sum(axis=1)), self.x[0], self.x[-1])
            better = np.linalg.norm(moments(moved, groups.sizes).sum(axis=1)) < np.linalg.norm(terms.sum(axis=1))
            x, damping = (moved, max(damping / 3, 1e-9)) if better else (x, damping * 5)
        return x

    def total_spins(self, group: int) -> tuple[Array, Array]:
        """The values of a group's total spin I, and the share of all states that has each."""
        counts = self.counts[group]
        largest = counts @ self.species
        # The distribution of Iᶻ, from its characteristic function. It is negligible beyond nine standard deviations.
        reach = math.ceil(min(largest, 9 * math.sqrt(self.sizes[group]))) + 1
        angle = np.pi * (np.arange(2 * reach + 2) + 0.5) / (2 * reach + 2)
        each = np.sin((self.species[:, None] + 0.5) * angle) / np.sin(angle / 2) / (2 * self.species[:, None] + 1)
        characteristic = np.prod(each ** counts[:, None], axis=0)
        spins = largest % 1 + np.arange(reach + 1)
        along_z = np.cos(spins[:, None] * angle) @ characteristic / angle.size
        weights = np.maximum(-np.diff(along_z), 0) * (2 * spins[:-1] + 1) * (spins[:-1] <= largest)
        return spins[:-1], weights / weights.sum()


def lanczos(x: Array, start: Array, count: int) -> tuple[Array, Array, Array]:
    """The Jacobi matrix of the weights start² on the points x, as its two diagonals, and the Krylov basis as rows.

    Where x has too few distinct values to go on, any orthogonal vector continues the basis.
    """
    middle = (x.max() + x.min()) / 2
    basis, diagonal, beside = np.zeros((count, x.size)), np.zeros(count), np.zeros(count)
    vector = start
    for n in range(count):
        vector = _orthogonal(vector, basis)
        beside[n] = np.linalg.norm(vector)
        if not beside[n] > 1e-10 * (np.ptp(x) if n else 0):
            vector = _orthogonal(np.arange(x.size) == (basis**2).sum(axis=0).argmin(), basis)
        basis[n] = vector / np.linalg.norm(vector)
        vector = (x - middle) * basis[n]
        diagonal[n] = middle + basis[n] @ vector
    return diagonal, beside[1:], basis


def _orthogonal(vector: Array, basis: Array) -> Array:
    for _ in range(2):
        vector = vector - (basis @ vector) @ basis
    return vector
