"""The kernel φ = φ₁ + φ₄ of the Bethe equations: the logarithmic derivative of θ₁ on a torus."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from egm_cli.arrays import Array, blocks
from egm_cli.gaudin.elliptic import wrap

_BLOCK = 12288  # arguments at a time: few enough to stay in cache, enough for threads not to wait on Python
_NEGLIGIBLE = 1e-15  # a nome below this leaves only the cotangent
_ENDLESS = 2.0**160  # a period so long that the cotangent is 1/u to rounding


class Kernel(Protocol):
    """An odd function with a pole of residue 1 at the origin."""

    def __call__(self, u: Array) -> Array:
        """Its values."""

    def with_slope(self, u: Array) -> tuple[Array, Array]:
        """Its values and its derivative."""


class Phi:
    """φ(u), with φ(u + 2K) = φ(u) and φ(u + i·height) = φ(u) − iπ/K.

    The paper's φ has height K′, and its φ₁ has height 2K′. An infinite height gives cot u, and an
    infinite K gives a hyperbolic cotangent. If both are infinite, φ = 1/u.

    θ₁(v) = sin v · P(sin² v), and in the representation with the smaller nome (at most e^−π) P is a cubic
    to rounding. So each value costs one cotangent and two short polynomials:

        φ(u) = c·cot(cu)·G(y)/P(y)                       c = π/2K,      y = sin²(cu)
        φ(u) = c·coth(cu)·G(y)/P(y) − πu/(K·height)      c = π/height,  y = −sinh²(cu)

    with G = P + 2yP′. The derivative is a constant less the square of θ₂/θ₁.
    """

    def __init__(self, K: float, height: float) -> None:
        K = _ENDLESS if math.isinf(min(K, height)) else K
        self.K, self.height = K, height
        self._sign = 1 if height >= 2 * K else -1  # +1 for the form with cot, −1 for that with coth
        self._rate = math.pi / min(2 * K, height)  # c
        self._tilt = 0.0 if self._sign > 0 else -math.pi / (K * height)
        self._nome = nome = math.exp(-self._rate * max(2 * K, height))
        terms = sum(nome ** (n * n) > _NEGLIGIBLE for n in range(5))

        # θ₁ ∝ Σ (−1)ⁿ q^(n² + n) sin((2n + 1)v). All polynomials are kept as their coefficients, from y⁰ up.
        p = _THETA_TERMS[:terms, :terms].T @ [(-1) ** n * nome ** (n * n + n) for n in range(terms)]
        p /= p[0]
        g = p * (2 * np.arange(terms) + 1)
        self._p = p
        self._g = self._rate * g
        self._theta2 = p * self._rate / p.sum()  # θ₂ is θ₁ with cos in place of sin, so it takes 1 − y
        self._flat_slope = self._tilt - self._sign * self._rate**2 * g.sum() / p.sum()  # φ′ where θ₂ = 0

    def __call__(self, u: Array) -> Array:
        return self._evaluate(u, slope=False)[0]

    def with_slope(self, u: Array) -> tuple[Array, Array]:
        return self._evaluate(u, slope=True)

    def reduce(self, u: Array) -> Array:
        """The image of u nearest to the origin."""
        return wrap(u.real, 2 * self.K) + 1j * wrap(u.imag, self.height)

    def _evaluate(self, u: Array, slope: bool) -> tuple[Array, Array]:
        flat = u.reshape(-1)
        values, slopes = np.empty_like(flat), np.empty_like(flat if slope else flat[:0])
        with np.errstate(all="ignore"):  # a root on a pole gives NaN, which every caller checks for
            for part in blocks(flat.size, _BLOCK):
                factor, shift = self._cotangent(flat[part])
                y: Any = 0.0
                if self._p.size > 1:
                    square = factor * factor
                    y = np.reciprocal(1 + square if self._sign > 0 else 1 - square)
                    factor /= _horner(self._p, y)
                values[part] = factor * _horner(self._g, y) + shift
                if slope:
                    factor *= _horner(self._theta2, 1 - y)
                    slopes[part] = self._flat_slope - factor * factor
        return values.reshape(u.shape), slopes.reshape(u.shape) if slope else slopes

    def _cotangent(self, u: Array) -> tuple[Array, Any]:
        """cot or coth of the reduced argument, and the part of φ that is linear in u."""
        along, across = (np.tan, np.tanh) if self._sign > 0 else (np.tanh, np.tan)
        x = wrap(u.real, 2 * self.K)
        a = along(self._rate * x)
        if not np.iscomplexobj(u):
            return 1 / a, self._tilt * x
        y = wrap(u.imag, self.height)
        b = across(self._rate * y)
        shift = _complex(self._tilt * x, self._tilt * y + (y - u.imag) * (math.pi / (self.K * self.height)))
        return _complex(1.0, -self._sign * a * b) / _complex(a, b), shift


def _complex(real: Array | float, imag: Array) -> Array:
    out = np.empty(imag.shape, complex)
    out.real, out.imag = real, imag
    return out


def _horner(coefficients: Array, y: Any) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total *= y
        total += coefficient
    return total


def _theta_term(n: int) -> Array:
    """sin((2n + 1)v) / sin v in powers of sin² v."""
    odd_powers = Chebyshev.basis(2 * n + 1).convert(kind=Polynomial).coef[1::2]
    return np.pad((-1) ** n * odd_powers, (0, 4 - n))


_THETA_TERMS = np.array([_theta_term(n) for n in range(5)])


class StrongCoupling:
    """Jˣ(u) for complex u: φ made antiperiodic in 2K, as the difference of two φ on a torus twice as long."""

    def __init__(self, K: Any, Kp: float, long_kernel: Kernel | None = None) -> None:
        """`long_kernel` is that φ, for another number type."""
        self._phi = long_kernel or Phi(2 * K, Kp)
        self._images = [] if isinstance(K, float) and math.isinf(K) else [2 * K]

    def __call__(self, u: Array) -> Array:
        return self._phi(u) - sum(self._phi(u - image) for image in self._images)

    def with_slope(self, u: Array) -> tuple[Array, Array]:
        value, slope = np.stack(self._phi.with_slope(u)) - sum(
            np.stack(self._phi.with_slope(u - image)) for image in self._images
        )
        return value, slope
