"""φ of `gaudin/kernel.py`, compiled, together with what the addition theorem needs of a point.

That is p: Weierstrass's ℘, less its value at half the longer period. It is (θ₄/θ₁)² up to a factor, so it keeps its
digits where it is exponentially small, and φ′ = const − p.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.elementary import cubic, inverse, plus, sin_cos
from egm_cli.bethe.compiled.records import COMPLEX, LANES, Record, add, gather, get, put, record_type, records, scatter
from egm_cli.gaudin.kernel import Phi
from egm_cli.host.compiled import compiled, inner

POINT_FIELDS = dict.fromkeys(["u", "sin", "cos", "phi", "slope", "p", "half_slope"], COMPLEX)
# In another order, or Numba would take the records that begin with these fields for its subtypes, with a warning.
POINT = record_type(**dict(reversed(POINT_FIELDS.items())))

_FARTHEST = 300.0  # of Im v. φ is constant long before, and from about 190 on the pairs underflow to NaN


class Constants(NamedTuple):
    """Of a `Phi`, with v = rate·u and y = sin² v. An infinite period is 0, and so is its inverse."""

    width: float
    per_width: float
    height: float
    per_height: float
    rate: complex  # imaginary for the form with coth
    tilt: float
    jump: float  # of φ over one height, divided by −i·height
    slope_of_one: float  # the constant in φ′(u)
    slope_of_pair: float  # that in φ′(a − b)
    theta1: tuple[float, ...]  # θ₁ / sin v, as a cubic in y
    theta1_slope: tuple[float, ...]  # (dθ₁/dv) / cos v
    theta4: tuple[float, ...]
    theta4_slope: tuple[float, ...]  # (dθ₄/dv) / (sin v cos v)


class CompiledPhi(Phi):
    def __init__(self, K: float, height: float) -> None:
        super().__init__(K, height)
        K = self.K
        periods = [float(part) for one in (2 * K, height) for part in (one if math.isfinite(one) else 0, 1 / one)]
        theta1 = Polynomial(np.pad(self._p, (0, 4 - self._p.size)))
        theta4 = Chebyshev([1, *(2 * (-self._nome) ** (n * n) for n in (1, 2, 3))])(Polynomial([1, -2]))
        theta4 = Polynomial(np.pad(theta4.coef, (0, 4 - theta4.coef.size)) / theta4.coef[0])
        cubics = theta1.coef, theta1.coef * [1, 3, 5, 7], theta4.coef, np.append(2 * theta4.deriv().coef, 0)
        # The two constants follow from the series at u = 0: φ′ = −1/u² + own_slope + …, and p = 1/u² + shift + ….
        square = self._sign * self._rate**2
        own_slope = self._tilt + square * (2 * theta1.coef[1] - 1 / 3)
        shift = 2 * square * (theta4.coef[1] - theta1.coef[1] + 1 / 6)
        numbers = self._tilt, math.pi / (K * height), own_slope + shift, own_slope - 2 * shift
        rate = complex(self._rate if self._sign > 0 else 1j * self._rate)
        self.constants = Constants._make([*periods, rate, *map(float, numbers), *(tuple(c.tolist()) for c in cubics)])

    def _evaluate(self, u: Array, slope: bool) -> tuple[Array, Array]:
        if u.dtype != complex:
            return super()._evaluate(u, slope)
        values, slopes = np.empty(u.shape, complex), np.empty(u.shape, complex)
        _evaluate_all(self.constants, np.ravel(u), values.ravel(), slopes.ravel(), records(POINT, 1))
        return values, slopes


@compiled
def _evaluate_all(kernel: Constants, u: Array, values: Array, slopes: Array, room: Array) -> None:
    point = room[0]
    for first in range(0, u.size, LANES):
        part = slice(first, first + LANES)
        scatter(u[part], point.u)
        evaluate_phi(kernel, point)
        gather(point.phi, values[part])
        gather(point.slope, slopes[part])


@inner
def evaluate_phi(kernel: Constants, point: Record) -> None:
    """φ and φ′ at u."""
    _begin(kernel, 0j, point)
    for n in range(LANES):
        periodic, sqrt_p, _ = _from_sines(kernel, get(point.sin, n), get(point.cos, n))
        add(point.phi, n, periodic)
        put(point.slope, n, plus(kernel.slope_of_one, -sqrt_p * sqrt_p))


@inner
def evaluate_point(kernel: Constants, origin: complex, point: Record) -> None:
    """φ, p and p′/2 at u − origin."""
    _begin(kernel, origin, point)
    for n in range(LANES):
        periodic, sqrt_p, sqrt_p_slope = _from_sines(kernel, get(point.sin, n), get(point.cos, n))
        add(point.phi, n, periodic)
        put(point.p, n, sqrt_p * sqrt_p)
        put(point.half_slope, n, sqrt_p * sqrt_p_slope)


@inner
def _begin(kernel: Constants, origin: complex, point: Record) -> None:
    """The sines, and the part of φ that is linear in u. Two short loops run faster than a long one."""
    for n in range(LANES):
        u = get(point.u, n) - origin
        x = u.real - kernel.width * np.rint(u.real * kernel.per_width)
        y = u.imag - kernel.height * np.rint(u.imag * kernel.per_height)
        v = kernel.rate * complex(x, y)
        sin, cos = sin_cos(v.real, min(max(v.imag, -_FARTHEST), _FARTHEST))
        put(point.sin, n, sin)
        put(point.cos, n, cos)
        put(point.phi, n, complex(kernel.tilt * x, kernel.tilt * y + (y - u.imag) * kernel.jump))


@inner
def _from_sines(kernel: Constants, sin: complex, cos: complex) -> tuple[complex, complex, complex]:
    """θ₁′/θ₁; and θ₄/θ₁, which is the square root of p, with its derivative."""
    y = sin * sin
    per_theta1 = kernel.rate * inverse(sin * cubic(kernel.theta1, y))
    periodic = per_theta1 * cos * cubic(kernel.theta1_slope, y)
    sqrt_p = per_theta1 * cubic(kernel.theta4, y)
    return periodic, sqrt_p, per_theta1 * kernel.rate * sin * cos * cubic(kernel.theta4_slope, y) - sqrt_p * periodic
