"""Complex arithmetic with no branch and no call, so that a loop over it is vectorised."""

import math

import numpy as np

from egm_cli.host.compiled import inner

# Taylor series from the highest term down, good to rounding: in x² for |x| ≤ π/2, and in x for |x| ≤ (ln 2)/2.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in reversed(range(13)))

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves the nearest integer, with the bias of an exponent, in the last bits


@inner
def sin_cos(x: float, y: float) -> tuple[complex, complex]:
    """Of x + iy, for |x| ≤ π/2 and |y| < 700."""
    sine, cosine = x * _horner(_SINE, x * x), _horner(_COSINE, x * x)
    growth = _expm1(abs(y))
    decay = 1 / (growth + 1)
    sinh, cosh = math.copysign(0.5 * growth * (1 + decay), y), 0.5 * (growth + 1 + decay)
    return complex(sine * cosh, cosine * sinh), complex(cosine * cosh, -sine * sinh)


@inner
def times(factor: float, number: complex) -> complex:
    """Python's own product would make the factor complex first."""
    return complex(factor * number.real, factor * number.imag)


@inner
def plus(term: float, number: complex) -> complex:
    return complex(term + number.real, number.imag)


@inner
def squared_size(number: complex) -> float:
    return number.real**2 + number.imag**2


@inner
def modulus(number: complex) -> float:
    return math.sqrt(squared_size(number))


@inner
def rough_size(number: complex) -> float:
    """Between 1 and √2 times `abs`."""
    return abs(number.real) + abs(number.imag)


@inner
def inverse(number: complex) -> complex:
    return times(1 / squared_size(number), number.conjugate())


@inner
def cubic(c: tuple[float, ...], y: complex) -> complex:
    """c₀ + c₁y + c₂y² + c₃y³."""
    return plus(c[0], y * plus(c[1], y * plus(c[2], times(c[3], y))))


@inner
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    """Of an odd number of coefficients. The even and the odd powers are summed side by side, for speed."""
    even, odd, square = coefficients[0], coefficients[1], x * x
    for n in range(2, len(coefficients) - 1, 2):
        even, odd = even * square + coefficients[n], odd * square + coefficients[n + 1]
    return (even * x + odd) * x + coefficients[-1]


@inner
def _expm1(x: float) -> float:
    """eˣ = 2ⁿ e^rest."""
    rounded = x * (1 / _LN2) + _ROUNDER
    power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    rest = x - (rounded - _ROUNDER) * _LN2
    return float(power * (rest * _horner(_EXPM1, rest)) + (power - 1))
