"""At small k, the one equation for Cˣ − Cʸ that does not lose digits like 1/k.

Let the torus grow taller at a fixed K, with t = πK′/2K. Hellmann and Feynman's theorem then says

    ∂rⱼ/∂t = Σᵢ Σ_α ∂Jᵅ(zⱼ − zᵢ)/∂t ⟨SⱼᵅSᵢᵅ⟩

Both sides are of the size e⁻ᵗ ≈ k/4, so each is made from Fourier series, whose terms are all that small. For the
same reason a root's velocity is counted from the line that it lies near, at Im λ = level · K′, which moves too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations import newton
from egm_cli.bethe.equations.torus import PIN, Torus

SMALL_K = 1e-3

_TERMS = range(1, 7)  # of a series, each at most k/4 of the last
_ON_EDGE = 1e-9  # as a part of K′
_ROOTS_ERROR = 1e3 * EPSILON  # relative, of a term, from the error of the roots; the solve adds the next for each root
_SOLVE_ERROR = 3 * EPSILON


class Growth(NamedTuple):
    """Derivatives by t."""

    couplings: Callable[[Array], Array]  # of the three Jᵅ, at real distances
    integral: Callable[[Array], tuple[float, float]]  # of the rⱼ of a spin 1/2 at a position, with its error


def growth_of(torus: Torus, z: Array, charges: Array, state: LowState) -> Growth:
    """For sites `z` with `charges`, or representatives of them."""
    rate = math.pi / (2 * torus.K)
    roots = state.roots if state.panels is None else state.panels.guess
    windings = torus.windings(roots[None], z @ charges)

    def between(a: Array, b: Array, sheets: int = torus.sheets) -> Array:
        return _kernel_growth(torus, sheets, a - b, _level(torus, a) - _level(torus, b))[0]

    # ∂F/∂t, and the velocity that makes up for it.
    nodes = roots if state.panels is None else state.panels.nodes
    defect = 1j / rate * (_level(torus, roots).sum() - torus.sheets * windings[0].imag / 2)
    drift = between(nodes[:, None], z + 0j, sheets=1) @ charges + PIN * defect
    if state.panels is None:
        for part in blocks(roots.size, 1 << 7):
            drift -= np.nan_to_num(between(roots[:, None], roots[part])).sum(axis=1)
        jacobian = torus.forces(roots[None], windings, charges, z).jacobian
    else:
        drift -= state.panels.sums(between)

    def response(forces: Array) -> Array:
        return state.panels.response(forces) if state.panels else newton.solve(jacobian, forces[None, :, None])[0, :, 0]

    velocity = response(-drift)
    if (on_edge := _level(torus, nodes) % 1 != 0).any():
        # The sum of their equations follows from the others, and has the largest rounding. The sum rule replaces it.
        slack = response(on_edge + 0j)
        velocity -= slack * (velocity.sum() + defect) / slack.sum()

    def integral(site: Array) -> tuple[float, float]:
        value, slope = _kernel_growth(torus, torus.sheets, site - roots, -_level(torus, roots))
        from_sites = charges * _kernel_growth(torus, 1, site - z + 0j, np.zeros(z.size))[0]
        terms = np.concatenate([from_sites, -value, slope * velocity]) / 2
        total = terms.sum()
        return float(total.real), float(
            abs(total.imag) + np.abs(terms).sum() * (_ROOTS_ERROR + _SOLVE_ERROR * roots.size)
        )

    return Growth(lambda u: _coupling_growth(torus, u), integral)


def _level(torus: Torus, points: Array) -> Array:
    """Any would do. These leave the smallest velocities: that of the edge for a root on it, or else a whole number."""
    height = points.imag / torus.Kp
    half = np.rint(2 * height) / 2
    return np.where(np.abs(height - half) < _ON_EDGE, half, np.rint(height))


def _kernel_growth(torus: Torus, sheets: int, u: Array, level: Array) -> tuple[Array, Array]:
    """dφ(u)/dt while u rises as `level` · K′, and φ′(u); for the height `sheets` · K′.

    φ = c cot v + 4c Σₙ w/(1 − w) sin 2nv, with c = π/2K, v = cu and w = e^(−2n·sheets·t).
    """
    rate, turns = math.pi / (2 * torus.K), np.rint(u.imag / (sheets * torus.Kp))
    v, level = rate * (u - 1j * sheets * torus.Kp * turns), level - sheets * turns
    small = np.exp(2j * v * np.where(v.imag < 0, -1, 1))
    growth, slope = np.zeros_like(v), 4 * rate**2 * small / (1 - small) ** 2  # −c²/sin² v
    for n in _TERMS:
        decay = 2 * n * sheets * rate * torus.Kp
        up, down = (np.exp(sign * 2j * n * v - decay) for sign in (1, -1))
        growth += 4j * n * sheets * rate * (up - down) / math.expm1(-decay) ** 2
        slope -= 4 * n * rate**2 * (up + down) / math.expm1(-decay)
    return growth + np.where(level == 0, 0, 1j / rate * level * slope), slope


def _coupling_growth(torus: Torus, u: Array) -> Array:
    """With w = e^(−nt): Jˣ and Jʸ have ±4c w/(1 ∓ w) sin nv for odd n, and Jᶻ has −4c w/(1 + w) sin nv for even n."""
    rate = math.pi / (2 * torus.K)
    n = np.array(_TERMS)
    w, odd = np.exp(-n * rate * torus.Kp), n % 2
    factors = np.array([-odd / (1 - w) ** 2, odd / (1 + w) ** 2, (1 - odd) / (1 + w) ** 2])
    return np.asarray(4 * rate * n * w * factors @ np.sin(rate * n[:, None] * u))
