"""How far above the ground state of a central spin model the nearest states lie, without its spectrum."""

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.arrays import Array
from egm_cli.bethe.neighbours import Neighbours
from egm_cli.bethe.paths.labels import Labels


def lowest_excitation(frame: Frame, ground_energy: float, known_tops: Array) -> Array | None:
    """The energies above the ground state of some states, among which is the lowest but for the low states `known_tops`.

    That is the next top, or the state in which the most distant site that can binds a root. This is checked against
    diagonalisation on random baths, and not proved. None if one of them is not found.
    """
    model, ground = frame.model, frame.own_label(frame.ground_label)
    # Every fourth top shares the sector of the ground state, and so has no line. A Kramers pair has an even top.
    tops = np.arange(round(2 * ground.top_spin(model)[0]) + 1)
    tops = tops[tops % 2 == 0] if model.half_integer else tops[tops % 8 != 0]
    next_top = np.setdiff1d(tops, known_tops)[:1]

    # A root in the middle of the bath has a short path, and one at its end follows from that.
    labels = Labels(ground.bound.repeat(2 + next_top.size, axis=0), np.append([0, 0], next_top))
    labels.bound[[0, 1], [-2, model.z.size // 2]] += 1
    neighbours = Neighbours(model)
    energies = np.concatenate([neighbours.states(labels[rows])[0].energies(model) for rows in np.s_[1:, :1]])
    return energies * np.ptp(frame.given.weights) - ground_energy if np.isfinite(energies).all() else None
