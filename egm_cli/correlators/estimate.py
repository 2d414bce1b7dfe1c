"""Correlations with their errors, and the test that they have to pass."""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.model import Model

TOLERANCE = 1e-9  # relative to sⱼsᵢ

# An error is this many standard deviations of a model in which all roundings are independent, which they are not.
SAFETY = 12


class Estimate(NamedTuple):
    """Of B states. The entries of site j itself mean nothing."""

    values: Array  # (B, 3, N)
    error: Array  # (B, N); infinite or NaN where nothing is known

    @staticmethod
    def unknown(states: int, sites: int) -> "Estimate":
        return Estimate(np.full((states, 3, sites), np.nan), np.full((states, sites), np.inf))


def is_accurate(model: Model, site: int, error: Array) -> Array:
    """For each state and partner."""
    return (error <= TOLERANCE * model.spins[site] * model.spins) | (np.arange(model.z.size) == site)


def gives_integral(model: Model, site: int, estimate: Estimate, integral: Array, integral_error: Array) -> Array:
    """Whether Σᵢ Σ_α Jᵅ(zⱼ − zᵢ) ⟨SⱼᵅSᵢᵅ⟩ = rⱼ within the errors. No route uses this sum to find the values."""
    partners = np.flatnonzero(np.arange(model.z.size) != site)
    total, allowed = np.zeros(len(integral)), integral_error.copy()
    for part in blocks(partners.size, 1 << 14):
        i = partners[part]
        J = couplings(model.z[site] - model.z[i], model.k)
        terms = J * estimate.values[:, :, i]
        # J changes by J² times the rounding of its argument.
        rounding = EPSILON * (32 + np.abs(J) * (abs(model.z[site]) + np.abs(model.z[i])))
        total += terms.sum(axis=(1, 2))
        allowed += estimate.error[:, i] @ np.abs(J).sum(axis=0) + (rounding * np.abs(terms)).sum(axis=(1, 2))
    return np.abs(total - integral) <= allowed


def at_given_sites(turns: Array, site: int, values: Array) -> Array:
    """From values at sites that were moved by `turns` periods 2K. Each such move turns a spin by π about z."""
    if turns.any():
        values[:, :2] *= 1 - 2 * ((turns + turns[site]) % 2)
    return values
