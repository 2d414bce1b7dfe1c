"""Form factors of half-integer total spin, between two Kramers pairs. docs/methods.md has the whole formula.

With χ the series of ψ at each site, scaled to begin with 1, the elements of all sites are a null vector of

    𝓜_ab = Res χₙ χₘ Jᵅ(u − z_b) at z_a

and their size is a minor of 𝓜, over a number g and the norms of the two states. These determinants lose about a digit
for each spin. So they are taken in python-flint's balls, numbers with a radius that bounds their error.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb_mat

from egm_cli.arrays import EPSILON, Array, evenly
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.precision.refinement import Refinement
from egm_cli.correlators.root_data import own_slope
from egm_cli.correlators.series import convolution, coupling_series, field_series
from egm_cli.formfactors.theta import any_row, axis_constant

_LEAST_BITS = 40
_TRIAL_SITES = 3  # at which g is taken. The best serves, since a symmetry can make g vanish at one

_real = np.frompyfunc(lambda number: acb(number).real, 1, 1)


class Doublet(NamedTuple):
    """A Kramers pair, with the functions ψ⁺ and ψ⁻, as the formula takes it."""

    field: Array  # the Taylor series of P at each site, without the pole
    norm: Any  # 𝒩
    product: Array  # the size of the leading coefficient of ψ⁺ψ⁻, at the trial sites
    ratio: Array  # Π √k sn(z − λ) there, which is ψ⁺/ψ⁻ but for a power of i
    windings: complex  # m + i·l of the sum rule


class HalfIntegerFormula:
    """Make it, and use it, at one working precision."""

    def __init__(self, numbers: Arithmetic, refinement: Refinement) -> None:
        self.numbers, self._refinement = numbers, refinement
        self.spins, self.z = refinement.spins, refinement.z
        self.orders = np.rint(2 * self.spins).astype(int)  # of the poles of χ²
        self._trial_sites = evenly(self.z.size, _TRIAL_SITES)

    @cached_property
    def _series(self) -> tuple[Array, Array]:
        """Of the couplings and of Jˣ², between all sites."""
        couplings, squares = coupling_series(self.numbers, self.z, self.orders.max())
        return _real(couplings), _real(squares)

    @cached_property
    def _phi_series(self) -> Array:
        """Likewise of φ, from φ′ = const − Jˣ²."""
        i, j = np.triu_indices(self.z.size, 1)
        values = np.zeros((self.z.size, self.z.size), object)
        values[i, j] = self.numbers.torus.kernels[0](self.z[i] - self.z[j])
        series = [_real(values - values.T), *(-square / (n + 1) for n, square in enumerate(self._series[1]))]
        series[1] = series[1] + _real(own_slope(self.numbers)) + self._series[1][0, 0, 0]
        return np.array(series)

    def state(self, roots: Array) -> Doublet | None:
        """From the refined roots of either member. None if the working precision is too low for its norm."""
        spins, torus = self.spins, self.numbers.torus
        values, slopes = (series @ spins for series in self._phi_series[:2])
        values -= _real(self._refinement.field_of_roots(roots))
        larger = self.orders > 1  # a spin 1/2 needs no slope
        slopes[larger] -= _real(torus.kernels[1].with_slope(self.z[larger, None] - roots)[1].sum(axis=1))
        field = field_series(spins, self._series[1], (spins * values)[None], slopes[None], self.orders.max())[:, 0]

        # 𝒩 = det [Res χ² e_b at z_a], for the functions 1 and φ(u − z_b) − φ(u − z₁).
        square = self._product_series(2 * field)
        residues = self._residues(square, self._phi_series)
        residues = residues - residues[:, :1]
        residues[:, 0] = square[self.orders - 1, np.arange(self.z.size)]
        windings = torus.windings(roots[None], self.z @ spins)[0]
        norm = arb_mat(residues.tolist()).det()
        if not norm.rel_accuracy_bits() >= _LEAST_BITS:
            return None
        return Doublet(field, norm, *self._at_trial_sites(roots, windings.imag), windings)

    def elements(self, initial: Doublet, final: Doublet, axis: int) -> tuple[Array, Array]:
        """The real elements of all sites, to the member of the final pair that this axis reaches; and their errors."""
        site, g = self._best_g(initial, final, axis)
        matrix = self._residues(self._product_series(initial.field + final.field), self._series[0][:, axis])
        # With any row at `site`, det · (that column of the inverse) is the vector of the cofactors of that row.
        matrix[site] = any_row(self.z.size)
        square, unit = arb_mat(matrix.tolist()), arb_mat(np.eye(self.z.size, 1, -site).tolist())
        null = np.array(square.mid().solve(unit, nonstop=True, algorithm="approx").mid().entries())
        largest = max(abs(null))
        norms = abs(initial.norm * final.norm) * axis_constant(self.numbers.k, axis)
        size = square.det() * largest / (g * norms.sqrt())
        values = float(size.mid()) * (null / largest).astype(float)
        return values, float(size.rad()) + 8 * EPSILON * np.abs(values)

    def _product_series(self, field: Array) -> Array:
        """Of χₙχₘ, times the pole, from the sum of the two fields: its logarithmic derivative is −Pₙ − Pₘ."""
        series = [np.ones(self.z.size, object)]
        for n in range(len(field)):
            series.append(-convolution(field, series, n) / (n + 1))
        return np.array(series)

    def _residues(self, product: Array, functions: Array) -> Array:
        """Res χₙχₘ e(u − z_b) at z_a, for a function e with a pole of residue 1, from the series of both."""
        matrix = np.empty((self.z.size, self.z.size), object)
        for a, order in enumerate(self.orders.tolist()):
            matrix[a] = product[order - 1 :: -1, a] @ functions[:order, a] if order > 1 else functions[0, a]
            matrix[a, a] += product[order, a]
        return matrix

    def _at_trial_sites(self, roots: Array, l: float) -> tuple[Array, Array]:
        """ψ⁺ψ⁻ ∝ e^(−iπlu/K) Π θ(u − λ) / W(u). The Wronskian is 1 if its slope at a root is ±1."""
        K, _, pi = self.numbers.torus.constants

        def without_own_factor(u: Any, own_root: int | None, own_site: int | None) -> tuple[Any, Any]:
            theta, sn = self._theta_and_sn(u - np.delete(roots, [] if own_root is None else own_root))
            sites = np.flatnonzero(np.arange(self.z.size) != own_site)
            W = math.prod(self._theta_and_sn(u - self.z[sites])[0] ** self.orders[sites].astype(object))
            return abs((-1j * l * pi / K * u).exp() * math.prod(theta) / W), math.prod(sn).real

        # Roots of the two sheets can be exponentially close to each other's images. This one is furthest from that.
        rough = roots[None].astype(complex)
        apart = distances(Torus(self.numbers.torus.K, self.numbers.torus.Kp), rough, rough)[0] + np.diag(
            [np.inf] * roots.size
        )
        loneliest = int(apart.min(axis=1).argmax())
        products, ratios = np.array([without_own_factor(self.z[b], None, b) for b in self._trial_sites]).T
        return products / without_own_factor(roots[loneliest], loneliest, None)[0], ratios

    def _theta_and_sn(self, u: Array) -> tuple[Array, Array]:
        """θ(u) and √k sn u, from Jacobi's four functions."""
        K, Kp, pi = self.numbers.torus.constants
        tau = 1j * Kp / K
        first, _, _, fourth = np.array([(one / (2 * K)).modular_theta(tau) for one in u], object).reshape(-1, 4).T
        _, second_0, third_0, fourth_0 = acb(0).modular_theta(tau)
        return first * fourth * (2 * K / (pi * second_0 * third_0 * fourth_0**2)), first / fourth

    def _best_g(self, initial: Doublet, final: Doublet, axis: int) -> tuple[int, Any]:
        """A site, and the size there of ψₙ⁺ψₘ⁺ ± ψₙ⁻ψₘ⁻ or ψₙ⁺ψₘ⁻ ± ψₙ⁻ψₘ⁺, whichever changes its sign as Jᵅ does."""
        windings = initial.windings + final.windings
        is_crossed = (round(windings.imag) % 2 == 0) == (axis == 2)
        ratio = (
            initial.ratio * (1 / final.ratio if is_crossed else final.ratio) * (-1) ** (round(windings.real) // 2 % 2)
        )
        cancelling = abs(ratio + (1 if axis == 0 else -1))
        best = max(range(ratio.size), key=lambda n: (cancelling[n] / (1 + abs(ratio[n]))).mid())
        size = (initial.product[best] * final.product[best] / abs(ratio[best])).sqrt()
        return int(self._trial_sites[best]), cancelling[best] * size
