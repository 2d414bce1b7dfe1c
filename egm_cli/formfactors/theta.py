"""Theta functions between all points of two sets, each as one matrix product.

θ is the odd function with θ′/θ = φ and θ′(0) = 1, and the couplings are Jᵅ = θ_α/θ with θ_α(0) = 1. All four are short
sums of exponentials, and e^(f(x − y)) = e^(fx) e^(−fy). So the pair sums go to BLAS, or to python-flint's matrices.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic

CLOSE = 0.2  # a distance over which no theta function changes by much


class Pairs(NamedTuple):
    """Points λ and μ, two by two."""

    first: Array
    second: Array
    distance: Array  # δ = λ − μ. It may be tiny, and is never 0


@dataclass(frozen=True)
class Waves:
    """The function g(u) = Σ amplitude · e^(frequency · u). The `origin` of the points changes only its rounding."""

    amplitudes: Array
    frequencies: Array
    origin: complex

    def derivative(self) -> "Waves":
        return replace(self, amplitudes=self.amplitudes * self.frequencies)

    def disturbed(self, epsilon: float, rng: np.random.Generator) -> "Waves":
        """The same function, with other rounding errors in its constants and, by another origin, in its values."""
        first, second = epsilon * rng.standard_normal((2, 2 * self.amplitudes.size)).view(complex)
        origin = self.origin + complex(*rng.uniform(0.1, 0.5, 2))
        return Waves(self.amplitudes + self.amplitudes * first, self.frequencies + self.frequencies * second, origin)

    def at(self, x: Array) -> Array:
        """The factors of g(x − y) that depend on x, of shape (waves, points)."""
        return self.amplitudes[:, None] * np.exp(self.frequencies[:, None] * (x - self.origin))

    def source(self, y: Array) -> Array:
        """Those that depend on y, of shape (points, waves). So g(xⱼ − yᵢ) is `source(y) @ at(x)`."""
        return np.exp((self.origin - y)[:, None] * self.frequencies)

    def dipole(self, pairs: Pairs) -> Array:
        """[source(λ) − source(μ)] / δ, which loses no digits as δ goes to 0. It is for the quotient rule

            (g/θ)[λ, μ] = (g[λ, μ] − θ[λ, μ] g(x − μ)/θ(x − μ)) / θ(x − λ)

        in which source(μ) cancels. For a distant pair it can be far the larger term, and so is left out.
        """
        delta = pairs.distance[:, None]
        close = -2 * self.source(pairs.second + pairs.distance / 2) * np.sinh(delta * self.frequencies / 2)
        return np.where(size_of(delta) < CLOSE, close, self.source(pairs.first)) / delta

    def growth(self, u: Array) -> Array:
        """[g(u) − g(0)] / u², for an even g."""
        return 2 * (np.sinh(u[:, None] * self.frequencies / 2) / u[:, None]) ** 2 @ self.amplitudes

    def slope_from_zero(self, u: Array) -> Array:
        """g(u) / u, for an odd g."""
        return np.sinh(u[:, None] * self.frequencies) @ self.amplitudes / u


class Thetas(NamedTuple):
    """All four lack the same factor e^(tilt·u²/2), which cancels in the couplings."""

    odd: Waves  # θ
    even: tuple[Waves, Waves, Waves]  # θ_x, θ_y, θ_z
    tilt: Any
    periods: Array  # 2K and iK′

    def disturbed(self, epsilon: float, seed: int) -> "Thetas":
        rng = np.random.default_rng(seed)
        odd, x, y, z = (waves.disturbed(epsilon, rng) for waves in (self.odd, *self.even))
        return Thetas(odd, (x, y, z), self.tilt, self.periods + self.periods * epsilon * rng.uniform(1, 3, 2))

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
            return Waves(signs * np.exp(n * n * damping / -4), n * rate, origin)

        def scaled(waves: Waves, by: Waves) -> Waves:
            return replace(waves, amplitudes=waves.amplitudes / by.amplitudes.sum())

        first = series(1, alternates=True)
        second, third, fourth = (scaled(one, one) for one in (series(1, False), series(0, False), series(0, True)))
        even = (fourth, third, second) if is_upright else (second, third, fourth)
        tilt = 0.0 if is_upright else -pi / (K * Kp)
        return Thetas(scaled(first, first.derivative()), even, tilt, np.array([2 * K, 1j * Kp]))


def log_products(numbers: Arithmetic, factors: Array) -> Array:
    """The logarithm of the product of each column, up to 2πi. Logarithms are slow, so 16 factors share one."""
    whole = len(factors) // 16 * 16
    products = factors[:whole].reshape(16, -1, factors.shape[1]).prod(axis=0)
    if whole < len(factors):
        products = np.vstack([products, factors[whole:].prod(axis=0)])
    return numbers.log(products).sum(axis=0)


def over_largest(logs: Array) -> tuple[Array, Any]:
    """The numbers that have these logarithms, divided by the largest; and the logarithm of that."""
    largest = logs.flat[logs.astype(complex).real.argmax()]
    return np.exp(logs - largest), largest


def any_row(size: int) -> Array:
    """Numbers without a pattern, to which no null vector is orthogonal."""
    return np.cos(1 + np.arange(size) ** 2 * 2.4)


def axis_constant(k: float, axis: int) -> float:
    """C_α = |(J_α² − J_β²)(J_α² − J_γ²)|, which is the same at every distance."""
    return (4 * k * (1 + k) ** 2, 4 * k * (1 - k) ** 2, ((1 - k) * (1 + k)) ** 2)[axis]
