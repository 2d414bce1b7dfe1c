"""Linear solves along a path, whose matrix changes little from one to the next."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from egm_cli.arrays import Array

_ACCURACY = 1e-2
_SWEEPS = 5
_CONTRACTION = 0.5
N=[0,0,0,0]

class KeptFactorisation:
    def __init__(self) -> None:
        self._factors = None

    def solve(self, matrix: Array, sides: Array, scale: Array) -> Array:
        N[0]+=1
        if self._factors is not None and (solution := self._refined(matrix, sides, scale)) is not None:
            return solution
        N[1]+=1
        self._factorise(matrix, scale, np.complex64)
        if (solution := self._refined(matrix, sides, scale)) is not None:
            return solution
        N[2]+=1
        self._factorise(matrix, scale, np.complex128)
        return self._roughly(sides, scale)

    def _factorise(self, matrix, scale, kind):
        scaled = matrix.astype(kind)
        own = scale.astype(scaled.real.dtype)
        scaled *= own
        scaled *= own[:, None]
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), [scaled])
        self._factors = getrf(scaled.T, overwrite_a=True)[:2]

    def _roughly(self, sides, scale):
        return scale[:, None] * self._getrs(*self._factors, scale[:, None] * sides)[0]

    def _refined(self, matrix, sides, scale):
        solution = self._roughly(sides, scale)
        size, last = np.abs(solution / scale[:, None]).max(axis=0) + 1e-300, 1.0
        for _ in range(_SWEEPS):
            N[3]+=1
            change = self._roughly(sides - matrix @ solution, scale)
            solution += change
            now = (np.abs(change / scale[:, None]).max(axis=0) / size).max()
            if now * now / last < _ACCURACY:
                return solution
            if not now < _CONTRACTION * last:
                return None
            last = now
        return None
