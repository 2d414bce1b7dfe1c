"""How far above the ground state of a central spin model the nearest states lie, without its spectrum."""

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.arrays import Array
from egm_cli.bethe.neighbours import Neighbours
from egm_cli.bethe.paths.labels import Labels


def lowest_excitation(frame: Frame, ground_energy: float, known_tops: Array) -> Array | None:
    """The excitation energies of some states, among which is the lowest, apart from the low states `known_tops`.

    That is the next top, or the state with a root bound at the far end of the bath. This is checked against
    diagonalisation on random baths, and not proved. None if one of them is not found.
    """
    model, ground = frame.model, frame.own_label(frame.ground_label)
    tops = np.arange(0, round(2 * ground.top_spin(model)[0]) + 1, 1 + model.half_integer)  # a Kramers pair counts once
    if not model.half_integer:
        tops = tops[tops % 4 != 0]  # those share the sector of the ground state, and have no line
    next_top = np.setdiff1d(tops, known_tops)[:1]

    # A root in the middle of the bath has a short path, and one at its end follows from that.
    labels = Labels(ground.bound.repeat(2 + next_top.size, axis=0), np.append([0, 0], next_top))
    labels.bound[[0, 1], [-2, model.z.size // 2]] += 1
    neighbours = Neighbours(model)
    states, _ = neighbours.states(labels[1:])
    neighbours.remember(labels[1:], states.roots)
    energies = np.append(neighbours.states(labels[:1])[0].energies(model), states.energies(model))
    return energies * np.ptp(frame.given.weights) - ground_energy if np.isfinite(energies).all() else None
