"""Which axes connect two states. In the limits of k, also what their labels add to the elements of their roots."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels
from egm_cli.gaudin.elliptic import LIMITS, RATIONAL
from egm_cli.gaudin.model import Model


def axis_factors(model: Model, initial: Labels, finals: Labels) -> Array:
    """Of shape (B, 3), and 0 where a symmetry forbids the axis. Away from the limits, all others are 1.

    In a limit, an element is this times that of Sᵢ along the axis, or of Sᵢ±, between the states that have the roots.
    """
    own, other = initial.projections(model)[:, None], finals.projections(model)[:, None]
    if model.has_field:
        return np.abs(model.axis) * (own == other) + np.sqrt(1 - model.axis**2) / 2 * (np.abs(own - other) == 1)
    by_sector = _allowed_by_sector(model, initial, finals)
    if model.k not in LIMITS:
        return by_sector.astype(float)

    # A state joins the projections ±m. So 1/2 reaches −1/2, and 0 reaches both halves of ±1.
    along, across = 1.0 * (own == other), (np.abs(own - other) == 1) / np.where(own * other == 0, np.sqrt(2), 2)
    across += is_turned_over(own, other) / 2
    if model.k == RATIONAL:
        spins = initial.top_spin(model)[:, None], finals.top_spin(model)[:, None]
        along *= _within_multiplets(*spins, own, own)
        across *= _within_multiplets(*spins, own, np.where(is_turned_over(own, other), -other, other))
    return np.asarray(by_sector * np.where(model.axis, along, across))


def is_turned_over(own: Array, other: Array) -> Array:
    """Whether an element across the axis leads from the projection 1/2 to −1/2, without a field."""
    return np.asarray((own == 0.5) & (other == 0.5))


def has_same_roots(model: Model, initial: Labels, finals: Labels) -> Array:
    """In a limit of k."""
    is_same = (initial.bound == finals.bound).all(axis=1)
    return np.asarray(is_same & ((initial.projections(model) == finals.projections(model)) | (model.k == RATIONAL)))


def _allowed_by_sector(model: Model, initial: Labels, finals: Labels) -> Array:
    """Sˣ changes l, Sᶻ changes m, and Sʸ both. Every axis reaches one member of a Kramers pair."""
    if model.has_kramers_pairs:
        return np.ones((len(finals), 3), bool)
    l, m = (final != own for final, own in zip(finals.sectors(model), initial.sectors(model), strict=True))
    return np.stack([l & ~m, l & m, m & ~l], axis=1)


def _within_multiplets(J: Array, other_J: Array, m: Array, other_m: Array) -> Array:
    """By the theorem of Wigner and Eckart: the element of Sᶻ or S± between ⟨J m| and |J′ m′⟩, over that between the
    highest members, which are the states that have the roots.
    """
    larger, is_along = np.maximum(J, other_J), m == other_m
    reached, step = np.where(other_J < J, m, other_m), np.where(other_J < J, m - other_m, other_m - m)
    squares_apart = np.where(is_along, larger**2 - m**2, (larger + step * reached) * (larger + step * reached - 1))
    squares_alike = np.where(is_along, m**2, J * (J + 1) - m * other_m)
    apart, alike = squares_apart / np.maximum(2 * larger * (2 * larger - 1), 1), squares_alike / np.maximum(J, 0.5) ** 2
    return np.sqrt(np.maximum(apart * (np.abs(J - other_J) == 1) + alike * (other_J == J), 0))


def is_reached(model: Model, initial: Labels, finals: Labels) -> Array:
    """Along any axis."""
    return np.asarray(axis_factors(model, initial, finals).any(axis=1))


def reached_l(model: Model, initial: Labels, axes: Array) -> Array:
    """Of a Kramers pair. Sᶻ keeps l, and the other two change it."""
    return initial.sectors(model)[0] ^ (axes < 2)
