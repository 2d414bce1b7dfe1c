"""How far above the ground state of a central spin model the nearest states lie, without its spectrum."""

import math

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.arrays import Array
from egm_cli.bethe.neighbours import Neighbours
from egm_cli.bethe.paths.labels import Labels


def lowest_excitation(frame: Frame, ground_energy: float, known_tops: Array) -> float:
    """Among the states that a spin can reach from the ground state, apart from the low states `known_tops`.

    That is the next top, or the state with a root bound at the far end of the bath. This is checked against
    diagonalisation on random baths, and not proved. NaN if one of them does not exist, or is not found.
    """
    model, ground = frame.model, frame.own_label(frame.ground_label)
    if model.z.size < 4 or ground.bound[0, 0] > 2 * (model.spins[1:].sum() - 1):
        return math.nan
    neighbours = Neighbours(model)

    def energy_of(top: int, binding_site: int | None = None) -> float:
        label = Labels(ground.bound + (np.arange(model.z.size) == binding_site), np.array([top]))
        state, _ = neighbours.states(label)
        neighbours.remember(label, state.roots)
        return float(state.energies(model)[0] * np.ptp(frame.given.weights))

    # A Kramers pair counts once. Otherwise every fourth top is in the sector of the ground state, and out of reach.
    tops = np.arange(round(2 * ground.top_spin(model)[0]) + 1)
    tops = tops[tops % 2 == 0] if model.has_kramers_pairs else tops[tops % 4 != 0]
    energies = [energy_of(top) for top in np.setdiff1d(tops, known_tops)[:1]]
    # A root in the middle of the bath has a short path, and is a neighbour to one at the end.
    energies += [energy_of(0, site) for site in (model.z.size // 2, model.z.size - 2)]
    return float(np.min(energies)) - ground_energy
