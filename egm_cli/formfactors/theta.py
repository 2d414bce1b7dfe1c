"""Theta functions between all points of two sets, each as one matrix product.

θ is the odd function with θ′/θ = φ and θ′(0) = 1, and the couplings are Jᵅ = θ_α/θ with θ_α(0) = 1. All four are short
sums of exponentials, and e^(f(x − y)) = e^(fx) e^(−fy). So the pair sums go to BLAS, or to python-flint's matrices.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic


class Pairs(NamedTuple):
    """Points λ and μ, two by two."""

    first: Array
    second: Array
    distance: Array  # δ = λ − μ. It may be tiny, and is never 0


@dataclass(frozen=True)
class Waves:
    """The function g(u) = Σ amplitude · e^(frequency · u). The `origin` of the points changes only its rounding."""

    numbers: Arithmetic
    amplitudes: Array
    frequencies: Array
    origin: float

    def derivative(self) -> "Waves":
        return replace(self, amplitudes=self.amplitudes * self.frequencies)

    def between(self, x: Array, y: Array) -> Array:
        """g(xᵢ − yⱼ)."""
        return self._product(x, np.exp(self.frequencies[:, None] * (self.origin - y)))

    def divided_difference(self, x: Array, pairs: Pairs) -> Array:
        """[g(xᵢ − λⱼ) − g(xᵢ − μⱼ)] / δⱼ, which loses no digits as δ goes to 0."""
        f, delta = self.frequencies[:, None], pairs.distance
        middle = pairs.second + delta / 2
        return self._product(x, -2 * np.exp(f * (self.origin - middle)) * np.sinh(f * delta / 2) / delta)

    def growth(self, u: Array) -> Array:
        """[g(u) − g(0)] / u², for an even g."""
        return 2 * (np.sinh(u[:, None] * self.frequencies / 2) / u[:, None]) ** 2 @ self.amplitudes

    def slope_from_zero(self, u: Array) -> Array:
        """g(u) / u, for an odd g."""
        return np.sinh(u[:, None] * self.frequencies) @ self.amplitudes / u

    def _product(self, x: Array, columns: Array) -> Array:
        return self.numbers.product(self.amplitudes * np.exp((x[:, None] - self.origin) * self.frequencies), columns)


class Thetas(NamedTuple):
    """All four lack the same factor e^(tilt·u²/2), which cancels in the couplings."""

    odd: Waves  # θ
    even: tuple[Waves, Waves, Waves]  # θ_x, θ_y, θ_z
    tilt: Any

    @staticmethod
    def of(numbers: Arithmetic, origin: float) -> "Thetas":
        """Jacobi's ϑ₁ … ϑ₄, as series along the shorter period. The nome is then at most e^−π."""
        K, Kp, pi = numbers.torus.constants
        is_upright = numbers.torus.Kp >= 2 * numbers.torus.K
        short, long = (2 * K, Kp) if is_upright else (Kp, 2 * K)
        rate, damping = pi / short * (1j if is_upright else 1), pi * long / short
        # The term n is e^(−damping·n²/4), and peaks at n = 3 for an argument of one and a half periods.
        last = 3 + math.ceil(2 * math.sqrt(numbers.decay / complex(damping).real))

        def series(parity: int, alternates: bool) -> Waves:
            n = np.arange(-last, last + 1)
            n = n[n % 2 == parity]
            signs = 1 - 2 * (alternates * (n // 2 % 2))
            n = numbers.lift(n + 0j)
            return Waves(numbers, signs * np.exp(n * n * damping / -4), n * rate, origin)

        def scaled(waves: Waves, by: Waves) -> Waves:
            return replace(waves, amplitudes=waves.amplitudes / by.amplitudes.sum())

        first = series(1, alternates=True)
        second, third, fourth = (scaled(one, one) for one in (series(1, False), series(0, False), series(0, True)))
        even = (fourth, third, second) if is_upright else (second, third, fourth)
        return Thetas(scaled(first, first.derivative()), even, 0.0 if is_upright else -pi / (K * Kp))


def log_products(factors: Array) -> Array:
    """The logarithm of the product along each row, up to multiples of 2πi. A logarithm costs as much as 16 factors."""
    return np.log(np.multiply.reduceat(factors, np.arange(0, factors.shape[1], 16), axis=1)).sum(axis=1)


def axis_constant(k: float, axis: int) -> float:
    """C_α = |(J_α² − J_β²)(J_α² − J_γ²)|, which is the same at every distance."""
    return (4 * k * (1 + k) ** 2, 4 * k * (1 - k) ** 2, ((1 - k) * (1 + k)) ** 2)[axis]
