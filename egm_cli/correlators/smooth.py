"""The correlations in a low state of the central spin model, at a cost linear in N.

Each Cᵅ(u) of `dense.py` is then smooth over the whole bath, and its equations hold between the sites too. Write
P = Σₖ sₖ Jˣ(u − zₖ) + Q, so that Q is what the roots add. The poles at the sites of the bath then cancel:

    (Q + s₁Jˣ(u)) Cᵅ − ½ Cᵅ′ + Σ_bath sₖ [Jˣ(u − zₖ) Cᵅ(u) − Jᵅ(u − zₖ) Cᵅ(zₖ)] + (the terms at zⱼ) = 0
    ∂Q/∂zⱼ − ½ Jˣ′(u − zⱼ) = −2 Σ_α Jᵅ′(u − zⱼ) Cᵅ(u)

The Cᵅ are Chebyshev series, and the bath is replaced by a few representative charges.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from egm_cli.arrays import EPSILON, Array, blocks, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.correlators.axial import LIMITS, AxialLimit
from egm_cli.correlators.dense import LARGEST
from egm_cli.correlators.estimate import SAFETY
from egm_cli.correlators.nearly_axial import Growth
from egm_cli.correlators.series import LAST, NEXT, laurent_series, taylor_series
from egm_cli.gaudin.elliptic import coupling_slopes


@dataclass(frozen=True)
class Interval:
    """Of u, mapped to x in [−1, 1] through t = ln(eᵘ − 1): logarithmically near 0, and evenly far off."""

    low: float
    high: float

    @staticmethod
    def around(bath: Array) -> "Interval":
        """Wider than a narrow bath, across which the three couplings could not be told apart."""
        ends = _to_t(np.array([min(bath[0], bath[-1] / 3), bath[-1]]))
        return Interval(*ends.tolist())

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def x(self, u: Array) -> Array:
        return (_to_t(u) - self.low) / self.half_width - 1

    def u(self, x: Array) -> Array:
        return np.log1p(np.exp((x + 1) * self.half_width + self.low))

    def evaluate(self, coefficients: Array, u: Array) -> Array:
        """Series of shape (3, degree) at many u."""
        values = np.empty((3, u.size))
        for part in blocks(u.size, 1 << 12):
            values[:, part] = coefficients @ chebyshev.chebvander(self.x(u[part]), coefficients.shape[1] - 1).T
        return values


def _to_t(u: Array) -> Array:
    return u + np.log(-np.expm1(-u))


class RootField(NamedTuple):
    """Q, and its derivative by the position of a spin 1/2."""

    value: Callable[[Array], Array]  # for complex u too
    response: Callable[[Array, Array], Array]  # takes real u and that position, of shape (1,)
    error: float  # of both, in units of the rounding error
    nearest_root: float  # its distance from the central spin
    splitting: Callable[[Array], Array] | None = None  # for a state that breaks the symmetry; takes the position
    growth: Growth | None = None  # at small k


class Series(NamedTuple):
    coefficients: Array  # (3, degree), of the Cᵅ
    central: Array  # (3,): Cᵅ at the central spin, if j is in the bath
    error: float
    central_error: float


class SmoothSystem:
    """`z` and `charges` are the sites, the central spin first, or representatives of them."""

    def __init__(self, numbers: Arithmetic, interval: Interval, degree: int, z: Array, charges: Array) -> None:
        self.numbers, self.interval, self.degree = numbers, interval, degree
        self.central_spin = complex(charges[0]).real
        self.z, self.charges = z, charges
        self._angles = numbers.lift(self._angles_between_sites())
        self.points = interval.u(np.cos(self._angles))
        self._at_points = np.cos(self._angles[:, None] * np.arange(degree))
        self._at_nodes = self._polynomials(z[1:])

    def _angles_between_sites(self) -> Array:
        """Of the points at which the equations are imposed. They are Chebyshev's, each moved a little to where the
        sum over the bath has least to cancel.
        """
        count = self.degree * 5 // 4
        angles = (np.arange(count)[:, None] + np.linspace(0.2, 0.8, 7)) * np.pi / count
        distances = self.interval.u(np.cos(angles))[..., None] - size_of(self.z[1:])
        cancelling = (size_of(self.charges[1:]) / np.abs(distances)).sum(axis=2)
        # The middle choice, unless another is much better.
        return angles[np.arange(count), (cancelling * [1.3, 1.2, 1.1, 1, 1.1, 1.2, 1.3]).argmin(axis=1)]

    @cached_property
    def _bath_terms(self) -> tuple[Array, Array]:
        """−½C′ and the sum over the bath, of shape (3, points, degree); and the size of what cancels in it."""
        u, n = self.points, np.arange(self.degree)
        slopes = n * np.sin(self._angles[:, None] * n) / np.sin(self._angles)[:, None]
        slopes /= (-np.expm1(-u) * self.interval.half_width)[:, None]
        weighted = self.numbers.couplings(u[:, None] - self.z[1:]) * self.charges[1:]
        local = weighted[0].sum(axis=1)[:, None] * self._at_points - slopes / 2
        terms = np.array([local - self.numbers.product(one, self._at_nodes) for one in weighted])
        return terms, size_of(weighted[0]).sum(axis=1)

    def solve(self, field: RootField, position: float) -> Series:
        """For a spin 1/2 at `position`: 0 for the central spin, or anywhere in the interval."""
        numbers, degree = self.numbers, self.degree
        site = numbers.lift(np.array([position]))
        orders = 0 if position == 0 else round(2 * self.central_spin)
        parts = [self._identity_rows(field, site, orders), self._response_rows(field, site, orders)]
        if orders:
            parts.append(self._central_rows(field, site, orders))
        if limit := LIMITS.get(numbers.k):
            parts.append(self._symmetry_rows(limit, field, site, orders))
        if field.growth:
            parts.append(self._growth_row(field.growth, site, orders))
        augmented = np.concatenate([rows.augmented() for rows in parts])
        errors = numbers.epsilon * np.concatenate([rows.error for rows in parts])
        fit = numbers.least_squares(augmented[None], errors[None])

        solution = fit.solution[0].reshape(3, degree + orders)
        spread = fit.spread[0].reshape(3, degree + orders, -1)
        # In a wide gap between two sites the series may be undetermined, which does no harm. So it may be at site j
        # itself, whose own term drops out of the equations.
        at_sites = self._at_nodes[size_of(self.z[1:]) != position].astype(complex).real @ spread[:, :degree]
        truncation = np.abs(solution[:, degree - 3 : degree]).max()

        def error(spreads: Array) -> float:
            deviation = np.linalg.norm(spreads, axis=2).max(initial=0) * np.maximum(fit.misfit[0], 1)
            return float(SAFETY * (deviation + truncation + EPSILON * math.sqrt(degree)))

        central = np.s_[:, degree : degree + 1]
        return Series(solution[:, :degree], solution[central].ravel(), error(at_sites), error(spread[central]))

    def _blank(self, count: int, orders: int) -> "_Rows":
        series = np.zeros((count, 3, self.degree), self._at_points.dtype)
        return _Rows(series, np.zeros((count, 3, orders), series.dtype), np.zeros(count, series.dtype), np.zeros(count))

    def _identity_rows(self, field: RootField, site: Array, orders: int) -> "_Rows":
        numbers, u, at_points = self.numbers, self.points, self._at_points
        to_site, to_centre = numbers.couplings(u - site), numbers.couplings(u)
        terms, cancelling = self._bath_terms
        local = (numbers.real(field.value(u)) + to_centre[0] * self.central_spin)[:, None] * at_points
        rows = self._blank(3 * u.size, orders)
        for axis in range(3):
            own = slice(axis * u.size, (axis + 1) * u.size)
            rows.series[own, axis] = terms[axis] + local
            rows.series[own, LAST[axis]] = to_site[NEXT[axis], :, None] * at_points / 2
            rows.series[own, NEXT[axis]] = to_site[LAST[axis], :, None] * at_points / 2
            rows.side[own] = to_site[axis] / 8
            if orders:  # the sum over the sites has the central spin, and lacks site j
                rows.series[own, axis] += to_site[axis, :, None] * self._polynomials(site) / 2
                rows.central[own, axis, 0] = -to_centre[axis] * self.central_spin
        sizes = cancelling + size_of(to_site[0]) + size_of(to_centre[0]) * self.central_spin + field.error
        rows.error[:] = np.tile(LARGEST * sizes, 3)
        return rows

    def _response_rows(self, field: RootField, site: Array, orders: int) -> "_Rows":
        """At the points, and last at the central spin."""
        partners = np.append(self.points, self.z[:1]) if orders else self.points
        slopes = coupling_slopes(self.numbers.couplings(partners - site)).T
        rows = self._blank(partners.size, orders)
        rows.series[: self.points.size] = -2 * slopes[: self.points.size, :, None] * self._at_points[:, None]
        if orders:
            rows.central[-1, :, 0] = -2 * slopes[-1]
        rows.side[:] = field.response(partners, site) - slopes[:, 0] / 2
        rows.error[:] = size_of(slopes).sum(axis=1) + field.error
        return rows

    def _central_rows(self, field: RootField, site: Array, orders: int) -> "_Rows":
        """The equations of `dense.py` at the central spin, when that is a partner."""
        numbers, spin = self.numbers, self.central_spin
        to_bath = taylor_series(numbers, -self.z[1:], orders) * self.charges[1:]
        to_site = taylor_series(numbers, -site, orders)[..., 0]
        own = laurent_series(numbers, orders + 1) * spin
        radius = field.nearest_root / 4
        p = to_bath[:, 0].sum(axis=1) + own[:orders, 0] + self._taylor_series(field.value, radius, orders)
        rows = self._blank(3 * orders, orders)
        for row, (axis, n) in enumerate(np.ndindex(3, orders)):
            rows.series[row, axis] = (
                self._polynomials(site)[0] * to_site[n, axis] / 2 - to_bath[n, axis] @ self._at_nodes
            )
            rows.central[row, axis, : n + 1] = p[n::-1]
            rows.central[row, axis, 0] -= own[n, axis]
            if n + 1 < orders:
                rows.central[row, axis, n + 1] = spin - (n + 1) / 2
            rows.central[row, LAST[axis], : n + 1] = to_site[n::-1, NEXT[axis]] / 2
            rows.central[row, NEXT[axis], : n + 1] = to_site[n::-1, LAST[axis]] / 2
            rows.side[row] = to_site[n, axis] / 8
            rows.error[row] = (size_of(to_bath[0, 0]).sum() + field.error + spin / radius) / radius**n
        return rows

    def _symmetry_rows(self, limit: AxialLimit, field: RootField, site: Array, orders: int) -> "_Rows":
        """As in `dense.py`: the two axes with the same couplings are equal, or else one row says how they differ."""
        if field.splitting is None:
            rows = self._blank(self.degree, orders)
            series, central = np.eye(self.degree), 0
            rows.error[:] = 1
        else:
            rows = self._blank(1, orders)
            weights = 2 * self.charges * limit.weight(site - self.z)
            series, central = weights[1:] @ self._at_nodes, weights[0]
            rows.side[:] = field.splitting(site)
            rows.error[:] = size_of(weights).sum() + field.error
        for axis, sign in zip(limit.equal_axes, (1, -1), strict=True):
            rows.series[:, axis] = sign * series
            rows.central[:, axis, :1] = sign * central
        return rows

    def _growth_row(self, growth: Growth, site: Array, orders: int) -> "_Rows":
        weights = 2 * self.charges * growth.couplings(site - self.z)
        rows = self._blank(1, orders)
        rows.series[0] = weights[:, 1:] @ self._at_nodes
        rows.central[0, :, :1] = weights[:, :1]
        rows.side[0], error = growth.integral(site)
        rows.error[0] = error / self.numbers.epsilon + np.abs(weights).sum()
        return rows

    def _polynomials(self, u: Array) -> Array:
        """Shape (points, degree). `lift` drops the error bounds of python-flint, which the recurrence blows up."""
        x = self.interval.x(u)
        values = [x * 0 + 1, x]
        while len(values) < self.degree:
            values.append(self.numbers.lift(2 * x * values[-1] - values[-2]))
        return np.stack(values, axis=1)

    def _taylor_series(self, function: Callable[[Array], Array], radius: float, orders: int) -> Array:
        """At 0, from a circle a quarter of the way to the nearest pole."""
        numbers = self.numbers
        count = math.ceil(numbers.decay / math.log(4)) + orders
        circle = np.exp(numbers.lift(np.arange(count) * 2j) * numbers.torus.constants[2] / count) * radius
        powers = numbers.lift(np.full(orders, radius)) ** np.arange(orders)
        return numbers.real(numbers.fourier(function(circle))[:orders]) / powers


class _Rows(NamedTuple):
    """The factors of the unknowns: the Chebyshev coefficients, and the Taylor coefficients at the central spin."""

    series: Array  # (rows, 3, degree)
    central: Array  # (rows, 3, 2s₁), or (rows, 3, 0) if the central spin is site j itself
    side: Array
    error: Array  # in units of the rounding error

    def augmented(self) -> Array:
        factors = np.concatenate([self.series, self.central], axis=2).reshape(self.side.size, -1)
        return np.column_stack([factors, self.side])
