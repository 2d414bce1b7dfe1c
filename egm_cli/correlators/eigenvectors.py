"""Correlations from the eigenvector of a Bethe state, which is known by its sector and its conserved quantities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks, groups
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import States
from egm_cli.correlators.estimate import SAFETY, Estimate
from egm_cli.correlators.task import Missing, Task
from egm_cli.errors import InputError
from egm_cli.exact.basis import Group, Matrix
from egm_cli.exact.field_frame import from_frame, in_frame, sector_basis
from egm_cli.exact.levels import lowest_levels, norm_bound
from egm_cli.exact.tensors import apply_hamiltonian, pair_correlations
from egm_cli.gaudin.elliptic import RATIONAL, couplings, periods
from egm_cli.gaudin.model import Model, Sector
from egm_cli.host.threads import stoppable

_SAME_STATE = 1e-7  # of the norm of each operator; the roots of a singular state give τ no better
_SAME_ENERGY = 1e-9
_SMALL_ANGLE = 0.01
_MOST_SEARCHES = 4  # for the lowest levels, each for twice as many as the last


class _Match(NamedTuple):
    """The eigenvectors that belong to some Bethe states."""

    vectors: Array  # as columns, in the basis of the sector
    uncertainty: Array  # (eigenvectors, states): how much of each other eigenvector rounding may have mixed in
    is_found: Array


class CommonBasis:
    """The common eigenvectors, in one sector, of all Rᵢ and of their generating function

        τ(u) = Σ_α (Σᵢ Jᵅ(u − zᵢ) Sᵢᵅ)²,     with the eigenvalue P(u)² − P′(u).

    H alone would mix the states of a degenerate level. The Rᵢ tell nearly all apart, and τ at one point the rest: those
    of symmetric sites, and the levels of a tight cluster. In a field the Rᵢ suffice, and the members of a rational
    multiplet need the square of their projection instead. Each operator is scaled to a norm of at most 1.
    """

    def __init__(self, model: Model, sector: Sector) -> None:
        self.model = model
        group = Group(model.spins)
        self.basis = sector_basis(model, *sector)
        whole = [_integral(model, group, site) for site in np.flatnonzero(model.spins).tolist()]
        if not model.has_field:
            whole.append(_generating_function(model, group))
        self.norms = np.array([abs(operator).sum(axis=1).max() for operator in whole])
        self.operators = [self.basis.T @ one @ self.basis / norm for one, norm in zip(whole, self.norms, strict=True)]
        generic = np.cos(1 + np.arange(len(whole)) ** 2 * 2.4)
        mixture: Any = sum(weight * operator for weight, operator in zip(generic, self.operators, strict=True))
        self.vectors = stoppable(np.linalg.eigh)(mixture.toarray()).eigenvectors
        self.integrals = np.array([np.einsum("an,an->n", self.vectors, one @ self.vectors) for one in self.operators])
        # Of the operators. A coupling J changes by J² times the rounding of its argument.
        distances = (model.z[:, None] - model.z)[np.triu_indices(model.z.size, 1)]
        self.rounding = EPSILON * (2 + np.abs(distances * couplings(distances, model.k)[0]).max(initial=0))

    def correlations(self, site: int, states: States, labels: Labels) -> Estimate:
        """The error is from two more copies of each vector, mixed with the others by what rounding leaves open."""
        estimate = Estimate.unknown(*states.integrals.shape)
        for part, match in self._matches(states, labels):
            noise = np.random.default_rng(0).standard_normal((2, len(match.uncertainty), 1))
            best, *disturbed = (
                pair_correlations(self.model.spins, site, self._in_product_basis(match.vectors + turn))
                for turn in (0, *(self.vectors @ (noise * match.uncertainty)))
            )
            spread = np.abs(np.array(disturbed) - best).max(axis=(0, 2, 3))
            error = SAFETY * (spread[:, None] + EPSILON * self.model.spins[site] * self.model.spins)
            estimate.values[part] = best
            estimate.error[part] = np.where(match.is_found[:, None], error, np.inf)
        return estimate

    def eigenvectors(self, states: States, labels: Labels) -> tuple[Array, Array]:
        """As rows, in the product basis; and the angle by which each may be off, which is infinite if none fits."""
        vectors = np.empty((len(labels), self.model.dimension), complex if self.model.has_field else float)
        angles = np.empty(len(labels))
        for part, match in self._matches(states, labels):
            vectors[part] = self._in_product_basis(match.vectors)
            angles[part] = np.where(match.is_found, np.linalg.norm(match.uncertainty, axis=0) + EPSILON, np.inf)
        return vectors, angles

    def _in_product_basis(self, columns: Array) -> Array:
        rows = (self.basis @ (columns / np.linalg.norm(columns, axis=0))).T
        # A `Group` has Sᶻ from −s up. Without a field, reversing all spins changes no correlation and no weight.
        return from_frame(self.model, rows[:, ::-1].copy()) if self.model.has_field else rows.copy()

    def _matches(self, states: States, labels: Labels) -> Iterator[tuple[slice, _Match]]:
        wanted = states.integrals[:, self.model.spins > 0]
        if not self.model.has_field:
            wanted = np.column_stack([wanted, _generating_eigenvalues(self.model, states.roots, labels)])
        wanted = wanted / self.norms
        for part in blocks(len(wanted), (1 << 21) // self.integrals.size):
            yield part, self._nearest(np.abs(self.integrals - wanted[part, :, None]).max(axis=1))

    def _nearest(self, distances: Array) -> _Match:
        """From the distance of each state's eigenvalues to those of each vector.

        The mixture of the Rᵢ is nearly degenerate by accident more often than all Rᵢ are. So each vector is turned by
        the small angles that make every Rᵢ most nearly diagonal.
        """
        which = distances.argmin(axis=1)
        chosen = self.vectors[:, which]
        gaps = self.integrals[:, None, which] - self.integrals[:, :, None]
        elements = np.array([self.vectors.T @ (operator @ chosen) for operator in self.operators])
        squared = (gaps**2).sum(axis=0) + EPSILON**2
        angles = (gaps * elements).sum(axis=0) / squared
        uncertainty = np.minimum(self.rounding / np.sqrt(squared) + angles**2, 1)
        uncertainty[(distances <= 2 * distances.min(axis=1, keepdims=True)).T] = 1  # the roots fit these as well
        angles[uncertainty > _SMALL_ANGLE] = 0
        uncertainty[which, np.arange(which.size)] = 0
        return _Match(chosen + self.vectors @ angles, uncertainty, distances.min(axis=1) <= _SAME_STATE)


def away_from_sites(model: Model) -> float:
    """A point in the widest gap, at no special place in it."""
    z = np.sort(model.reduced_z)
    gaps = np.diff(z, append=z[0] + 2 * periods(model.k)[0])
    return float(z[gaps.argmax()] + 0.3719 * min(gaps.max(), 1.5))


def _integral(model: Model, group: Group, site: int) -> Matrix:
    """Rᵢ, in the frame of the field."""
    alone = Model(model.k, model.spins, model.z, np.eye(model.z.size)[site])
    return group.hamiltonian(in_frame(model, alone.exchange())) + group.field(along_z=-model.b * alone.weights)


def _generating_function(model: Model, group: Group) -> Matrix:
    if model.k == RATIONAL:
        return group.field(along_z=1) @ group.field(along_z=1)
    x, y, z = couplings(away_from_sites(model) - model.z, model.k)
    along_x, along_iy, along_z = group.field(x / 2, x / 2), group.field(y / 2, -y / 2), group.field(along_z=z)
    return along_x @ along_x - along_iy @ along_iy + along_z @ along_z


def _generating_eigenvalues(model: Model, roots: Array, labels: Labels) -> Array:
    if model.k == RATIONAL:
        return labels.projections(model) ** 2
    torus, u = Torus.of(model), away_from_sites(model)
    finite = np.isfinite(roots)
    from_sites = np.array(torus.site_kernel.with_slope(u - model.reduced_z)) @ model.spins
    from_roots = np.array(torus.root_kernel.with_slope(np.where(finite, u - roots, 1))).sum(axis=-1, where=finite)
    field, slope = (from_sites[:, None] - from_roots).real  # the term in l is imaginary
    return field**2 - slope


def from_basis(task: Task, missing: Missing) -> Estimate:
    model, states = task.model, missing.states()
    sectors = missing.labels.full_sectors(model)
    sectors[:, 0] *= not model.has_kramers_pairs  # whose two members have the same values
    estimate = Estimate.unknown(*states.integrals.shape)
    for rows in groups(*sectors.T):
        if (sector := tuple(sectors[rows[0]].tolist())) not in task.bases:
            task.bases[sector] = CommonBasis(model, sector)
        found = task.bases[sector].correlations(task.site, states[rows], missing.labels[rows])
        estimate.values[rows], estimate.error[rows] = found
    return estimate


def by_lanczos(task: Task, missing: Missing) -> Estimate:
    """For a low state. Its `top` is only a guess at how many levels of its sector lie below it."""
    state, site = missing.low_state, task.site
    assert state is not None
    assert task.top is not None
    energy, model = state.energy / task.model.energy_unit, task.model.dimensionless()
    same = _SAME_ENERGY * norm_bound(model)
    estimate = Estimate.unknown(1, model.z.size)
    for count in (task.top + 2) << np.arange(_MOST_SEARCHES):
        try:
            levels = lowest_levels(model, int(count), [(state.l, state.m)], vectors=True)
        except InputError:  # so many levels do not fit into memory
            return estimate
        if is_passed := levels.energy[-1] > energy + same or levels.energy.size < count:
            break
    assert levels.vectors is not None
    nearest, rival = np.argsort(np.abs(levels.energy - energy))[:2]
    if is_passed and abs(levels.energy[nearest] - energy) <= same:
        vector = levels.vectors[[nearest]]
        residual = np.linalg.norm(apply_hamiltonian(model, vector) - levels.energy[nearest] * vector)
        angle = residual / max(abs(levels.energy[rival] - levels.energy[nearest]), 1e-300)
        estimate.values[:] = pair_correlations(model.spins, site, vector)
        estimate.error[:] = 2 * (angle + SAFETY * EPSILON) * model.spins[site] * model.spins
    return estimate
