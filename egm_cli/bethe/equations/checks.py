"""What a set of roots must pass to be called an eigenstate. The equations also have other solutions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations.half_spins import improve_moments
from egm_cli.bethe.equations.summation import site_sums
from egm_cli.bethe.equations.torus import Forces, Torus
from egm_cli.gaudin.model import Model

# An equation holds if it is within this many of its own rounding errors. Converged states are below 3.
ROUNDINGS = 100
_SHARP = 0.5  # a polished state is typically at 0.1
# The largest error of an rᵢ, relative to the largest of them: ten times below what the docs promise.
INTEGRAL_TOLERANCE = 1e-11
# The largest Newton correction of a root, and the largest shift that the rounding of the equations may hide.
ROOT_TOLERANCE = 1e-9
# The largest error of a moment, in units of its spin: ten times below what the docs promise.
MOMENT_TOLERANCE = 1e-10

_MAGNIFIED = 256  # a correction of the roots is tried out this many times too large, so that it is not rounded away
_TERMS_AT_A_TIME = 1 << 15

NOT_SOLVED = "the roots do not solve the Bethe equations"
NOT_DISTINCT = "two roots, or a root and a site, coincide"
SUM_RULE = "the roots break the sum rule"
ILL_DETERMINED = "double precision leaves the roots or the integrals undetermined"
NOT_REAL = "the integrals are not real"
NONZERO_SUM = "the integrals do not add up to zero, or in a field to -b times the projection"


class Findings(NamedTuple):
    """What the checks found of B states."""

    integrals: Array  # (B, N), real
    error: Array  # the largest that rounding may leave in an integral
    residual: Array  # the largest |F_α| / Σ |terms of F_α|
    windings: Array  # m + i·l of the sum rule at the reduced sites
    faults: Array  # the first check that failed, or ""
    is_sharp: Array  # whether the equations hold so well that a Newton step would gain nothing
    moments: Array  # (B, N), or (B, 0) without a field
    moment_error: Array  # the largest, in units of the spin


class RootSums(NamedTuple):
    """Sums over the roots, of shape (N, B). The state is the last axis, since NumPy sums slowly along a short one."""

    terms: Array  # φ(z − λ)
    changes: Array  # (3, N, B): φ′ times each of the three shifts
    sizes: Array  # |φ|
    rounded: Array  # |φ′| times what rounding leaves of z − λ

    @staticmethod
    def blank(*shape: int) -> "RootSums":
        return RootSums(np.empty(shape, complex), np.empty((3, *shape), complex), np.empty(shape), np.empty(shape))


def rounding_patterns(count: int) -> Array:
    """Two sets of relative errors of so many equations, shape (count, 2)."""
    return EPSILON * np.exp(1j * np.arange(count)[:, None] ** 2 * [1.0, 2.3])


def allowed_error(model: Model, integrals: Array) -> Array:
    """For each state. Where all its rᵢ are small, the scale is that of the weakest bond of the largest spin."""
    least = model.least_scale * model.spins.max() * (model.spins.min() + 1)
    return INTEGRAL_TOLERANCE * np.maximum(np.abs(integrals).max(axis=-1), least)


def sum_of_integrals(model: Model, roots: int) -> float:
    """Of a state with that many."""
    return -model.b * (model.total_spin - roots)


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
        windings = self.torus.windings(roots, self.moment)
        with np.errstate(all="ignore"):
            total, shifts = self._forces_and_shifts(roots, windings)
            local = total.linearisation(roots)
            r, error, size = self._integrals(roots, windings, shifts[..., :3], local.spacing)
            moments, moment_error = self._moments(roots, windings, shifts, total.stiffness)
            projection = self.model.total_spin - roots.shape[1]
            improve_moments(self.model, projection, r.real, error, moments, moment_error, MOMENT_TOLERANCE)
            allowed, length = allowed_error(self.model, r), self.torus.background or np.abs(roots) + local.spacing
            largest_shift = np.minimum(ROOT_TOLERANCE * length, 1e-3 * local.spacing)
            is_determined = (np.abs(shifts[..., :3]).max(axis=2) <= largest_shift).all(axis=1)
            excess = r.sum(axis=1) - sum_of_integrals(self.model, roots.shape[1])
            passed = {
                NOT_DISTINCT: (local.spacing > 1e4 * EPSILON * np.abs(roots)).all(axis=1),
                NOT_SOLVED: (np.abs(local.values) <= ROUNDINGS * local.noise).all(axis=1),
                SUM_RULE: self.sum_rule_holds(roots),
                ILL_DETERMINED: (error <= allowed) & (moment_error <= MOMENT_TOLERANCE) & is_determined,
                NOT_REAL: np.abs(r.imag).max(axis=1) <= allowed,
                NONZERO_SUM: np.abs(excess) <= allowed + ROUNDINGS * EPSILON * size,
            }
            residual = total.residual()
        faults = np.array([*passed, ""], object)[np.argmin([*passed.values(), np.zeros(len(roots), bool)], axis=0)]
        is_sharp = np.asarray((np.abs(local.values) <= _SHARP * local.noise).all(axis=1))
        return Findings(r.real, error, residual, windings, faults, is_sharp, moments, moment_error)

    def _forces_and_shifts(self, roots: Array, windings: Array, sizes: Array | None = None) -> tuple[Forces, Array]:
        """The shifts, shape (B, M, 4): the Newton correction, the effects of two patterns of rounding, and ∂λ/∂b.

        What is rounded has the `sizes`, by default those of the terms of each equation.
        """
        total = self.torus.forces(roots, windings, self.model.spins, self.model.reduced_z)
        rounding_errors = (total.size if sizes is None else sizes)[..., None] * rounding_patterns(roots.shape[1])
        sides = np.concatenate([total.values[..., None], rounding_errors, np.ones((*roots.shape, 1))], axis=2)
        return total, total.solved(self.torus.solve, sides)

    def _moments(self, roots: Array, windings: Array, shifts: Array, stiffness: Array) -> tuple[Array, Array]:
        """As `Torus.moments`, with the Newton correction. The error is from the rounding of the φ′."""
        if not self.model.has_field:
            return np.zeros((len(roots), 0)), np.zeros(len(roots))
        spins, speeds = self.model.spins, np.abs(shifts[..., 3])
        beyond = roots - _MAGNIFIED * shifts[..., 0]
        pulls = 4 * (stiffness + self.torus.background) * speeds  # as in `Forces.linearisation`
        here, there = (
            self._root_sums(at, velocities[..., 1:], np.zeros(at.shape))
            for at, velocities in ((roots, shifts), (beyond, self._forces_and_shifts(beyond, windings, pulls)[1]))
        )
        shares = 1 - here.changes[2] - (there.changes[2] - here.changes[2]) / _MAGNIFIED
        errors = np.abs(there.changes[:2]).max(axis=0) + np.abs(shares.imag)
        # φ′ is rounded as a number of size 4, even where it has died out.
        errors += 4 * EPSILON * self.torus.background * speeds.sum(axis=1)
        return spins * shares.real.T, errors[spins > 0].max(axis=0, initial=0)

    def _integrals(self, roots: Array, windings: Array, shifts: Array, spacing: Array) -> tuple[Array, Array, Array]:
        """The corrected rᵢ, their largest error, and the size of all their terms."""
        spins, from_sites = self.model.spins[:, None], self.site_sums[:, None]
        sums = self._root_sums(roots, shifts, second_order=(EPSILON * np.abs(roots)) ** 2 / spacing)
        r = spins * (from_sites - sums.terms + self.torus.twist(windings) - sums.changes[0])
        cancelling = spins * (sums.sizes + np.abs(from_sites) + abs(self.model.b))
        errors = spins * (np.abs(sums.changes[1:]).max(axis=0) + sums.rounded) + EPSILON * cancelling
        return r.T, errors.max(axis=0), cancelling.sum(axis=0)

    def _root_sums(self, roots: Array, shifts: Array, second_order: Array) -> RootSums:
        z, sums = self.model.reduced_z, RootSums.blank(self.model.z.size, len(roots))
        roots, shifts, second_order = (np.ascontiguousarray(part.T) for part in (roots, shifts, second_order))
        for part in blocks(z.size, _TERMS_AT_A_TIME // max(roots.size, 1)):
            offsets = z[part, None, None] - roots
            terms, slopes = self.torus.root_kernel.with_slope(offsets)
            sums.terms[part], sums.sizes[part] = terms.sum(axis=1), np.abs(terms).sum(axis=1)
            sums.changes[:, part] = [(slopes * shift).sum(axis=1) for shift in shifts]
            sums.rounded[part] = np.sum(np.abs(slopes) * (second_order + EPSILON * np.abs(offsets)), axis=1)
        return sums
