"""The low states at a cost linear in N: the roots and integrals that the density of the arc gives."""

import numpy as np

from egm_cli.acsm.density import ArcDensity
from egm_cli.acsm.detached import bound_start, loose_start
from egm_cli.acsm.panels import PanelledArc
from egm_cli.acsm.system import System, panels
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.summation import NODES, ORDER, equivalent_charges, site_sums
from egm_cli.bethe.equations.torus import Torus
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model
from egm_cli.host.threads import in_threads

_BLOCK = 1 << 13


class ArcSolution:
    """State `top` of a model of n spins. Raises SolverError where the arc is too sparse for the method."""

    def __init__(self, system: System, model: Model, top: int) -> None:
        self.model, self.top, self.torus = model, top, Torus.of(model)
        bath = model.z[1:]
        self.on_arc = system.top_spin(system.size(model)) - top // 2  # roots in one period iK′
        self.line = self.torus.K + float(system.bath(system.size(model)).mean()) if self.torus.closed else 0.0
        widest = min(0.4, self.line - bath[-1]) if self.torus.closed else 0.4
        self.z, self.charges = representatives(model, widest)
        bound = bound_start(self.torus, self.z, self.charges, system.bound_count(system.size(model)))
        loose = loose_start(self.torus, self.z, self.charges, top // 2)
        numbers = Arithmetic(model.k, self.torus)
        self.arc = ArcDensity(numbers, self.z, self.charges, np.concatenate([bound, loose]), self.on_arc, self.line)

    def for_sites(self, numbers: Arithmetic, z: Array, charges: Array) -> ArcDensity:
        """The same state, for other representatives of the same sites or in other numbers."""
        return ArcDensity(numbers, z, charges, self.arc.detached, self.on_arc, self.line)

    def energy(self) -> float:
        sites = self.arc.kernel(self.z[1:]) @ self.charges[1:]
        return float(-self.model.weights[0] * self.model.spins[0] * (sites - self.arc.field(self.z[:1])[0].real))

    def integrals(self) -> Array:
        z, spins = self.model.z, self.model.spins
        roots = np.concatenate([self.arc.field(z[part]).real for part in blocks(z.size, _BLOCK)])
        return spins * (site_sums(self.arc.kernel, z, spins, 2 * self.torus.K) + roots)

    def roots(self) -> Array:
        """Bound, loose and arc roots, in that order, on all sheets."""
        detached = (self.arc.detached[:, None] + self.torus.sheet_offsets).ravel()
        return np.concatenate([detached, self._arc_roots()]) if self.torus.closed else detached

    def in_panels(self) -> PanelledArc:
        """The same roots, for what the density does not tell."""
        return PanelledArc(self.torus, self.z, self.charges, self.roots(), self.arc.detached.size * self.torus.sheets)

    def _arc_roots(self) -> Array:
        """Solve ∫ρ = c + 2πiα. The sum rule fixes c; the lower half is the mirror image of the upper."""
        kappa, mean, density = self.arc.kappa, self.arc.mean, self.arc.density
        periodic = density.derivative(-1)  # ∫ρ, less the part that grows with w
        count = round(self.on_arc * self.torus.sheets)
        odd = self.top % 2
        charge_centre = np.sum(self.model.spins * self.model.z) - self.arc.detached.real.sum()
        level = kappa * (charge_centre - self.on_arc * (self.line - self.torus.K))
        phases = 2 * np.pi * (np.arange(count) - (count - 1 - odd) / 2)
        upper = phases[phases >= 0]

        def refine(w: Array, phase: Array) -> Array:
            for _ in range(30):
                step = (mean * w + periodic(w) - level - 1j * phase) / (mean + density(w))
                w = w - step
                if np.abs(step).max() * kappa * density.rising.size**0.5 < 1e-8:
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


def representatives(model: Model, widest: float) -> tuple[Array, Array]:
    """A few sites and charges with the same field, away from the bath, as the model's. Site 0 stays."""
    bath, spins = model.z[1:], model.spins[1:]
    edges = panels(bath[0], bath[-1], widest)
    starts = np.append(np.searchsorted(bath, edges[:-1]), bath.size)
    z, charges = [model.z[:1]], [model.spins[:1]]
    for low, high, first, last in zip(edges[:-1], edges[1:], starts[:-1], starts[1:], strict=True):
        sites, weights = bath[first:last], spins[first:last]
        if sites.size > ORDER:
            x = (sites - low) * (2 / (high - low)) - 1
            parts = [equivalent_charges(x[part], weights[part]) for part in blocks(x.size, _BLOCK)]
            sites, weights = low + (high - low) * (NODES + 1) / 2, np.sum(parts, axis=0)
        z.append(sites)
        charges.append(weights)
    return np.concatenate(z), np.concatenate(charges)
