"""The linear solves of one large state on its path. Its Jacobian changes little between two Newton steps.

So an LU factorisation in single precision is kept for all Newton steps at one t, and its solutions are refined against
the true matrix. A new one is made when that converges too slowly, and one in double precision if the new one does too.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import LONG_FROM
from egm_cli.host.threads import stoppable

_ACCURACY = 1e-2  # of a solution: each Newton step then still gains two digits
_MOST_SWEEPS = 5
_CONTRACTION = 0.5  # the least that a sweep must shrink the error by


class KeptFactorisation:
    def __init__(self) -> None:
        self._t = math.nan
        self._factors: tuple[Array, ...] = ()
        self._substitute: Any = None

    def solve(self, t: float, matrix: Array, sides: Array, spacing: Array) -> Array:
        """For a symmetric matrix. In units of the `spacing` of its unknowns, its entries are at most about 1."""
        units = spacing[:, None]
        if t == self._t and (solution := self._refined(matrix, sides, units)) is not None:
            return solution
        self._t = t
        self._factorise(matrix.astype(np.complex64), units)
        if (solution := self._refined(matrix, sides, units)) is not None:
            return solution
        self._factorise(matrix.copy(), units)
        return units * self._in_units(sides, units)

    def _factorise(self, matrix: Array, units: Array) -> None:
        units = units.astype(matrix.real.dtype)
        parts = matrix.view(units.dtype)
        parts *= units
        parts *= np.repeat(units, 2)
        factorise, self._substitute = get_lapack_funcs(("getrf", "getrs"), [matrix])
        self._factors = (stoppable(factorise) if len(matrix) >= 2 * LONG_FROM else factorise)(
            matrix.T, overwrite_a=True
        )[:2]

    def _in_units(self, sides: Array, units: Array) -> Array:
        return np.asarray(self._substitute(*self._factors, units * sides)[0], complex)

    def _refined(self, matrix: Array, sides: Array, units: Array) -> Array | None:
        solution = self._in_units(sides, units)
        size, last_change = np.abs(solution).max(axis=0) + np.finfo(float).tiny, 1.0
        for _ in range(_MOST_SWEEPS):
            products = [matrix @ column for column in (units * solution).T.copy()]  # faster than both at once
            correction = self._in_units(sides - np.transpose(products), units)
            solution += correction
            change = (np.abs(correction).max(axis=0) / size).max()
            if not change < _CONTRACTION * last_change:
                break
            if change * (change / last_change) < _ACCURACY:  # what the next sweep would change
                return units * solution
            last_change = change
        return None
