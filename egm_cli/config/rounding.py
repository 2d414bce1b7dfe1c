"""Warnings that the nearest doubles, which are what is solved, differ visibly from the numbers of the config."""

import math
from fractions import Fraction

import numpy as np

from egm_cli.arrays import EPSILON
from egm_cli.config.schema import Config
from egm_cli.config.systems import NEAREST_SITES, system_section
from egm_cli.gaudin.elliptic import couplings, periods, wrap
from egm_cli.gaudin.model import Model
from egm_cli.results.record import WARNING

_VISIBLE_IN_COUPLINGS = 3e-11  # relative; energies are promised to 1e-10
_VISIBLE_IN_ROOTS = 1e-9


def rounding_warnings(config: Config, model: Model, only_bonds: bool = False) -> tuple[str, ...]:
    """`only_bonds` is for results that depend on H alone, and so on no coupling between sites of one weight."""
    return _site_warnings(config, model, only_bonds) + modulus_warnings(config, model)


def _site_warnings(config: Config, model: Model, only_bonds: bool) -> tuple[str, ...]:
    """The distance between two close sites keeps fewer digits than they do."""
    if config.model is None:
        return ()
    first, second, distance = model.closest_sites(only_bonds)
    error = EPSILON * np.abs(model.z[[first, second]]).max() / distance
    if error < _VISIBLE_IN_COUPLINGS:
        return ()
    cure = "Shifting all sites by one amount leaves the model as it is, and keeps more digits if it brings these near 0"
    if abs(model.z[first] - model.z[second]) > 1:
        cure = "They are close modulo 2K, and `solve --digits` takes that period exactly"
    return (
        f"{WARNING} sites {first + 1} and {second + 1} are so close that rounding them to double precision changes "
        f"their coupling by up to {error:.0e} of itself. {cure}.",
    )


def modulus_warnings(config: Config, model: Model | None = None) -> tuple[str, ...]:
    """Near k = 1, K ≈ ½ ln(8/(1 − k)) has only the digits that 1 − k keeps."""
    (section,) = system_section(config).values()
    k = float(section.k)
    if not 0.5 <= k <= 1 or Fraction(k) == section.k:
        return ()
    if k == 1:
        return (f"{WARNING} k is so near 1 that it rounds to 1 in double precision, and k = 1 is what is solved.",)
    rounding = float(abs(Fraction(k) - Fraction(section.k)))
    in_period = rounding / (2 * (1 - k))
    in_couplings = _sensitivity(model) * rounding if model is not None and config.model else 0.0
    if in_period < _VISIBLE_IN_ROOTS and in_couplings < _VISIBLE_IN_COUPLINGS:
        return ()
    shown_in = "the roots, and in the energies if sites are more than K apart"
    if in_couplings >= _VISIBLE_IN_COUPLINGS:
        shown_in = f"the roots, and in the energies by about {in_couplings:.0e} of the couplings"
    return (
        f"{WARNING} k is so near 1 that rounding it to double precision moves K by {in_period:.0e}. That shows in "
        f"{shown_in}. `solve --digits` takes k exactly.",
    )


def _sensitivity(model: Model) -> float:
    """The largest |∂J/∂k| / |J|, among sites that are neighbours modulo 2K."""
    z = model.z[np.argsort(model.reduced_z)]
    distances, step = z - np.roll(z, 1), max(math.ulp(model.k), 1e-9 * (1 - model.k))
    distances = distances[np.abs(wrap(distances, 2 * periods(model.k)[0])) >= NEAREST_SITES]  # others have no bond
    here, beside = couplings(distances, model.k), couplings(distances, model.k - step)
    return float((np.abs(here - beside).max(axis=0) / np.abs(here).max(axis=0)).max(initial=0) / step)
