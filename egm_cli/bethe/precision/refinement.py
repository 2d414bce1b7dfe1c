"""Many digits of well-determined roots, at a fraction of the cost of Newton's method in multiple precision.

The Jacobian stays in doubles, so each correction gains about 13 digits. A pair of points takes one division, by the
addition theorem. With f(u) = φ(u − o₁) − φ(u − o₂) and σ(u) = φ(u − o₁) + φ(u − o₂), for any o₁ and o₂,

    2 φ(a − b) = σ(a) − σ(b) + [f′(a) + f′(b)] / [f(a) − f(b)]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, ctx

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import solve
from egm_cli.bethe.equations.torus import Torus
from egm_cli.gaudin.kernel import Kernel

_ORIGINS = (0.3719 + 0.1931j, -0.5813 - 0.2377j)  # no symmetry of a model puts two points at the same f
_SAME_STATE = 0.1  # of their spacing: roots that move farther as they are refined may have become those of another
_LEAST_GAIN = 1e-4  # of a correction; otherwise doubles do not resolve the Jacobian
_LOST_BITS = 48  # of the working precision, to the addition theorem and the Jacobian


class _Points(NamedTuple):
    sigma: Array
    f: Array
    slope: Array  # f′

    @staticmethod
    def of(kernel: Kernel, u: Array) -> "_Points":
        (first, first_slope), (second, second_slope) = (kernel.with_slope(u - origin) for origin in _ORIGINS)
        return _Points(first + second, first - second, first_slope - second_slope)


def _field(at: _Points, sources: _Points, charges: Array) -> Array:
    """Σ charge · φ(a − b) over the sources b, at each point a. If both are one set, a point does not act on itself."""
    if at is sources:
        a, b = np.triu_indices(charges.size, 1)
        inverses = np.zeros((charges.size, charges.size), object)
        inverses[a, b] = acb(1) / (at.f[a] - at.f[b])
        inverses[b, a] = -inverses[a, b]
    else:
        inverses = acb(1) / (at.f[:, None] - sources.f)
    sums = acb_mat(inverses.tolist()) * acb_mat(np.column_stack([charges, charges * sources.slope]).tolist())
    plain, with_slopes = np.array(sums.tolist()).T
    return (at.slope * plain + with_slopes + at.sigma * charges.sum() - sources.sigma @ charges) / 2


@dataclass(frozen=True, eq=False)
class Refinement:
    """For the states of one model, within one `precision`. `torus` has that precision, and `rough` is in doubles."""

    torus: Torus
    rough: Torus
    spins: Array
    z: Array

    @cached_property
    def _sites(self) -> list[_Points]:
        """With the kernel of the sites, and with that of the roots."""
        return [_Points.of(kernel, self.z) for kernel in self.torus.kernels]

    def roots(self, start: Array) -> Array | None:
        """As balls, which are numbers with a radius for their error. None if they do not stay that state."""
        if (roots := self._with_rough_jacobian(start)) is not None:
            return roots
        outcome = self.torus.refine(start[None], self.spins, self.z)
        if not (outcome.converged[0] and outcome.moved[0] < _SAME_STATE):
            return None
        return _as_balls(self.torus.lift(outcome.points[0]), arb(2) ** (2 * _LOST_BITS - ctx.prec))

    def _with_rough_jacobian(self, start: Array) -> Array | None:
        """None if the corrections do not fall fast."""
        z, moment = self.z.astype(complex).real, self.z @ self.spins
        windings = self.rough.windings(start[None], z @ self.spins)
        jacobian = self.rough.forces(start[None], windings, self.spins, z).jacobian
        inverse = solve(jacobian, np.eye(start.size, dtype=complex)[None])[0]

        roots, previous = self.torus.lift(start), arb(1)
        while True:
            by_sites, by_roots = (_Points.of(kernel, roots) for kernel in self.torus.kernels)
            values = _field(by_sites, self._sites[0], self.spins) - _field(by_roots, by_roots, np.ones(start.size))
            values = self.torus.lift(values + self.torus.pinning(roots[None], windings, moment)[0])
            unit = max(abs(value).mid() for value in values) + arb(2) ** -ctx.prec  # a double could underflow
            correction = inverse @ (values / unit).astype(complex)
            size = (unit * (1 + np.abs(correction).max())).mid()
            roots = self.torus.lift(roots - correction * acb(unit))
            if size < arb(2) ** (_LOST_BITS - ctx.prec):
                return _as_balls(roots, size)
            if not size < _LEAST_GAIN * previous:
                return None
            previous = size

    def field_of_roots(self, roots: Array) -> Array:
        """Σ_α φ(zᵢ − λ_α), with the kernel of the roots."""
        return _field(self._sites[1], _Points.of(self.torus.kernels[1], roots), np.ones(roots.size))


def _as_balls(numbers: Array, radius: Any) -> Array:
    return numbers + acb(arb(0, radius), arb(0, radius))
