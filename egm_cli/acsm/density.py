"""The density of the arc, and the roots off it. docs/methods.md has the derivation.

The arc is replaced by its density ρ(w), an analytic function of w = λ − X with period iK′, where Re λ = X is
a line near the arc. Let the sources be the sites, with charge q = s, and the few roots off the arc, with
charge −1. Up to terms as small as the splitting of the ground doublet, the Bethe equations are

    ρ(w) = 2 Σ q Jˣ(X + w − x) + Σⱼ tanh(jκK) Dⱼ e^(jκw)          κ = 2π/K′,  D = ρ′/ρ = Σⱼ Dⱼ e^(jκw)
    0    = Σ′ q Jˣ(λ − x) + Σⱼ Dⱼ e^(jκ(λ − X)) / (1 + e^(−2jκK))     at each root λ off the arc

The terms in D are smaller by 1/N, so iteration converges fast. The roots of the arc are the points at which
∫ρ has gone up by 2πi.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.arrays import Array, blocks, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.newton import SEARCH, Linearisation, newton
from egm_cli.bethe.equations.torus import forces
from egm_cli.errors import SolverError

_MOST_MODES = 1 << 15
_MOST_SWEEPS = 100
_SIDES = np.array([[1], [-1]])  # the sign of j, for the rising and the falling modes


@dataclass(frozen=True)
class Series:
    """Σ_{j≥1} risingⱼ e^(jκw) + fallingⱼ e^(−jκ(w + reach)). `reach` keeps both factors within range."""

    kappa: Any
    rising: Array
    falling: Array
    reach: Any = 0.0

    def __call__(self, w: Array) -> Array:
        if not self.rising.size:
            return np.zeros_like(w)
        up, down = np.exp(w * self.kappa), np.exp((w + self.reach) * -self.kappa)
        return up * polynomial.polyval(up, self.rising) + down * polynomial.polyval(down, self.falling)

    def derivative(self, order: int = 1) -> "Series":
        rate = np.arange(1, self.rising.size + 1) * self.kappa
        return Series(self.kappa, self.rising * rate**order, self.falling * (-rate) ** order, self.reach)

    def on_line(self, points: int, numbers: Arithmetic) -> Array:
        """Values at w = iK′·n/points."""
        gap = np.zeros(points - 2 * self.rising.size - 1)
        return numbers.fourier(np.concatenate([[0], self.rising, gap, self.falling[::-1]]), inverse=True)


class ArcDensity:
    """Solves the two equations for sites `z` with `charges`, from a start for the roots off the arc.

    Arrays of modes have the shape (2, modes): j = 1, 2, …, and j = −1, −2, …. At k = 1 the arc is at infinity, and
    there are none. Raises SolverError where the arc is too sparse for the method.
    """

    def __init__(self, numbers: Arithmetic, z: Array, charges: Array, start: Array, on_arc: float, line: float) -> None:
        self.numbers, self.z, self.charges, self.line = numbers, z, charges, line
        self.kernel = numbers.strong_coupling
        self.K, Kp, pi = numbers.torus.constants
        self.kappa = 2 * pi / Kp
        self.mean = self.kappa * on_arc
        self.density = self.correction = Series(self.kappa, np.zeros(0), np.zeros(0))  # ρ less its mean; the sum in Dⱼ
        self.detached = self._solve_detached(start)
        if numbers.torus.closed:
            self._choose_modes()
            self._iterate()

    def field(self, u: Array) -> Array:
        """What the roots add to Σ s Jˣ(u − z). The sum is the field P(u) of the Bethe equations."""
        detached = self.kernel(u[:, None] - self.detached).sum(axis=1)
        return self.correction(u - self.line) - detached

    def response(self, u: Array, site: Array, spin: float) -> Array:
        """The rate of change of `field(u)` as a spin at `site`, of shape (1,), moves. The equations are linearised."""
        numbers = self.numbers
        jacobian = self._equations(self.detached[None]).jacobian
        pull = spin * self.kernel.with_slope(self.detached - site)[1]

        def velocity_in(correction: Series) -> Array:
            return numbers.solve(jacobian, (pull - correction(self.detached - self.line))[None, :, None])[0, :, 0]

        correction = Series(self.kappa, np.zeros(0), np.zeros(0))
        velocity = velocity_in(correction)
        if numbers.torus.closed:
            values = self.density.on_line(self._points, numbers) + self.mean
            from_site = self._from_sources(site, np.array([spin]))
            d = np.zeros((2, self._rate.size))
            for _ in range(_MOST_SWEEPS):
                moved = -_SIDES * self._rate * (from_site + self._from_sources(self.detached, -velocity))
                change = Series(self.kappa, *(moved + self._tanh * d * _SIDES))
                # D = (ln ρ)′, so its change is (δρ/ρ)′.
                d, previous = _SIDES * self._rate * self._modes(change.on_line(self._points, numbers) / values), d
                correction = self._correction_of(d)
                velocity = velocity_in(correction)
                if size_of(d - previous).max() <= numbers.epsilon * (1 + size_of(moved).max()):
                    break
            else:
                raise SolverError("the response of the arc did not converge")
        slopes = self.kernel.with_slope(u[:, None] - self.detached)[1]
        return numbers.real(correction(u - self.line) + slopes @ velocity)

    def _choose_modes(self) -> None:
        """They fall with the distance from the line to the nearest source."""
        torus = self.numbers.torus
        clearance = min(self.line - size_of(self.z).max(), 2 * torus.K - self.line)
        modes = math.ceil(self.numbers.decay * torus.Kp / (2 * math.pi * clearance)) if clearance > 0 else math.inf
        if modes > _MOST_MODES:
            raise SolverError("the arc passes too near a site")
        self._points = 1 << int(4 * modes).bit_length()
        self._rate = np.arange(1, modes + 1) * self.kappa
        self._screening = 1 / (1 + np.exp(self._rate * (-2 * self.K)))
        self._tanh = np.tanh(self._rate * self.K)

    def _iterate(self) -> None:
        numbers = self.numbers
        mean = abs(complex(self.mean))
        from_sites = self._from_sources(self.z, self.charges)
        d = np.zeros((2, self._rate.size))
        for _ in range(_MOST_SWEEPS):
            from_roots = self._from_sources(self.detached, -np.ones(self.detached.size))
            self.density = Series(self.kappa, *(from_sites + from_roots + self._tanh * d * _SIDES))
            values = self.density.on_line(self._points, numbers) + self.mean
            if not size_of(values).min() > size_of(self._rate).max():  # the highest mode would grow from sweep to sweep
                raise SolverError("the arc is too sparse to be treated as a density")
            d, previous = self._modes(self.density.derivative().on_line(self._points, numbers) / values), d
            self.correction = self._correction_of(d)
            self.detached = self._solve_detached(self.detached)
            if size_of(d - previous).max() <= 1.35 * numbers.epsilon * mean:
                return
        raise SolverError("the density of the arc did not converge")

    def _from_sources(self, x: Array, charges: Array) -> Array:
        """The modes of 2 Σ q Jˣ(X + w − x)."""
        distances = np.stack([x + (2 * self.K - self.line), self.line - x])
        sums = [np.exp(-self._rate[part, None] * distances[:, None]) @ charges for part in blocks(self._rate.size, 256)]
        return self._screening * (2 * self.kappa) * self.numbers.real(np.concatenate(sums, axis=1))

    def _modes(self, values: Array) -> Array:
        spectrum, count = self.numbers.real(self.numbers.fourier(values)), self._rate.size
        return np.stack([spectrum[1 : count + 1], spectrum[: -count - 1 : -1]])

    def _correction_of(self, d: Array) -> Series:
        return Series(self.kappa, self._screening * d[0], self._screening * d[1], reach=2 * self.K)

    def _equations(self, roots: Array) -> Linearisation:
        """Of the roots off the arc."""
        roots, diagonal = self.numbers.lift(roots), np.arange(roots.shape[1])
        total = forces((self.kernel, self.kernel), roots, self.charges, self.z)
        total.values[...] += self.correction(roots - self.line)
        total.jacobian[:, diagonal, diagonal] += self.correction.derivative()(roots - self.line)
        # These roots can be very near the origin, where their rounding is as small as they are.
        return total.linearisation(roots)._replace(noise=np.zeros(roots.shape), solve=self.numbers.solve)

    def _solve_detached(self, start: Array) -> Array:
        # Convergence is quadratic, so the last correction may be the square root of the rounding error.
        iteration = SEARCH._replace(
            tolerance=0.67 * math.sqrt(self.numbers.epsilon),
            multiple_precision=self.numbers.torus.polish.multiple_precision,
        )
        outcome = newton(lambda roots, _: self._equations(roots), start[None], iteration)
        if not outcome.converged[0]:
            raise SolverError("the roots off the arc did not converge")
        return self.numbers.lift(outcome.points[0])
