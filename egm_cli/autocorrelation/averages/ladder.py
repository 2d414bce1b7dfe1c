"""H as a sum of products of ladder operators with real factors, which is the form that `chebyshev.py` applies.

The real and imaginary part of a state count as one more spin 1/2, on which i acts as S⁺ − S⁻.
"""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.system.hamiltonian import SpinHamiltonian

PART, COLUMN, CENTRE = range(3)  # the first three sites. The nuclei follow
LOWER, ALONG_Z, RAISE, NOTHING, PRODUCTS = range(5)  # actions on a site. PRODUCTS + 3μ + ν is μ after ν

_ONE_STEP = np.array([1, 0, -1])
SOURCE = np.array([*_ONE_STEP, 0, *np.add.outer(_ONE_STEP, _ONE_STEP).ravel()])
"""For each action, the level that it reads less the one that it writes."""

_CARTESIAN = np.array([[0.5, 0, 0.5], [0.5j, 0, -0.5j], [0, 1, 0]])  # Sˣ, Sʸ and Sᶻ, from S⁻, Sᶻ and S⁺


class Terms(NamedTuple):
    """They do not depend on the sizes of the spins. Those that change a level come first."""

    factors: Array  # (T, 3, 2): three times a site and its action
    strengths: Array  # (T,)
    off_diagonal: int  # how many change a level


def ladder_terms(H: SpinHamiltonian) -> Terms:
    fields, tensors = H.fields @ _CARTESIAN, _CARTESIAN.T @ H.tensors @ _CARTESIAN
    products = [(fields[i, μ], (CENTRE + i, μ), (PART, NOTHING)) for i, μ in np.argwhere(fields)]
    for i, j, μ, ν in np.argwhere(tensors):
        if i == j:
            products.append((tensors[i, j, μ, ν], (CENTRE + i, PRODUCTS + 3 * μ + ν), (PART, NOTHING)))
        else:
            products.append((tensors[i, j, μ, ν], (CENTRE + i, μ), (CENTRE + j, ν)))

    terms = [
        (strength, ((PART, action), *pair))
        for factor, *pair in products
        for strength, action in ((factor.real, NOTHING), (factor.imag, RAISE), (-factor.imag, LOWER))
        if strength
    ]
    factors = np.array([factors for _, factors in terms], np.int64).reshape(-1, 3, 2)
    is_diagonal = ~SOURCE[factors[:, :, 1]].any(axis=1)
    order = np.argsort(is_diagonal, kind="stable")
    return Terms(factors[order], np.array([strength for strength, _ in terms])[order], int(np.sum(~is_diagonal)))


def matrix_elements(spins: Array) -> Array:
    """[site, action, level]: the element that leads to this level. Level 0 has Sᶻ = −s."""
    s = spins[:, None, None]
    m = np.arange(round(2 * spins.max()) + 1) - s + _ONE_STEP[:, None]  # one level up, the level itself, one down
    ladder = np.stack([np.sqrt(np.abs((s - m) * (s + m + 1))), m, np.sqrt(np.abs((s + m) * (s - m + 1)))], axis=2)
    single = ladder[:, ALONG_Z]
    products = (single[:, :, None] * ladder).reshape(spins.size, 9, -1)
    return np.concatenate([single, np.ones_like(single[:, :1]), products], axis=1)
