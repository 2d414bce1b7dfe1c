"""The correlations of a spin 1/2 at site j, from one linear system for all partners.

With ⟨SⱼᵅSᵢᵅ⟩ = 2sᵢ Cᵅ(zᵢ), near each site i ≠ j and cyclically in the axes,

    P Cˣ − ½ Cˣ′ − Σ_{k≠j} sₖ Jˣ(u − zₖ) Cˣ(zₖ) + ½ Jʸ(u − zⱼ) Cᶻ + ½ Jᶻ(u − zⱼ) Cʸ − Jˣ(u − zⱼ)/8 = O((u − zᵢ)^(2sᵢ))

A field b adds b⟨Sⱼ⟩/2 to the left side, for its own axis. The unknowns are the first 2sᵢ Taylor coefficients of each Cᵅ
at each site. Three directions of this system are exponentially weak, and are held by the Hellmann–Feynman theorem:

    ∂rᵢ/∂zⱼ = −Σ_α Jᵅ′(zᵢ − zⱼ) ⟨SⱼᵅSᵢᵅ⟩

Each row is divided by its own error, so least squares gives the error of the solution as well.
"""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.correlators.axial import LIMITS, AxialLimit, Symmetry, axis_of, needs_moment
from egm_cli.correlators.estimate import SAFETY, Estimate
from egm_cli.correlators.root_data import RootData
from egm_cli.correlators.series import LAST, NEXT, coupling_series, field_series

LARGEST = 0.25  # |Cᵅ(zᵢ)| is at most this


class Rows(NamedTuple):
    """Of B systems. The last column of `augmented` is the right side."""

    augmented: Array  # (B, rows, unknowns + 1)
    error: Array  # (B, rows): beyond that of rounding the entries


class DenseSystem:
    """What the states of one model share. Unknown number (axis, site i, order n) is `axis * size + first[i] + n`."""

    def __init__(self, numbers: Arithmetic, spins: Array, z: Array, site: int, site_error: float = 0.0) -> None:
        """`site_error` is that of `z`, in units of the rounding error."""
        self.numbers, self.spins, self.z, self.site = numbers, spins, z, site
        self.partners = np.flatnonzero((np.arange(z.size) != site) & (spins > 0))
        self.orders = np.rint(2 * spins).astype(int)
        self.orders[site] = 0
        self.first = np.cumsum(self.orders) - self.orders
        self.size = int(self.orders.sum())
        self.series, self.squares = coupling_series(numbers, z, max(self.orders.max(), 2))

        strengths = size_of(self.series[0]).max(axis=0)
        self.length = 1 / (
            numbers.torus.background + strengths.max(axis=1)
        )  # a coefficient of order n is about this to the power −n
        # Relative. J changes by J² times the rounding of its argument.
        arguments = size_of(z[:, None] - z) + site_error
        self.rounding = numbers.epsilon * (1 + (strengths * arguments).max(axis=1))
        self.site_of = np.repeat(np.arange(z.size), self.orders)
        self.order_of = np.arange(self.size) - self.first[self.site_of]

    def solve(self, data: RootData, errors: RootData, symmetry: Symmetry) -> Estimate:
        parts = [self._identity_rows(data, errors), self._response_rows(data, errors)]
        row_sites = [np.tile(self.site_of, 3), self.partners]
        if limit := LIMITS.get(self.numbers.k):
            parts.append(self._symmetry_rows(limit, data, errors, symmetry.sign))
            row_sites.append(self.partners)
        if needs_moment(self.numbers):
            parts.append(self._total_rows(data, errors, symmetry.totals))
            row_sites.append(np.full(3, self.site))
        augmented, error = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))

        scale = np.append(np.tile(LARGEST * self.length[self.site_of] ** -self.order_of, 3), 1)
        error = error + self.rounding[np.concatenate(row_sites)] * (size_of(augmented) @ scale)
        fit = self.numbers.least_squares(augmented, np.where(error > 0, error, 1))

        columns = self.size * np.arange(3)[:, None] + self.first[self.partners]
        deviation = np.linalg.norm(fit.spread[:, columns], axis=-1).max(axis=1) * np.maximum(fit.misfit, 1)[:, None]
        estimate = Estimate.unknown(len(augmented), self.z.size)
        estimate.values[:, :, self.partners] = fit.solution[:, columns] * self.orders[self.partners]
        estimate.error[:, self.partners] = (SAFETY * deviation + EPSILON) * self.orders[self.partners]
        return estimate

    def _empty(self, states: int, rows: int) -> Array:
        return np.zeros((states, rows, 3 * self.size + 1), self.series.dtype)

    def _identity_rows(self, data: RootData, errors: RootData) -> Rows:
        spins, partners, first, size = self.spins, self.partners, self.first, self.size
        orders = self.orders.max()
        p = field_series(spins, self.squares, data.integrals, data.slopes, orders)
        p_error = self._field_errors(data, errors, size_of(p))

        augmented = self._empty(len(data.integrals), 3 * size)
        error = np.zeros((len(augmented), size))
        for n in range(orders):
            i = np.flatnonzero(self.orders > n)
            to_j = self.series[:, :, i, self.site]
            more = i[self.orders[i] > n + 1]
            for axis, (start, second, third) in enumerate(size * np.array([range(3), NEXT, LAST]).T):
                row = start + first[i] + n
                augmented[:, row, -1] = to_j[n, axis] / 8
                augmented[:, row[:, None], start + first[partners]] = (
                    -self.series[n, axis][i][:, partners] * spins[partners]
                )
                # The pole of P, and −½C′. At the last order they cancel.
                augmented[:, start + first[more] + n, start + first[more] + n + 1] = spins[more] - (n + 1) / 2
                for m in range(n + 1):
                    augmented[:, row, start + first[i] + m] += p[n - m][:, i]
                    augmented[:, row, third + first[i] + m] = to_j[n - m, NEXT[axis]] / 2
                    augmented[:, row, second + first[i] + m] = to_j[n - m, LAST[axis]] / 2
            error[:, first[i] + n] = LARGEST * sum(p_error[n - m][:, i] / self.length[i] ** m for m in range(n + 1))
        error = np.tile(error, 3)
        if b := self.numbers.torus.b:
            rows = axis_of(self.numbers.k) * size + first[partners]
            augmented[:, rows, -1] -= b * data.moment / 2
            error[:, rows] += abs(b) * (errors.moment + self.numbers.epsilon) / 2
        return Rows(augmented, error)

    def _field_errors(self, data: RootData, errors: RootData, sizes: Array) -> Array:
        """Of the pₙ: the recurrence of `field_series` again, with every term counted as positive."""
        spins, squares = self.spins, size_of(self.squares)
        cancelling = size_of(self.series[0]).max(axis=0) @ spins
        integrals_error = errors.integrals + self.rounding * (size_of(data.integrals) + spins * cancelling)
        found = [integrals_error / spins, errors.slopes + self.rounding * (size_of(data.slopes) + squares[0] @ spins)]
        for n in range(2, len(sizes)):
            potential = (
                self.rounding * (squares[n - 1] @ (spins * (spins + 1))) + 2 * integrals_error @ squares[n - 2].T
            )
            products = sum(2 * sizes[m] * found[n - 1 - m] for m in range(n))
            found.append((potential + products) / np.maximum(2 * spins - n, 1))
        return np.array(found)

    def _response_rows(self, data: RootData, errors: RootData) -> Rows:
        i = self.partners
        augmented = self._empty(len(data.response), i.size)
        for axis in range(3):
            slopes = self.series[1, axis, i, self.site]
            augmented[:, np.arange(i.size), axis * self.size + self.first[i]] = -slopes * self.orders[i]
        augmented[:, :, -1] = data.response[:, i]
        # φ′ is rounded as a number of size 1, even where the couplings have died out.
        least = self.numbers.epsilon * self.numbers.torus.background * self.spins[i] * self.spins.sum()
        return Rows(augmented, errors.response[:, i] + least)

    def _total_rows(self, data: RootData, errors: RootData, totals: Array) -> Rows:
        i, augmented = self.partners, self._empty(len(totals), 3)
        is_known, totals = np.isfinite(totals), np.nan_to_num(totals)
        for axis in range(3):
            augmented[:, axis, axis * self.size + self.first[i]] = is_known[:, [axis]] * self.orders[i]
        augmented[:, :, -1] = totals * data.moment - is_known / 4
        return Rows(augmented, np.abs(totals) * errors.moment)

    def _symmetry_rows(self, limit: AxialLimit, data: RootData, errors: RootData, sign: Array) -> Rows:
        """The two equal axes have the same correlations, or else one row says how they differ."""
        i = self.partners
        one, other = (self.size * axis + self.first[i] for axis in limit.equal_axes)
        augmented = self._empty(len(sign), i.size)
        error = np.zeros(augmented.shape[:2])
        equal, split = np.flatnonzero(sign == 0)[:, None], np.flatnonzero(sign)[:, None]
        augmented[equal, np.arange(i.size), one] = 1
        augmented[equal, np.arange(i.size), other] = -1
        if split.size:
            weights = limit.weight(self.z[self.site] - self.z[i]) * self.orders[i]
            augmented[split, 0, one] = weights
            augmented[split, 0, other] = -weights
            augmented[split, 0, -1] = sign[split] * data.splitting[split, 0]
            error[split, 0] = errors.splitting[split, 0]
        return Rows(augmented, error)
