"""What a set of roots must pass to be called an eigenstate. The equations also have other solutions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations.summation import site_sums
from egm_cli.bethe.equations.torus import Torus
from egm_cli.gaudin.model import Model

# An equation holds if it is within this many of its own rounding errors. Converged states are below 3.
ROUNDINGS = 100
_SHARP = 0.5  # a polished state is typically at 0.1
# The largest error of an rᵢ, relative to the largest of them: ten times below what the docs promise.
INTEGRAL_TOLERANCE = 1e-11
# The largest Newton correction of a root, and the largest shift that the rounding of the equations may hide.
ROOT_TOLERANCE = 1e-9

_TERMS_AT_A_TIME = 1 << 15

NOT_SOLVED = "the roots do not solve the Bethe equations"
NOT_DISTINCT = "two roots, or a root and a site, coincide"
SUM_RULE = "the roots break the sum rule"
ILL_DETERMINED = "double precision leaves the roots or the integrals undetermined"
NOT_REAL = "the integrals are not real"
NONZERO_SUM = "the integrals do not add up to zero"


class Findings(NamedTuple):
    """What the checks found of B states."""

    integrals: Array  # (B, N), real
    error: Array  # the largest that rounding may leave in an integral
    residual: Array  # the largest |F_α| / Σ |terms of F_α|
    windings: Array  # m + i·l of the sum rule at the reduced sites
    faults: Array  # the first check that failed, or ""
    is_sharp: Array  # whether the equations hold so well that a Newton step would gain nothing


def allowed_error(model: Model, integrals: Array) -> Array:
    """For each state. Where all its rᵢ are small, the scale is that of the weakest bond of the largest spin."""
    return INTEGRAL_TOLERANCE * np.maximum(np.abs(integrals).max(axis=-1), model.spins.max() * (model.spins.min() + 1))


@dataclass(frozen=True)
class StateChecks:
    """Checks the finite roots of states of one model."""

    model: Model
    kind: type[Torus] = Torus

    @cached_property
    def torus(self) -> Torus:
        return self.kind.of(self.model)

    @cached_property
    def moment(self) -> float:
        """Σ sᵢ zᵢ."""
        return float(np.sum(self.model.spins * self.model.reduced_z))

    @cached_property
    def site_sums(self) -> Array:
        return site_sums(self.torus.site_kernel, self.model.reduced_z, self.model.spins, 2 * self.torus.K)

    def sum_rule_holds(self, roots: Array) -> Array:
        defect = self.torus.defect(roots, self.moment, self.torus.windings(roots, self.moment))
        size = np.abs(roots).sum(axis=-1) + self.model.spins @ np.abs(self.model.reduced_z) + roots.shape[-1]
        return np.abs(defect) <= 1e-10 + 10 * EPSILON * size

    def examine(self, roots: Array) -> Findings:
        """Check states of shape (B, M). The integrals include the Newton correction that rounding forbids."""
        torus, spins, z = self.torus, self.model.spins, self.model.reduced_z
        windings = torus.windings(roots, self.moment)
        with np.errstate(all="ignore"):
            total = torus.forces(roots, windings, spins, z)
            local = total.linearisation(roots)
            # Solve for the Newton correction, and for the shifts that two patterns of rounding errors would cause.
            phases = np.exp(1j * np.arange(roots.shape[1])[:, None] ** 2 * [1.0, 2.3])
            rounding_errors = EPSILON * total.size[..., None] * phases
            shifts = torus.solve(local.jacobian, np.concatenate([local.values[..., None], rounding_errors], axis=2))
            r, error, size = self._integrals(roots, windings, shifts, local.spacing)
            allowed = allowed_error(self.model, r)
            roots_determined = np.abs(shifts).max(axis=2) <= np.minimum(ROOT_TOLERANCE, 1e-3 * local.spacing)
            passed = {
                NOT_DISTINCT: (local.spacing > 1e4 * EPSILON * np.abs(roots)).all(axis=1),
                NOT_SOLVED: (np.abs(local.values) <= ROUNDINGS * local.noise).all(axis=1),
                SUM_RULE: self.sum_rule_holds(roots),
                ILL_DETERMINED: (error <= allowed) & roots_determined.all(axis=1),
                NOT_REAL: np.abs(r.imag).max(axis=1) <= allowed,
                NONZERO_SUM: np.abs(r.sum(axis=1)) <= allowed + ROUNDINGS * EPSILON * size,
            }
            residual = total.residual()
        faults = np.select([~ok for ok in passed.values()], list(passed), "").astype(object)
        is_sharp = np.asarray((np.abs(local.values) <= _SHARP * local.noise).all(axis=1))
        return Findings(r.real, error, residual, windings, faults, is_sharp)

    def _integrals(self, roots: Array, windings: Array, shifts: Array, spacing: Array) -> tuple[Array, Array, Array]:
        """The corrected rᵢ, their largest error, and the size of all their terms."""
        spins, z, twist = self.model.spins, self.model.reduced_z, self.torus.twist(windings)
        # The state is the last axis, since NumPy sums slowly along a short one.
        roots, shifts, spacing = (np.ascontiguousarray(part.T) for part in (roots, shifts, spacing))
        r = np.empty((z.size, len(twist)), complex)
        error, size = np.zeros((2, len(twist)))
        second_order = (EPSILON * np.abs(roots)) ** 2 / spacing
        for part in blocks(z.size, _TERMS_AT_A_TIME // max(roots.size, 1)):
            own_spins, from_sites = spins[part, None], self.site_sums[part, None]
            offsets = z[part, None, None] - roots
            terms, slopes = self.torus.root_kernel.with_slope(offsets)
            # Of rᵢ: by the correction, then by each rounding error.
            changes = own_spins * np.array([(slopes * shift).sum(axis=1) for shift in shifts])
            r[part] = own_spins * (from_sites - terms.sum(axis=1) + twist) - changes[0]
            cancelling = own_spins * (np.abs(terms).sum(axis=1) + np.abs(from_sites))
            rounded = own_spins * np.sum(np.abs(slopes) * (second_order + EPSILON * np.abs(offsets)), axis=1)
            errors = np.abs(changes[1:]).max(axis=0) + EPSILON * cancelling + rounded
            error = np.maximum(error, errors.max(axis=0))
            size += cancelling.sum(axis=0)
        return r.T, error, size
