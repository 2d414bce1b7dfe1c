"""φ and φ′ of `gaudin/kernel.py`, with no branch and no call, so that the processor takes several arguments at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from egm_cli.arrays import Array
from egm_cli.gaudin.kernel import Phi
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import DOUBLES

CHUNK = 256  # arguments at a time
_ROOM = CHUNK + 2 * DOUBLES  # a last vector may reach beyond them

# Where each quantity starts in a scratch array. Fixed offsets let the compiler see that they do not overlap.
U_RE, U_IM, VALUE_RE, VALUE_IM, SLOPE_RE, SLOPE_IM, VALUE_SIZE, SLOPE_SIZE, SCRATCH = range(0, 9 * _ROOM, _ROOM)

# Taylor series from the highest term down, good to rounding: in x² for |x| ≤ π/2, and in x for |x| ≤ 5/8.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in reversed(range(15)))
_SQUARINGS = 6
_FLAT = 40.0  # e^−40 is below rounding

Cubic = tuple[float, float, float, float]


class Constants(NamedTuple):
    """Of a `Phi`. An infinite period is 0, and so is its inverse."""

    width: float
    per_width: float
    height: float
    per_height: float
    rate: float
    sign: float
    tilt: float
    jump: float  # of φ over one height, divided by −i·height
    flat_slope: float
    p: Cubic
    g: Cubic
    theta2: Cubic  # in y


class CompiledPhi(Phi):
    def __init__(self, K: float, height: float) -> None:
        super().__init__(K, height)
        periods = [part for one in (2 * K, height) for part in (one if math.isfinite(one) else 0.0, 1 / one)]
        theta2 = Polynomial(self._theta2)(Polynomial([1, -1])).coef
        cubics = [tuple(np.pad(one, (0, 4 - one.size)).tolist()) for one in (self._p, self._g, theta2)]
        numbers = self._rate, self._sign, self._tilt, math.pi / (K * height), self._flat_slope
        self.constants = Constants._make([*map(float, (*periods, *numbers)), *cubics])

    def _evaluate(self, u: Array, slope: bool) -> tuple[Array, Array]:
        if u.dtype != complex:
            return super()._evaluate(u, slope)
        values, slopes = np.empty(u.shape, complex), np.empty(u.shape, complex)
        _evaluate_all(self.constants, np.ravel(u), values.ravel(), slopes.ravel(), np.zeros(SCRATCH))
        return values, slopes


@compiled
def _evaluate_all(phi: Constants, u: Array, values: Array, slopes: Array, scratch: Array) -> None:
    for start in range(0, u.size, CHUNK):
        count = min(CHUNK, u.size - start)
        for n in range(count):
            scratch[U_RE + n], scratch[U_IM + n] = u[start + n].real, u[start + n].imag
        evaluate(phi, scratch, np.uint64(count))
        for n in range(count):
            values[start + n] = complex(scratch[VALUE_RE + n], scratch[VALUE_IM + n])
            slopes[start + n] = complex(scratch[SLOPE_RE + n], scratch[SLOPE_IM + n])


@compiled
def evaluate(phi: Constants, scratch: Array, count: np.uint64) -> None:
    """At the first `count` arguments. The form with coth is that with cot, turned: coth v = i cot iv."""
    turned = phi.sign < 0
    whole = (np.int64(count) + DOUBLES - 1) // DOUBLES * DOUBLES  # no remainder is left to a slow loop

    # First the sines and the exponential, and then the rest: two short loops keep their constants in registers.
    for n in range(whole):
        x = scratch[U_RE + n] - phi.width * np.rint(scratch[U_RE + n] * phi.per_width)
        y = scratch[U_IM + n] - phi.height * np.rint(scratch[U_IM + n] * phi.per_height)
        along, across = phi.rate * (-y if turned else x), phi.rate * (x if turned else y)
        scratch[U_RE + n] = phi.tilt * x  # the part of φ that is linear in u
        scratch[U_IM + n] = phi.tilt * y + (y - scratch[U_IM + n]) * phi.jump
        scratch[VALUE_RE + n] = along * _horner(_SINE, along * along)
        scratch[VALUE_IM + n] = _horner(_COSINE, along * along)
        scratch[SLOPE_RE + n] = math.copysign(_expm1(-min(2 * abs(across), _FLAT)), across)

    for n in range(whole):
        sine, cosine, sinh = scratch[VALUE_RE + n], scratch[VALUE_IM + n], scratch[SLOPE_RE + n]
        cosh = 2 - abs(sinh)  # both times 2e^−|across|, and so are the complex sine and cosine
        sin, cos = complex(sine * cosh, cosine * sinh), complex(cosine * cosh, -sine * sinh)
        y1 = _scaled(sin * sin, 0.25 / max(1 - abs(sinh), 1e-17))
        y2 = y1 * y1
        y3 = y2 * y1
        below = sin * _cubic(phi.p, y1, y2, y3)
        factor = _scaled(cos * below.conjugate(), 1 / (below.real**2 + below.imag**2))
        factor = complex(-factor.imag, factor.real) if turned else factor
        value = factor * _cubic(phi.g, y1, y2, y3) + complex(scratch[U_RE + n], scratch[U_IM + n])
        ratio = factor * _cubic(phi.theta2, y1, y2, y3)
        slope = phi.flat_slope - ratio * ratio
        scratch[VALUE_RE + n], scratch[VALUE_IM + n], scratch[VALUE_SIZE + n] = value.real, value.imag, size(value)
        scratch[SLOPE_RE + n], scratch[SLOPE_IM + n], scratch[SLOPE_SIZE + n] = slope.real, slope.imag, size(slope)


@inner
def size(number: complex) -> float:
    """`abs`, without its slow guard against overflow."""
    return math.sqrt(number.real**2 + number.imag**2)


@inner
def _scaled(number: complex, factor: float) -> complex:
    return complex(number.real * factor, number.imag * factor)


@inner
def _cubic(c: Cubic, y1: complex, y2: complex, y3: complex) -> complex:
    return complex(
        c[0] + c[1] * y1.real + c[2] * y2.real + c[3] * y3.real, c[1] * y1.imag + c[2] * y2.imag + c[3] * y3.imag
    )


@inner
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@inner
def _expm1(x: float) -> float:
    """For x from −40 to 0."""
    part = x * 0.5**_SQUARINGS
    value = part * _horner(_EXPM1, part)
    for _ in range(_SQUARINGS):
        value *= value + 2
    return value
