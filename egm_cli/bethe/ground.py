"""The label of the ground state in an integrable field, where it is known without all states.

In pairing the lowest levels are filled. In a central spin model, the lowest state with a given number of quanta never
meets another one as the field changes, by the theorem of Perron and Frobenius. So it has the label that is lowest in a
strong field, and only that number has to be searched for.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels, Quanta
from egm_cli.bethe.states import States
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel

_ALL_NUMBERS_UP_TO = 16  # of quanta
_EQUAL = 1e-13  # relative
_DIRECTIONS = 64  # of the classical central spin, in each round of its search


@dataclass(frozen=True, eq=False)
class Filling:
    """The lowest state with any number of quanta has them on the sites in this `order`, each filled before the next."""

    model: Model
    order: Array
    numbers: range  # of quanta, among which to look first
    is_open: bool = False  # whether the lowest may have another number

    @staticmethod
    def of(model: Model) -> "Filling | None":
        if isinstance(model, PairingModel):
            return Filling(model, np.argsort(model.z, kind="stable"), model.quanta)
        if (centre := _central_site(model)) is None:
            return None
        order = _order_of_central_spin(model, centre)
        if model.root_count <= _ALL_NUMBERS_UP_TO:
            return Filling(model, order, model.quanta)
        return Filling(model, order, _around(model, _classical_quanta(model, centre)), is_open=True)

    def labels(self, numbers: range) -> Labels:
        room = np.rint(2 * self.model.spins[self.order]).astype(int)
        bound = np.empty((len(numbers), room.size), np.int16)
        bound[:, self.order] = np.clip(np.array(numbers)[:, None] - (np.cumsum(room) - room), 0, room)
        return Quanta(bound, np.zeros(len(numbers), int))

    def descend(self, first: States, solve: Callable[[Labels], States]) -> tuple[Labels, States]:
        """From the states of the `first` numbers to three whose middle one is the lowest, or to an end.

        That is the lowest of all, if the energy has its one minimum near the classical one. This is checked against
        diagonalisation on random models, and not proved.
        """
        numbers, states = self.numbers, first
        while states.found.all():
            energies = states.energies(self.model)
            lowest = int(energies.argmin())
            if energies[1] - energies[lowest] <= _EQUAL * abs(energies[1]):
                break
            if (others := _around(self.model, numbers[lowest])) == numbers:
                break
            states = states[np.clip(np.arange(3) + lowest - 1, 0, 2)]
            states[[lowest]] = solve(self.labels(others)[[lowest]])
            numbers = others
        return self.labels(numbers), states


def _around(model: Model, number: int) -> range:
    first = min(max(number - 1, 0), model.root_count - 2)
    return range(first, first + 3)


def _central_site(model: Model) -> int | None:
    """The only one that has a weight."""
    weighted = np.flatnonzero(model.weights)
    return int(weighted[0]) if weighted.size == 1 else None


def _order_of_central_spin(model: Model, centre: int) -> Array:
    """The central spin takes the end that the field favours. The others then follow by what a quantum costs them."""
    z, period = model.reduced_z - model.reduced_z[centre], 2 * periods(model.k)[0]
    # φ falls from +∞ to −∞ on the way to the right from the central spin and round to it again.
    by_falling_coupling = np.lexsort((z, z < 0))[1:] if np.isinf(period) else np.argsort(z % period)[1:]
    bath = by_falling_coupling[::-1] if model.b > 0 else by_falling_coupling
    return np.append(centre, bath) if model.local_fields[centre] > 0 else np.append(bath, centre)


def _classical_quanta(model: Model, centre: int) -> int:
    """Each spin of the bath points against the field that the central one makes, whose direction is searched for."""
    bath = np.flatnonzero(np.arange(model.z.size) != centre)
    J = model.couplings_of(centre, bath)
    along, across, spins = J[0 if model.k == 1 else 2], J[1], model.spins[bath]
    low, high = -1.0, 1.0
    for _ in range(3):
        cosines = np.linspace(low, high, _DIRECTIONS)
        energies = [
            c * model.local_fields[centre] - np.hypot(c * along, np.sqrt(1 - c * c) * across) @ spins for c in cosines
        ]
        best = int(np.argmin(energies))
        low, high = cosines[max(best - 1, 0)], cosines[min(best + 1, _DIRECTIONS - 1)]
    c = cosines[best]
    sizes = np.hypot(c * along, np.sqrt(1 - c * c) * across)
    projection = c * model.spins[centre] - np.divide(c * along, sizes, out=0 * sizes, where=sizes > 0) @ spins
    return round(model.total_spin - projection)
