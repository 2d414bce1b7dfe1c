"""The roots that are known: of an asymmetric top, of two spins that couple, and of one spin in a field."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.equations.newton import POLISH, SEARCH, Linearisation, newton
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.tracking import ATTEMPTS, follow
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.gaudin.elliptic import RATIONAL, incomplete_integral, periods

_DOUBLES_SUFFICE = 20  # the degree up to which the zeros of a polynomial can be had from rounded coefficients


@lru_cache(maxsize=4096)
def bound_roots(j: float, s: float, d: int) -> Array:
    """Zeros of the degree-d solution of x(x−1)y″ − 2(j(x−1) + sx)y′ = const·y: spin j at 0, spin s at 1."""
    if j > s:  # the zeros gather at the smaller spin, so the powers about that end lose the fewest digits
        return 1 - bound_roots(s, j, d)
    if d > _DOUBLES_SUFFICE and has_multiple_precision():
        from egm_cli.bethe.precision.torus import zeros_from_ratios

        return zeros_from_ratios(
            [Fraction((d - n) * round(d + n - 1 - 2 * (j + s)), (n + 1) * round(2 * j - n)) for n in range(d)]
        )
    n = np.arange(d)
    ratios = (d - n) * (d + n - 1 - 2 * (j + s)) / ((n + 1) * (2 * j - n))
    unit = math.exp(-np.log(np.abs(ratios)).mean()) if d else 1.0
    return np.asarray(unit * np.roots(np.cumprod([1, *(ratios * unit)])[::-1]), complex)


@lru_cache(maxsize=4096)
def roots_in_field(s: float, n: int) -> Array:
    """The n roots x of one spin s at 0, in the field b = 1 of the rational limit. NaN if they were not found.

    They are the zeros of the polynomial with x y″ + 2(x − s) y′ = 2n y, whose coefficients are too ill-conditioned to
    use. So they are followed from an infinite spin, where (x − s)/i√s are the zeros of Hermite's polynomial.
    """
    end = s**-0.5

    def family(y: Array, t: Array, _: Array) -> Linearisation:
        """The Bethe equations in y = (x − s)/√s, at 1/√s = end·t."""
        apart = y[0, :, None] - y[0]
        np.fill_diagonal(apart, np.inf)
        inverse, pull = 1 / apart, 1 / (1 + end * t[0] * y[0])
        slopes = inverse * inverse
        stiffness = np.abs(slopes).sum(axis=1) + np.abs(pull) ** 2
        jacobian = np.diag(slopes.sum(axis=1) - pull**2) - slopes
        values, noise = -y * pull - inverse.sum(axis=1), EPSILON * stiffness * (np.abs(y) + 1)
        return Linearisation(values, jacobian[None], stiffness[None] ** -0.5, noise, end * (y * pull) ** 2)

    hermite = 1j * np.linalg.eigvalsh(np.diag(np.sqrt(np.arange(1, n) / 2), -1))
    y = follow(family, hermite[None], ATTEMPTS[0])
    return np.asarray(s + newton(lambda y, rows: family(y, np.ones(1), rows), y, POLISH).points[0] / end)


@lru_cache(maxsize=4096)
def top_roots(k: float, J: float, top: int) -> Array:
    """The finite Bethe roots of level `top` of one spin J at z = 0. NaN if they were not found.

    For half-integer J, `top` is even: the next level is its Kramers partner, with all roots moved by iK′.
    """
    Kp = periods(k)[1]
    if k == RATIONAL:
        return np.zeros(0, complex)
    if k == 0:
        sz = top // 2 + 0.5 if J % 1 else (top + 1) // 2
        return math.pi / 2 + 1j * _legendre_rapidities(J, sz)
    if k == 1:
        line = _legendre_rapidities(J, J - top // 2) / 2
        return np.concatenate([line + 0.5j * Kp, line - 0.5j * Kp]) if J % 1 else line + 0.5j * Kp
    if J % 1 == 0:
        return _lame_roots(k, round(J), top)
    return _kramers_roots(k, J, top)


def _legendre_rapidities(J: float, projection: float) -> Array:
    """The zeros y of the Legendre function P_J^projection(tanh y), from their Jacobi matrix."""
    count = round(J - projection)
    n = np.arange(1, count)
    ratios = np.append(1, (n[1:] + 2 * projection) / (2 * (n[1:] + projection) - 1))[: n.size]
    band = np.sqrt(n * ratios / (2 * (n + projection) + 1))
    return np.arctanh(np.linalg.eigvalsh(np.diag(band, -1)[:count, :count]))


def _lame_roots(k: float, J: int, top: int) -> Array:
    """Zeros of a Lamé polynomial: ± pairs on the lines Re = K and Im = K′/2, and some half-periods.

    Along each line ℘ is linear in ξ = cos² am, which runs from 1 to 0 at the corner where the lines meet.
    The pairs are unit charges in equilibrium on the two intervals, with fixed charges at the three ends.
    Measuring each interval in its own length keeps the digits when one of them shrinks with k or 1 − k.
    """
    K, Kp = periods(k)
    upright = J - (top + 1) // 2  # roots on the line Re = K
    level = top // 2  # roots on the line Im = K′/2
    corner = top % 2  # a root where they meet
    moduli = np.array([(1 - k) / (1 + k), 2 * math.sqrt(k) / (1 + k)])
    pairs = (upright // 2, level // 2)
    # The line of each charge: the free pairs, and then the fixed ones at the two far ends and at the corner.
    line = np.repeat([0, 1, 0, 1, 0], [*pairs, 1, 1, 1])
    charges = np.concatenate([np.ones(sum(pairs)), 0.25 + 0.5 * np.array([upright % 2, level % 2, corner])])
    free = np.arange(sum(pairs))
    lengths = np.maximum(moduli**2, 1e-100)  # a shorter interval is a point as far as rounding goes
    stretch = np.where(line[free, None] == line, 1.0, -lengths[line] / lengths[line[free, None]])

    def equilibrium(xi: Array, _: Array) -> Linearisation:
        distance = xi.T - stretch * np.concatenate([xi[0], [1, 1, 0]])
        distance[free, free] = np.inf
        stiffness = distance**-2.0 @ charges
        jacobian = (stretch / distance**2)[:, free] - np.diag(stiffness)
        noise = EPSILON * stiffness * xi
        spacing = np.minimum(stiffness**-0.5, np.abs(distance).min(axis=1))
        return Linearisation((1 / distance @ charges)[None], jacobian[None], spacing[None], noise)

    start = np.concatenate([np.cos(np.pi / 2 * (np.arange(n) + 0.5) / max(n, 1)) ** 2 for n in pairs])
    outcome = newton(equilibrium, start[None], SEARCH._replace(limit=SEARCH.limit + 10 * J))
    if not outcome.converged[0]:
        return np.full(J, np.nan, complex)
    angles = np.split(np.arccos(np.sqrt(outcome.points[0])), pairs[:1])
    y, x = (incomplete_integral(angles[n], moduli[1 - n]) / (1 + k) for n in (0, 1))
    half_periods = np.repeat([K, 0.5j * Kp, K + 0.5j * Kp], [upright % 2, level % 2, corner])
    return np.concatenate([K + 1j * y, K - 1j * y, x + 0.5j * Kp, -x + 0.5j * Kp, half_periods])


def _kramers_roots(k: float, J: float, top: int) -> Array:
    """The 2J roots of an even `top` of half-integer J, followed from a torus so long that they are known.

    There the state is a superposition of ±Sˣ: the roots of k = 1, and a straight string of 2|Sˣ| far away.
    No collision lies on the way, because 2J roots are one too few to meet on the site.
    """
    end = np.array(periods(k))
    begin = np.array([max(end[0], 3 + math.log(2 * J)), math.pi / 2])
    count = round(2 * J) - top
    string = begin[0] + 2j * begin[1] * (np.arange(count) - count // 2) / count
    start = np.concatenate([top_roots(1.0, J, top), string])[None]
    spin, site, windings = np.array([J]), np.zeros(1), np.array([count + 0j])

    def at(roots: Array, t: float) -> Linearisation:
        K, Kp = begin * (end / begin) ** t
        return Torus(K, Kp, 2).equations(roots, windings, spin, site)

    def family(roots: Array, t: Array, _: Array) -> Linearisation:
        here, step = at(roots, t[0]), 1e-8
        return here._replace(drift=(at(roots, t[0] + step).values - here.values) / step)

    start = newton(lambda roots, _: at(roots, 0.0), start, POLISH).points
    for settings in ATTEMPTS[:2]:
        roots = follow(family, start, settings)
        if np.isfinite(roots).all():
            break
    return newton(lambda roots, _: at(roots, 1.0), roots, POLISH).points[0]
