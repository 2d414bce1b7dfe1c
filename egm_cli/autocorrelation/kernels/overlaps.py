"""The independent components of C as quadratic forms in the columns ψ_c of `evolution.py`:

    C_ab = Σ ⟨c|S_b|c′⟩ ⟨l′|S_a|l⟩ ψ_c′l′* ψ_cl / (2s + 1)

where l is the level of the central spin. The sum over the states of the nuclei is left to `chebyshev.observe`.

If C is a multiple of the unit matrix, C_zz is enough. The columns add up to Tr Sᶻ = 0, so ½ may be taken from each
⟨c|Sᶻ|c⟩. For a spin 1/2 that leaves one column, and the bound on the noise is the same.
"""

from functools import lru_cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from egm_cli.arrays import Array
from egm_cli.autocorrelation.system.symmetry import Symmetry
from egm_cli.exact.basis import Group


class Overlaps(NamedTuple):
    """Component n is the sum of weight·ψ[left]·ψ[right] over the products from starts[n] to starts[n + 1].

    ψ is real, with the index [c, l, real or imaginary part].
    """

    starts: Array
    left: Array
    right: Array
    weights: Array
    columns: int  # those of the lowest levels


@lru_cache(maxsize=1)  # every average of a run asks for the same
def overlaps_for(spin: float, symmetry: Symmetry) -> Overlaps:
    x, i_y, z = Group(np.array([spin])).real_spin(0)
    S, levels, forms = [x, -1j * i_y, z], z.shape[0], []
    needs_one = spin == 0.5 and len(symmetry.patterns) == 1
    at_start = [x, -1j * i_y, z - needs_one / 2 * sparse.eye_array(levels)]
    for pattern in [np.diag([0, 0, 1])] if needs_one else symmetry.patterns:
        entries = np.argwhere(pattern)
        terms = [pattern[a, b] * sparse.kron(at_start[b].T, S[a], "csr") for a, b in entries]
        form = reduce(add, terms) / (len(entries) * levels)
        real = sparse.kron(form.real, np.eye(2), "csr") + sparse.kron(form.imag, [[0, -1], [1, 0]], "csr")
        forms.append(sparse.find(sparse.triu(real) + sparse.triu(real, 1)))  # it is symmetric
    left, right, weights = map(np.concatenate, zip(*forms, strict=True))
    starts = np.cumsum([0, *(len(form[0]) for form in forms)])
    return Overlaps(starts, left.astype(np.int64), right.astype(np.int64), weights.astype("f"), levels - needs_one)
