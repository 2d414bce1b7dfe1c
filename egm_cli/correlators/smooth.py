"""The correlations in a low state of the central spin model, at a cost linear in N.

Each Cᵅ(u) of `dense.py` is then smooth over the whole bath, and its equations hold between the sites too. Write
P = Σₖ sₖ Jˣ(u − zₖ) + Q, so that Q is what the roots add. The poles at the sites of the bath then cancel:

    (Q + s₁Jˣ(u)) Cᵅ − ½ Cᵅ′ + Σ_bath sₖ [Jˣ(u − zₖ) Cᵅ(u) − Jᵅ(u − zₖ) Cᵅ(zₖ)] + (the terms at zⱼ) = 0
    ∂Q/∂zⱼ − ½ Jˣ′(u − zⱼ) = −2 Σ_α Jᵅ′(u − zⱼ) Cᵅ(u)

The Cᵅ are Chebyshev series, and the bath is replaced by charges on Chebyshev nodes that have the same moments.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations.arithmetic import Arithmetic, size_of
from egm_cli.correlators.dense import LARGEST
from egm_cli.correlators.estimate import SAFETY
from egm_cli.correlators.series import LAST, NEXT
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
    """Q, and its derivative by the position of a spin 1/2, as functions of real u."""

    value: Callable[[Array], Array]
    response: Callable[[Array, Array], Array]  # takes u and that position, of shape (1,)
    error: float  # of both, in units of the rounding error
    splitting: Callable[[Array], Array] | None = None  # for a state that breaks the symmetry; takes the position


class Series(NamedTuple):
    coefficients: Array  # (3, degree), of the Cᵅ
    central: Array  # (3,): Cᵅ at the central spin, if j is in the bath
    error: float  # of either
    truncation: float  # the size of the last coefficients


class SmoothSystem:
    """`z` and `charges` are the sites, the central spin first, or stand-ins for them."""

    def __init__(self, numbers: Arithmetic, interval: Interval, degree: int, z: Array, charges: Array) -> None:
        self.numbers, self.interval, self.degree = numbers, interval, degree
        self.central_spin = charges[0]
        count = 2 * (degree * 5 // 8)  # of nodes. The equations are imposed halfway between them.
        pi = numbers.torus.constants[2]
        node_angles = numbers.lift(np.arange(count) + 0.5) * pi / count
        self._angles = numbers.lift(np.arange(1.0, count)) * pi / count
        self.points = interval.u(np.cos(self._angles))

        at_nodes = np.cos(node_angles[:, None] * np.arange(count))
        moments = charges[1:] @ chebyshev.chebvander(interval.x(z[1:]), count - 1)
        moments[0] = round(2 * moments[0]) / 2  # the total spin of the bath, exactly
        moments[1:] *= 2
        self.z = numbers.lift(np.append(0, interval.u(np.cos(node_angles))))
        self.charges = numbers.lift(np.append(charges[0], at_nodes @ moments / count))
        self._at_nodes = at_nodes[:, :degree]
        self._at_points = np.cos(self._angles[:, None] * np.arange(degree))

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
        numbers, u, degree = self.numbers, self.points, self.degree
        site, in_bath = numbers.lift(np.array([position])), position != 0
        to_site, to_centre = numbers.couplings(u - site), numbers.couplings(u)
        terms, cancelling = self._bath_terms
        local = (field.value(u) + to_centre[0] * self.central_spin)[:, None] * self._at_points
        unknowns = 3 * degree + (3 if in_bath else 0)

        def series(axis: int) -> slice:
            return slice(axis * degree, (axis + 1) * degree)

        identity = np.zeros((3, u.size, unknowns + 1), terms.dtype)
        for axis in range(3):
            identity[axis, :, series(axis)] = terms[axis] + local
            identity[axis, :, series(LAST[axis])] = to_site[NEXT[axis], :, None] * self._at_points / 2
            identity[axis, :, series(NEXT[axis])] = to_site[LAST[axis], :, None] * self._at_points / 2
            identity[axis, :, -1] = to_site[axis] / 8
            if in_bath:  # the sum over the sites has the central spin, and lacks site j
                identity[axis, :, series(axis)] += to_site[axis, :, None] * self._polynomials(site) / 2
                identity[axis, :, 3 * degree + axis] = -to_centre[axis] * self.central_spin
        sizes = cancelling + size_of(to_site[0]) + size_of(to_centre[0]) * self.central_spin + field.error
        rows, errors = [*identity], [LARGEST * sizes] * 3

        # Hellmann and Feynman: at the points, and last at the central spin.
        partners = np.append(u, self.z[:1]) if in_bath else u
        slopes = coupling_slopes(numbers.couplings(partners - site))
        response = np.zeros((partners.size, unknowns + 1), terms.dtype)
        for axis in range(3):
            response[: u.size, series(axis)] = -2 * slopes[axis, : u.size, None] * self._at_points
        if in_bath:
            response[-1, 3 * degree : -1] = -2 * slopes[:, -1]
        response[:, -1] = field.response(partners, site) - slopes[0] / 2
        rows.append(response)
        errors.append(size_of(slopes).sum(axis=0) + field.error)

        if numbers.k in (0, 1):
            rows.append(self._symmetry_rows(field, site, unknowns))
            errors.append(size_of(rows[-1]).max(axis=1) + (field.error if field.splitting else 0))
        fit = numbers.least_squares((np.concatenate(rows) / (numbers.epsilon * np.concatenate(errors))[:, None])[None])

        solution, spread = fit.solution[0], fit.spread[0]
        coefficients = solution[: 3 * degree].reshape(3, degree)
        on_interval = chebyshev.chebvander(chebyshev.chebpts2(degree), degree - 1)
        spreads = [*(on_interval @ spread[series(axis)] for axis in range(3)), spread[3 * degree :]]
        deviation = np.linalg.norm(np.concatenate(spreads), axis=1).max() * max(fit.misfit[0], 1)
        truncation = float(np.abs(coefficients[:, -3:]).max())
        error = SAFETY * (deviation + truncation + EPSILON * math.sqrt(degree))
        return Series(coefficients, solution[3 * degree :], float(error), truncation)

    def _polynomials(self, u: Array) -> Array:
        """At one point. `lift` drops the error bounds of multiple precision, which the recurrence would blow up."""
        x = self.interval.x(u)
        values = [x * 0 + 1, x]
        while len(values) < self.degree:
            values.append(self.numbers.lift(2 * x * values[-1] - values[-2]))
        return np.concatenate(values)

    def _symmetry_rows(self, field: RootField, site: Array, unknowns: int) -> Array:
        """As in `dense.py`: the two axes with the same couplings are equal, or else one row says how they differ."""
        degree, k = self.degree, self.numbers.k
        in_bath = unknowns > 3 * degree
        if field.splitting is None:
            difference = np.eye(degree + in_bath)
        else:
            distances = site - self.z
            weights = 2 * self.charges * (np.sin(distances) if k == 0 else np.sinh(2 * distances))
            difference = np.append(weights[1:] @ self._at_nodes, weights[: int(in_bath)])[None]
        rows = np.zeros((len(difference), unknowns + 1), self._at_nodes.dtype)
        for axis, sign in zip((0, 1) if k == 0 else (1, 2), (1, -1), strict=True):
            columns = np.append(axis * degree + np.arange(degree), [3 * degree + axis] if in_bath else []).astype(int)
            rows[:, columns] = sign * difference
        if field.splitting is not None:
            rows[:, -1] = field.splitting(site)
        return rows
