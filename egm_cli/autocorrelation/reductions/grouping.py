"""A few groups of equal couplings that stand for a bath."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import least_squares

from egm_cli.arrays import Array
from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.gaudin.model import spin_variance

_MOST_COUNT = 0.7  # of the spins. If the Gauss rule has fewer, the others are too weak to be given to its groups


def clusters(bath: Bath, count: int) -> tuple[Bath, float]:
    """The bath cut at its widest gaps, each piece as one group; and the root mean square of the field that is lost."""
    if count >= len(bath):
        return bath, 0.0
    starts = np.sort(np.append(0, 1 + np.argsort(-np.diff(bath.x))[: count - 1]))
    x = np.add.reduceat(bath.x * bath.sizes, starts) / np.add.reduceat(bath.sizes, starts)
    groups = replace(bath, x=x, counts=np.add.reduceat(bath.counts, starts))
    lost = bath.couplings - np.repeat(groups.couplings, np.diff(starts, append=len(bath)), axis=1)
    return groups, math.sqrt((lost**2 @ bath.sizes).sum())


def gauss_groups(bath: Bath, count: int) -> Bath:
    """The Gauss rule of the shares in the field's variance. It has the first 2·count moments of x right."""
    if count >= len(bath):
        return bath
    # Its nodes are the eigenvalues of x among the polynomials of a lower degree, made orthonormal under the shares.
    polynomials = chebvander(_scaled(bath, bath.x), count - 1)
    basis = np.linalg.qr(np.sqrt(bath.shares.sum(axis=1))[:, None] * polynomials)[0]
    nodes, vectors = np.linalg.eigh(basis.T * bath.x @ basis)
    # Each group is made of the species in its slice of the bath.
    filled = np.cumsum(np.pad(bath.shares, ((1, 0), (0, 0))), axis=0)
    cuts = np.append(0, np.cumsum(vectors[0] ** 2))
    shares = np.diff([np.interp(cuts, filled.sum(axis=1), one) for one in filled.T]).T
    total = bath.squared_coupling(bath.x) @ bath.sizes
    counts = total * shares / bath.squared_coupling(nodes)[:, None] / spin_variance(bath.species)
    return replace(bath, x=nodes, counts=np.maximum(counts, 1e-300))


def whole_groups(bath: Bath, count: int) -> Bath:
    """The Gauss groups with whole numbers of spins, moved to make up for the rounding."""
    groups = gauss_groups(bath, count)
    if groups is bath:
        return bath
    # A revival has a sign for each spin. So the groups keep the number of spins, or at least its parity.
    real, weighted = bath.counts.sum(axis=0), groups.counts.sum(axis=0)
    totals = np.where(weighted > _MOST_COUNT * real, real, real - 2 * np.floor((real - weighted) / 2))
    groups = rounded(replace(groups, counts=groups.counts * totals / weighted))
    return replace(groups, x=_matching_moments(bath, groups)) if count > 1 else groups


def rounded(groups: Bath) -> Bath:
    """No group is left empty. The total of each species is rounded too, and is made up where it matters least."""
    counts = np.rint(groups.counts)
    empty = np.flatnonzero(counts.sum(axis=1) == 0)
    counts[empty, groups.counts[empty].argmax(axis=1)] = 1
    for species, lacking in enumerate(np.rint(groups.counts.sum(axis=0)) - counts.sum(axis=0)):
        step, own = np.sign(lacking), counts[:, species]
        for _ in range(abs(int(lacking))):
            harm = (2 * step * (own - groups.counts[:, species]) + 1) * groups.squared_coupling(groups.x) ** 2
            harm[(own + step < 0) | (counts.sum(axis=1) + step < 1)] = np.inf
            own[harm.argmin()] += step * np.isfinite(harm.min())
    return replace(groups, counts=counts)


def _matching_moments(bath: Bath, groups: Bath) -> Array:
    """The x at which the groups come nearest to the bath's moments. The zeroth is left to the scaling of J."""
    middle, half, degree = (bath.x[-1] + bath.x[0]) / 2, np.ptp(bath.x) / 2, len(groups) + 1
    total = bath.squared_coupling(bath.x) @ bath.sizes
    moments = bath.shares.sum(axis=1) @ chebvander(_scaled(bath, bath.x), degree)[:, 1:]

    def misfit(scaled: Array) -> Array:
        shares = bath.squared_coupling(middle + half * scaled) * groups.sizes / total
        return shares @ (chebvander(scaled, degree)[:, 1:] - moments) / 2 ** np.arange(degree)  # the low ones act first

    return middle + half * least_squares(misfit, _scaled(bath, groups.x), bounds=(-1, 1), max_nfev=30).x


def _scaled(bath: Bath, x: Array) -> Array:
    """So that the bath goes from −1 to 1."""
    return np.interp(x, bath.x[[0, -1]], [-1, 1])
