"""At small k, the one equation for Cˣ − Cʸ that does not lose digits like 1/k.

Let the torus grow taller at a fixed K, with t = πK′/2K. Hellmann and Feynman's theorem then says

    ∂rⱼ/∂t = Σᵢ Σ_α ∂Jᵅ(zⱼ − zᵢ)/∂t ⟨SⱼᵅSᵢᵅ⟩

Both sides are of the size e⁻ᵗ ≈ k/4, so each is made from Fourier series, whose terms are all that small. For the
same reason a root's velocity is counted from the line that it lies near, at Im λ = level · K′, which moves too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.acsm.low_states import LowState
from egm_cli.acsm.panels import PanelledArc
from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations import newton
from egm_cli.bethe.equations.torus import PIN, Torus

SMALL_K = 3e-4  # above it, doubles have digits to spare

_TERMS = range(1, 7)  # of a series, each at most k/4 of the last
_ON_EDGE = 1e-9  # as a part of K′
_ROUNDINGS = 1000  # in the relative error of a term. The solve adds one for each root


class Growth(NamedTuple):
    """Derivatives by t."""

    couplings: Callable[[Array], Array]  # of the three Jᵅ, at real distances
    integral: Callable[[Array], tuple[float, float]]  # of the rⱼ of a spin 1/2 at a position, with its error


def growth_of(torus: Torus, z: Array, charges: Array, state: LowState) -> Growth:
    """For sites `z` with `charges`, or representatives of them.

    A root on the edge is held so weakly that its rounding matters. So all is done again with roots that rounding
    might have given instead.
    """
    panels = state.panels or (None if state.arc is None else state.arc.in_panels())
    given = _Roots(torus, z, charges, state.roots if panels is None else panels.guess, panels)
    others = [given.disturbed(pattern) for pattern in (1.0, 2.3)]

    def integral(site: Array) -> tuple[float, float]:
        terms = given.terms_of_integral(site)
        total = terms.sum()
        spread = max(abs(other.terms_of_integral(site).sum() - total) for other in others)
        rounding = np.abs(terms).sum() * EPSILON * (_ROUNDINGS + given.roots.size)
        return float(total.real), float(abs(total.imag) + spread + rounding)

    return Growth(lambda u: _coupling_growth(torus, u), integral)


@dataclass(frozen=True, eq=False)
class _Roots:
    """Of one state. With `panels`, the equations are those at their nodes."""

    torus: Torus
    z: Array
    charges: Array
    roots: Array
    panels: PanelledArc | None
    errors: Array | float = 0.0  # of each equation, and of each row of the Jacobian

    def terms_of_integral(self, site: Array) -> Array:
        """Of ∂rⱼ/∂t."""
        torus = self.torus
        value, slope = _kernel_growth(torus, torus.sheets, site - self.roots, -_level(torus, self.roots))
        from_sites = self.charges * _kernel_growth(torus, 1, site - self.z + 0j, np.zeros(self.z.size))[0]
        return np.concatenate([from_sites, -value, slope * self._velocity]) / 2

    def disturbed(self, pattern: float) -> "_Roots":
        errors = 4 * EPSILON * self.roots.size * np.exp(1j * pattern * np.arange(1, self._nodes.size + 1) ** 2)
        roots = self.roots + self._response(errors)
        return replace(self, roots=roots, panels=self.panels and replace(self.panels, guess=roots), errors=errors)

    @cached_property
    def _velocity(self) -> Array:
        """That which makes up for ∂F/∂t."""
        torus, roots, nodes = self.torus, self.roots, self._nodes

        def between(a: Array, b: Array, sheets: int = torus.sheets) -> Array:
            return _kernel_growth(torus, sheets, a - b, _level(torus, a) - _level(torus, b))[0]

        defect = 2j * torus.K / math.pi * (_level(torus, roots).sum() - torus.sheets * self._windings[0].imag / 2)
        drift = between(nodes[:, None], self.z + 0j, sheets=1) @ self.charges + PIN * defect
        if self.panels is None:
            for part in blocks(roots.size, 1 << 7):
                drift -= np.nan_to_num(between(roots[:, None], roots[part])).sum(axis=1)
        else:
            drift -= self.panels.sums(between)
        velocity = self._response(-drift)
        if np.any(self.errors):
            velocity += self._response(
                self.errors * (velocity if self.panels is None else velocity[self.panels.unknowns])
            )
        if (on_edge := _level(torus, nodes) % 1 != 0).any():
            # The sum of their equations follows from the others, and is the most rounded. The sum rule replaces it.
            slack = self._response(on_edge + 0j)
            velocity -= slack * (velocity.sum() + defect) / slack.sum()
        return velocity

    def _response(self, forces: Array) -> Array:
        if self.panels is not None:
            return self.panels.response(forces)
        return newton.solve(self._jacobian, forces[None, :, None])[0, :, 0]

    @property
    def _nodes(self) -> Array:
        return self.roots if self.panels is None else self.panels.nodes

    @cached_property
    def _windings(self) -> Array:
        return self.torus.windings(self.roots[None], self.z @ self.charges)

    @cached_property
    def _jacobian(self) -> Array:
        return self.torus.forces(self.roots[None], self._windings, self.charges, self.z).jacobian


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
