"""Form factors from eigenvectors, which are rows in the product basis of `numpy.kron`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, Index, groups
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import States
from egm_cli.correlators.eigenvectors import CommonBasis
from egm_cli.correlators.estimate import SAFETY
from egm_cli.correlators.routes import has_precise_basis
from egm_cli.correlators.task import Task
from egm_cli.exact.levels import Levels
from egm_cli.exact.tensors import apply_spin
from egm_cli.gaudin.model import Model, Sector

EQUAL_LEVELS = 1e-12  # of the largest energy

_MIXED = 1e-10  # an angle, beyond which a vector is found again in multiple precision


class Vectors(NamedTuple):
    rows: Array
    angle: Array  # by which each may be off

    def take(self, which: Index) -> "Vectors":
        return Vectors(self.rows[which], self.angle[which])


def elements_between(spins: Array, site: int, axis: int, initial: Vectors, final: Vectors) -> Array:
    """Of shape (initial, final). Along y they are those of iSʸ."""
    return apply_spin(spins, site, axis, initial.rows) @ final.rows.conj().T


def real_elements(spins: Array, axis: int, initial: Vectors, final: Vectors) -> Array:
    """From one Bethe state, of shape (final, sites). Each row has one phase, which is taken out."""
    elements = np.transpose([elements_between(spins, site, axis, initial, final)[0] for site in range(spins.size)])
    largest = np.take_along_axis(elements, np.abs(elements).argmax(axis=1)[:, None], axis=1)
    return np.asarray((elements * np.exp(-1j * np.angle(largest))).real)


def errors_between(initial: Vectors, final: Vectors) -> Array:
    """Of those elements, in units of the spin."""
    return np.minimum(SAFETY * (initial.angle[:, None] + final.angle), 2)


def of_levels(levels: Levels) -> Vectors:
    """Of a whole spectrum. Rounding mixes two levels of one sector by its size over their distance.

    Equal levels do not count, since any basis of their space will do.
    """
    assert levels.vectors is not None
    scale, angle = np.abs(levels.energy).max(), np.empty(levels.energy.size)
    for rows in groups(*levels.sectors.values()):
        gaps = np.abs(levels.energy[rows, None] - levels.energy[rows])
        gaps[gaps <= EQUAL_LEVELS * scale] = np.inf
        angle[rows] = EPSILON * (1 + np.linalg.norm(scale / gaps, axis=1))
    return Vectors(levels.vectors, angle)


@dataclass
class BetheVectors:
    """The eigenvectors that belong to Bethe states. Each sector is diagonalised when it is first needed."""

    model: Model
    _bases: dict[Sector, CommonBasis] = field(default_factory=dict)

    def of(self, states: States, labels: Labels, l: Array | None = None) -> Vectors:
        """`l` picks the members of Kramers pairs, if those are not to be the labels' own."""
        model, sectors = self.model, labels.full_sectors(self.model)
        # Reversing all spins takes the member of a Kramers pair with l = 0 to that with l = 1.
        is_reversed = ((sectors[:, 0] if l is None else l) == 1) & model.has_kramers_pairs
        sectors[:, 0] *= not model.has_kramers_pairs
        vectors = Vectors(
            np.empty((len(labels), model.dimension), complex if model.has_field else float), np.empty(len(labels))
        )
        for rows in groups(*sectors.T):
            if (sector := tuple(sectors[rows[0]].tolist())) not in self._bases:
                self._bases[sector] = CommonBasis(model, sector)
            vectors.rows[rows], vectors.angle[rows] = self._bases[sector].eigenvectors(states[rows], labels[rows])
        mixed = np.flatnonzero(vectors.angle > _MIXED)
        if mixed.size and has_precise_basis(model) and has_multiple_precision():
            precise = self._in_many_digits(states[mixed], *sectors[mixed].T)
            is_found = np.isfinite(precise.angle)
            vectors.rows[mixed[is_found]], vectors.angle[mixed[is_found]] = precise.take(is_found)
        vectors.rows[is_reversed] = vectors.rows[is_reversed, ::-1]
        return vectors

    def _in_many_digits(self, states: States, l: Array, m: Array) -> Vectors:
        from egm_cli.correlators.precise_eigenvectors import precise_vectors

        first, second = precise_vectors(Task(self.model, 0), states, l, m).swapaxes(0, 1)
        apart = np.minimum(*(np.linalg.norm(first + sign * second, axis=1) for sign in (1, -1)))
        return Vectors(first, apart + EPSILON)
