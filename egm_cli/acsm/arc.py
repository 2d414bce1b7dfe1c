"""The low states at a cost linear in N. docs/physics.md has the derivation.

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

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.detached import bound_start, loose_start
from egm_cli.acsm.system import System, panels
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.equations.newton import SEARCH, Linearisation, newton
from egm_cli.bethe.equations.summation import NODES, ORDER, site_sums, stand_in_charges
from egm_cli.bethe.equations.torus import Torus, forces
from egm_cli.errors import SolverError
from egm_cli.gaudin.kernel import StrongCoupling
from egm_cli.gaudin.model import Model
from egm_cli.host.machine import in_threads

_DECAY = 40  # modes are kept until they have fallen by e⁻⁴⁰
_MOST_MODES = 1 << 15
_MOST_SWEEPS = 100
_BLOCK = 1 << 13


@dataclass(frozen=True)
class _Series:
    """Σ_{j≥1} risingⱼ e^(jκw) + fallingⱼ e^(−jκ(w + reach)). `reach` keeps both factors within range."""

    kappa: float
    rising: Array
    falling: Array
    reach: float = 0.0

    def __call__(self, w: Array) -> Array:
        if not self.rising.size:
            return np.zeros_like(w)
        up, down = np.exp(self.kappa * w), np.exp(-self.kappa * (w + self.reach))
        return up * polynomial.polyval(up, self.rising) + down * polynomial.polyval(down, self.falling)

    def derivative(self, order: int = 1) -> "_Series":
        rate = self.kappa * np.arange(1, self.rising.size + 1)
        return _Series(self.kappa, self.rising * rate**order, self.falling * (-rate) ** order, self.reach)

    def on_line(self, points: int) -> Array:
        """Values at w = iK′·n/points."""
        gap = np.zeros(points - 2 * self.rising.size - 1)
        return np.fft.ifft(np.concatenate([[0], self.rising, gap, self.falling[::-1]]), norm="forward")


class ArcSolution:
    """State `top` of a model of n spins. Raises SolverError where the arc is too sparse for the method."""

    def __init__(self, system: System, model: Model, top: int) -> None:
        self.model, self.top, self.torus = model, top, Torus.of(model)
        K, bath = self.torus.K, model.z[1:]
        self.kernel = StrongCoupling(K, self.torus.Kp)
        self.kappa = 2 * math.pi / self.torus.Kp
        self.on_arc = system.top_spin(model.z.size) - top // 2  # roots in one period iK′
        self.line = K + float(bath.mean()) if self.torus.closed else 0.0
        widest = min(0.4, self.line - bath[-1]) if self.torus.closed else 0.4
        self.z, self.charges = _stand_ins(model, widest)
        self.correction = _Series(self.kappa, np.zeros(0), np.zeros(0))
        bound = bound_start(self.torus, self.z, self.charges, system.bound_count(model.z.size))
        loose = loose_start(self.torus, self.z, self.charges, top // 2)
        self.detached = self._solve_detached(np.concatenate([bound, loose]))
        if self.torus.closed:
            self.density = self._iterate(min(self.line - bath[-1], 2 * K - self.line))

    def energy(self) -> float:
        """−r₁."""
        sites = self.kernel(self.z[1:]) @ self.charges[1:]
        return float(self.model.spins[0] * (sites - self._field_of_roots(self.z[:1])[0]))

    def integrals(self) -> Array:
        z, spins = self.model.z, self.model.spins
        roots = np.concatenate([self._field_of_roots(z[part]) for part in blocks(z.size, _BLOCK)])
        return spins * (site_sums(self.kernel, z, spins, 2 * self.torus.K) + roots)

    def roots(self) -> Array:
        """Bound, loose and arc roots, in that order, on all sheets."""
        detached = (self.detached[:, None] + self.torus.sheet_offsets).ravel()
        return np.concatenate([detached, self._arc_roots()]) if self.torus.closed else detached

    def _field_of_roots(self, z: Array) -> Array:
        detached = self.kernel(z[:, None] - self.detached).sum(axis=1)
        return (self.correction(z - self.line) - detached).real

    def _solve_detached(self, start: Array) -> Array:
        correction, slope, diagonal = self.correction, self.correction.derivative(), np.arange(start.size)

        def equations(roots: Array, _: Array) -> Linearisation:
            total = forces((self.kernel, self.kernel), roots, self.charges, self.z)
            total.values[...] += correction(roots - self.line)
            total.jacobian[:, diagonal, diagonal] += slope(roots - self.line)
            # These roots can be very near the origin, where their rounding is as small as they are.
            return total.linearisation(roots)._replace(noise=np.zeros(roots.shape))

        outcome = newton(equations, start[None], SEARCH._replace(tolerance=1e-8))
        if not outcome.converged[0]:
            raise SolverError("the roots off the arc did not converge")
        return outcome.points[0]

    def _iterate(self, clearance: float) -> _Series:
        """ρ less its mean. `clearance` is the distance from the line to the nearest source."""
        K, kappa, mean = self.torus.K, self.kappa, self.kappa * self.on_arc
        if (modes := math.ceil(_DECAY / (kappa * clearance))) > _MOST_MODES:
            raise SolverError("the arc passes too near a site")
        rate = kappa * np.arange(1, modes + 1)
        points, screening, response = (
            1 << (4 * modes).bit_length(),
            1 / (1 + np.exp(-2 * K * rate)),
            np.tanh(K * rate),
        )

        def from_sources(x: Array, charges: Array) -> Array:
            distances = np.stack([2 * K - self.line + x, self.line - x])
            sums = [np.exp(-rate[part, None] * distances[:, None]) @ charges for part in blocks(modes, 256)]
            return 2 * kappa * screening * np.concatenate(sums, axis=1).real

        from_sites = from_sources(self.z, self.charges)
        d = np.zeros((2, modes))
        for _ in range(_MOST_SWEEPS):
            from_roots = from_sources(self.detached, -np.ones(self.detached.size))
            density = _Series(kappa, *(from_sites + from_roots + response * d * [[1], [-1]]))
            values = mean + density.on_line(points)
            if not np.abs(values).min() > rate[-1]:  # the highest mode would grow from sweep to sweep
                raise SolverError("the arc is too sparse to be treated as a density")
            spectrum = np.fft.fft(density.derivative().on_line(points) / values, norm="forward").real
            d, previous = np.stack([spectrum[1 : modes + 1], spectrum[: -modes - 1 : -1]]), d
            self.correction = _Series(kappa, screening * d[0], screening * d[1], reach=2 * K)
            self.detached = self._solve_detached(self.detached)
            if np.abs(d - previous).max() <= 3e-16 * mean:
                return density
        raise SolverError("the density of the arc did not converge")

    def _arc_roots(self) -> Array:
        """Solve ∫ρ = c + 2πiα. The sum rule fixes c; the lower half is the mirror image of the upper."""
        mean, periodic, density = self.kappa * self.on_arc, self.density.derivative(-1), self.density
        count, odd = round(self.on_arc * self.torus.sheets), self.top % 2
        charge_centre = np.sum(self.model.spins * self.model.z) - self.detached.real.sum()
        level = self.kappa * (charge_centre - self.on_arc * (self.line - self.torus.K))
        phases = 2 * np.pi * (np.arange(count) - (count - 1 - odd) / 2)
        upper = phases[phases >= 0]

        def refine(w: Array, phase: Array) -> Array:
            for _ in range(30):
                step = (mean * w + periodic(w) - level - 1j * phase) / (mean + density(w))
                w = w - step
                if np.abs(step).max() * self.kappa * density.rising.size**0.5 < 1e-8:
                    return w
            raise SolverError("the roots of the arc did not converge")

        # A few thousand roots, found from the line itself, give all the others a start good for one step.
        y = np.linspace(0, self.torus.height / 2, 64 * density.rising.size if count > _BLOCK else 256)
        coarse = np.interp(np.linspace(0, upper.size - 1, min(upper.size, _BLOCK)), np.arange(upper.size), upper)
        known = refine(1j * np.interp(coarse, (mean * 1j * y + periodic(1j * y)).imag, y), coarse)
        parts = [upper[part] for part in blocks(upper.size, _BLOCK)]
        w = np.concatenate(list(in_threads(lambda phase: refine(np.interp(phase, coarse, known), phase), parts)))
        lower = w[upper > 0][: count - upper.size][::-1].conj()
        return self.line + np.concatenate([lower, np.where(upper > 0, w, w.real)])


def _stand_ins(model: Model, widest: float) -> tuple[Array, Array]:
    """A few sites and charges with the same field, away from the bath, as the model's. Site 0 stays."""
    bath, spins = model.z[1:], model.spins[1:]
    edges = panels(bath[0], bath[-1], widest)
    starts = np.append(np.searchsorted(bath, edges[:-1]), bath.size)
    z, charges = [model.z[:1]], [model.spins[:1]]
    for low, high, first, last in zip(edges[:-1], edges[1:], starts[:-1], starts[1:], strict=True):
        sites, weights = bath[first:last], spins[first:last]
        if sites.size > ORDER:
            x = (sites - low) * (2 / (high - low)) - 1
            parts = [stand_in_charges(x[part], weights[part]) for part in blocks(x.size, _BLOCK)]
            sites, weights = low + (high - low) * (NODES + 1) / 2, np.sum(parts, axis=0)
        z.append(sites)
        charges.append(weights)
    return np.concatenate(z), np.concatenate(charges)
