"""A site of a Gaudin model as the central spin of a spin system, and all other sites as its nuclei."""

import math
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.system.spin_system import MOST_STATES, Nuclei, SpinSystem
from egm_cli.gaudin.elliptic import RATIONAL, couplings
from egm_cli.gaudin.model import Model, spin_variance, unit_near

_BINS = 4096  # a bath with more distinct couplings is binned, far more finely than any set of groups resolves it


def why_no_system(model: Model, site: int) -> str | None:
    if _is_central(model, site) or model.has_at_most(MOST_STATES):
        return None
    return (
        f"no route reaches this model: it has {model.describe_dimension()} states, and past {MOST_STATES:,} the site "
        "must be a central spin, with all other weights equal"
    )


def spin_system(model: Model, site: int, field: Array) -> tuple[SpinSystem, float]:
    """And its unit of energy, which makes the weights and fields of order one. `field` adds to that of the model."""
    weights, own_fields = model.weights - model.weights[site], model.local_fields
    field = field + own_fields[site] * model.axis
    unit = unit_near(max(np.abs(weights).max(), np.abs(field).max(), np.abs(own_fields).max()))
    model, spin, field = replace(model, weights=weights / unit), float(model.spins[site]), field / unit
    if not weights.any():  # there are no bonds, so the other spins do not matter
        return SpinSystem(spin, field, Nuclei.with_couplings(np.zeros(0), np.zeros(0), np.zeros((3, 0)))), unit
    others = np.flatnonzero(np.arange(model.z.size) != site)
    if _is_central(model, site):
        nuclei, omitted_field = _bath(model, site, others, own_fields[others[0]] / unit * model.axis)
        return SpinSystem(spin, field, nuclei, omitted_field=omitted_field), unit
    exchange = model.exchange()[:, others]
    nuclei = Nuclei.with_couplings(model.spins[others], np.ones(others.size), exchange[:, :, site])
    nuclei = nuclei._replace(zeeman=np.outer(own_fields[others] / unit, model.axis))
    bonds = np.einsum("aij,ab->ijab", np.triu(exchange[:, :, others]), np.eye(3))
    return SpinSystem(spin, field, nuclei, bonds), unit


def _is_central(model: Model, site: int) -> bool:
    """Sites of one weight have no bonds among themselves."""
    return bool(np.ptp(np.delete(model.weights, site)) == 0)


def _bath(model: Model, site: int, others: Array, zeeman: Array) -> tuple[Nuclei, float]:
    """One entry for each spin and value of x = Jᶻ, and the field that binning has left out.

    Jˣ and Jʸ have one sign, so turning a nucleus by π about z makes both positive. They are then √(x² + (1 ± k)²).
    The nuclei all feel the field `zeeman`, which turns with them.
    """
    spins, weight, x = model.spins[others], model.weights[others[0]], np.empty(others.size)
    is_turned = np.zeros(others.size, bool)
    for part in blocks(others.size, 1 << 14):
        across, _, x[part] = couplings(model.z[others[part]] - model.z[site], model.k)
        is_turned[part] = (across < 0) & zeeman[:2].any()
    values, bins = _binned(x, spin_variance(spins))
    # No coupling changes faster than x does.
    omitted_field = abs(weight) * math.sqrt(3 * spin_variance(spins) @ (x - values[bins]) ** 2)

    kinds = 2 * (2 * spins).astype(int) + is_turned
    species = np.flatnonzero(np.bincount(kinds))
    counts = np.array([np.bincount(bins[kinds == one], minlength=values.size) for one in species], float)
    kind, filled = np.nonzero(counts)
    x, (larger, smaller) = values[filled], (0, 0) if model.k == RATIONAL else (1 + model.k, 1 - model.k)
    J = np.array([np.hypot(x, larger), np.hypot(x, smaller), x])
    nuclei = Nuclei.with_couplings(species[kind] // 2 / 2, counts[kind, filled], weight * J)
    return nuclei._replace(zeeman=0.0 + zeeman * np.where(species[kind, None] % 2, [-1, -1, 1], 1)), omitted_field


def _binned(x: Array, variances: Array) -> tuple[Array, Array]:
    """The value of each bin, which keeps the variance of its field; and the bin of each x."""
    if (distinct := np.unique(x)).size <= _BINS:
        return distinct, np.searchsorted(distinct, x)
    del distinct  # it may be as long as the bath
    scaled = np.arcsinh(x)
    bins = ((scaled - scaled.min()) * (_BINS / (np.ptp(scaled) or 1))).astype(int)
    squares = np.bincount(bins, variances * x**2) / np.maximum(np.bincount(bins, variances), spin_variance(0.5))
    return np.copysign(np.sqrt(squares), np.bincount(bins, x)), bins
