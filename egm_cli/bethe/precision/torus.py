"""The same torus and equations in numbers of any length, from python-flint.

They serve `--digits`, and the states that double precision cannot pin down: a string of n roots at a
distance d from all sites is held in place by a force of only e^(−2πnd/K′).
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any, ClassVar

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq, fmpq_poly, fmpz_poly

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import Iteration, Linearisation
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.precision.apart import apart_if_long
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.kernel import Kernel
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.special_fields import beyond_special_field, least_distance

_ONE_PRECISION = threading.RLock()  # python-flint has one for all threads
_lift = np.frompyfunc(lambda number: acb(number).mid(), 1, 1)
_cotangent = np.frompyfunc(acb.cot, 1, 1)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _ONE_PRECISION:
        previous, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = previous


def real(number: Fraction) -> Any:
    return arb(fmpq(number.numerator, number.denominator))


def zeros_from_ratios(ratios: list[Fraction]) -> Array:
    """The zeros, as doubles, of the polynomial whose successive coefficients have these ratios."""
    with precision(64):
        return apart_if_long(len(ratios) ** 4, _zeros_from_ratios, ratios)


def _zeros_from_ratios(ratios: list[Fraction]) -> Array:
    coefficients = accumulate(ratios, mul, initial=Fraction(1))
    zeros = fmpq_poly([fmpq(c.numerator, c.denominator) for c in coefficients]).complex_roots()
    return np.array([complex(zero) for zero, _ in zeros])


def bits_to_resolve(model: Model) -> int:
    """Enough for the weakest force on a string: M roots, a quarter of the way round from the nearest site.

    A weak field holds roots with a force as small as itself, and so does one near a special field of k = 1.
    """
    torus = Torus.of(model)
    length = 2 * torus.K if math.isfinite(torus.K) else 2 * np.ptp(model.z)
    weakest = min(abs(model.b) / model.least_scale, abs(beyond_special_field(model)) or least_distance(model))
    for_field = -2 * math.log2(weakest) if model.has_field else 0
    return int(min(128 + 4.5 * model.total_spin * length / torus.Kp + for_field, 4096))


class PrecisePhi:
    """`egm_cli.gaudin.kernel.Phi` at the working precision, with as many terms of θ₁ as that needs."""

    def __init__(self, K: Any, height: Any) -> None:
        self._periods = 2 * K, height
        upright = height.real > 2 * K.real
        short, long = self._periods if upright else self._periods[::-1]
        self._rate = acb.pi() / short * (1 if upright else 1j)
        self._jump = acb.pi() / K * 1j
        self._tilt = acb(0) if upright else -acb.pi() / (K * height)
        self._p, decay = acb_poly([1]), (acb.pi() * long / short).real
        for n in range(1, int(math.sqrt(ctx.prec * math.log(2) / float(decay))) + 2):
            self._p += acb_poly(fmpz_poly.chebyshev_t(2 * n + 1).coeffs()[1::2]) * (-decay * n * (n + 1)).exp()
        self._g = self._p + acb_poly([0, 2]) * self._p.derivative()
        self._flat_slope = self._tilt - self._rate**2 * self._g(acb(1)) / self._p(acb(1))
        self._theta2 = self._p * (self._p(acb(0)) / self._p(acb(1)))
        self._lengths = [float(period.real) for period in self._periods]

    def __call__(self, u: Array) -> Array:
        return self.with_slope(u)[0]

    def with_slope(self, u: Array) -> tuple[Array, Array]:
        values, slopes = np.frompyfunc(self._at, 1, 2)(u)
        return values, slopes

    def _at(self, u: Any) -> tuple[Any, Any]:
        rough = complex(u)
        if not math.isfinite(abs(rough)):
            return acb("nan"), acb("nan")
        if across := round(rough.real / self._lengths[0]):
            u -= across * self._periods[0]
        if up := round(rough.imag / self._lengths[1]):
            u -= self._periods[1] * (up * 1j)
        sin, cos = (self._rate * u).mid().sin_cos()
        y = sin * sin
        factor = self._rate * cos / (sin * self._p(y))
        ratio = factor * self._theta2(cos * cos)
        return factor * self._g(y) + self._tilt * u - up * self._jump, self._flat_slope - ratio * ratio


class _LimitPhi:
    """c·cot(cu), where only the period π/c is finite, or 1/u for c = 0."""

    def __init__(self, rate: Any) -> None:
        self._rate = rate

    def __call__(self, u: Array) -> Array:
        return np.asarray(_cotangent(_lift(u * self._rate)) * self._rate if self._rate != 0 else acb(1) / u)

    def with_slope(self, u: Array) -> tuple[Array, Array]:
        values = self(u)
        return values, -(values * values + self._rate**2)


def precise_phi(K: Any, height: Any) -> Kernel:
    """An infinite period is None."""
    if K is None:
        return _LimitPhi(0 if height is None else acb.pi() / height * 1j)
    return _LimitPhi(acb.pi() / (2 * K)) if height is None else PrecisePhi(K, height)


@dataclass(frozen=True)
class PreciseTorus(Torus):
    """Make it, and use it, within one `precision`."""

    modulus: Fraction | None = None  # the rational limit has none

    # No tolerance: a weak direction shows only when the others have converged far below its strength.
    polish: ClassVar[Iteration] = Iteration(tolerance=0, limit=300, multiple_precision=True)

    @staticmethod
    def like(torus: Torus, modulus: Fraction | float) -> "PreciseTorus":
        exact = None if modulus == RATIONAL else Fraction(modulus)
        return PreciseTorus(torus.K, torus.Kp, torus.sheets, torus.b, exact)

    @cached_property
    def constants(self) -> tuple[Any, Any, Any]:
        if self.modulus is None:
            return None, None, acb.pi()
        moduli = real(1 - self.modulus**2).sqrt(), real(self.modulus)
        K, Kp = (None if modulus == 0 else acb.pi() / (2 * modulus.agm(1)) for modulus in moduli)
        return K, Kp, acb.pi()

    @cached_property
    def kernels(self) -> tuple[Kernel, Kernel]:
        K, Kp, _ = self.constants
        return precise_phi(K, Kp), precise_phi(K, None if Kp is None else self.sheets * Kp)

    def lift(self, numbers: Array) -> Array:
        return np.asarray(_lift(numbers))

    def solve(self, matrices: Array, sides: Array) -> Array:
        return solve(matrices, sides)

    def equations(
        self, roots: Array, windings: Array, spins: Array, z: Array, velocity: Array | None = None
    ) -> Linearisation:
        roots = self.lift(roots)
        local = super().equations(roots, windings, spins, self.lift(z), velocity)
        return local._replace(values=self.lift(local.values), noise=local.noise * arb(2) ** (64 - ctx.prec))


def solve(matrices: Array, sides: Array) -> Array:
    return apart_if_long(matrices.shape[1] ** 2 * (matrices.shape[1] + 3 * sides.shape[2]), _solve, matrices, sides)


def _solve(matrices: Array, sides: Array) -> Array:
    solutions = np.empty_like(sides)
    for n, (matrix, side) in enumerate(zip(matrices, sides, strict=True)):
        solution = acb_mat(matrix.tolist()).mid().solve(acb_mat(side.tolist()).mid(), nonstop=True, algorithm="approx")
        solutions[n] = solution.mid().tolist()
    return solutions
