"""Jacobi's elliptic functions of a real argument, and the couplings made from them.

SciPy's `ellipj` takes m = k², which has lost the digits of 1 − k, and fails beyond u = K near k = 1.
The functions here carry the complementary modulus k′ = √(1 − k²) along and only add positive terms.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from egm_cli.arrays import EPSILON, Array

RATIONAL = math.inf  # stands for k in the limit where all three couplings are 1/u
LIMITS = (0, 1, RATIONAL)  # of k. In each, two couplings are equal, and the spin along the third axis is conserved


def modulus_text(k: float) -> str:
    return "rational" if k == RATIONAL else f"{k:.10g}"


def complement(k: float) -> float:
    """k′ = √(1 − k²)."""
    return math.sqrt((1 - k) * (1 + k))


def _quarter_period(complementary: float) -> float:
    """π / (2 AGM(1, k′))."""
    if complementary == 0:
        return math.inf
    a, b = 1.0, complementary
    while a - b > 4 * EPSILON * a:
        a, b = (a + b) / 2, math.sqrt(a * b)
    return math.pi / (a + b)


def periods(k: float) -> tuple[float, float]:
    """The complete integrals (K, K′). K′ is infinite at k = 0, K at k = 1, and both in the rational limit."""
    if k == RATIONAL:
        return math.inf, math.inf
    return _quarter_period(complement(k)), _quarter_period(k)


def jacobi(u: ArrayLike, k: float, complementary: float | None = None) -> tuple[Array, Array, Array]:
    """(sn, cn, dn) at modulus k, by the descending Landen transformation (DLMF 22.7.1-3)."""
    u = np.asarray(u, dtype=float)
    kc = complement(k) if complementary is None else complementary
    if kc == 0:
        decay = np.exp(-np.abs(u))
        sech = 2 * decay / (1 + decay**2)
        return np.tanh(u), sech, sech
    if k * k < EPSILON / 16:
        return np.sin(u), np.cos(u), np.ones_like(u)
    smaller, gap = (k / (1 + kc)) ** 2, 2 * kc / (1 + kc)  # k₁ and 1 − k₁
    sn, cn, dn = jacobi(u * (1 + kc) / 2, smaller, 2 * math.sqrt(kc) / (1 + kc))
    denominator = 1 + smaller * sn * sn
    return (1 + smaller) * sn / denominator, cn * dn / denominator, (gap + smaller * cn * cn) / denominator


def couplings(u: ArrayLike, k: float) -> Array:
    """(Jˣ, Jʸ, Jᶻ) = (1 + k sn², 1 − k sn², cn dn) / sn at distance u, stacked on a new first axis."""
    if k == RATIONAL:
        return np.stack([1 / np.asarray(u, float)] * 3)
    sn, cn, dn = jacobi(u, k)
    return np.stack([1 + k * sn * sn, (1 - k) + k * cn * cn, cn * dn]) / sn


def wrap(x: Array, period: float) -> Array:
    """x moved by whole periods to within half a period of 0. An infinite period moves nothing."""
    return x if math.isinf(period) else (x - period * np.rint(x / period))


def incomplete_integral(angle: Array, complementary: float) -> Array:
    """F(angle, k) for k′ > 0, the inverse of the amplitude, by Gauss's transformation (DLMF 19.8.11-13)."""
    a, b, scale = 1.0, complementary, 1.0
    while a - b > 4 * EPSILON * a:
        turns = np.pi * np.rint(angle / np.pi)
        angle = angle + turns + np.arctan(b / a * np.tan(angle - turns))
        a, b, scale = (a + b) / 2, math.sqrt(a * b), scale / 2
    return angle * scale / a


def coupling_slopes(J: Array) -> Array:
    """From the three couplings, on the first axis: Jˣ′ = −Jʸ Jᶻ, and cyclically."""
    return -J[[1, 2, 0]] * J[[2, 0, 1]]
