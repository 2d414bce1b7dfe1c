"""`Arithmetic` in multiple precision."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb_mat

from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic, Fit
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.precision.apart import apart_if_long
from egm_cli.bethe.precision.torus import PreciseTorus, precise_phi, precision
from egm_cli.gaudin.kernel import Kernel, StrongCoupling

MOST_DIGITS = 140  # the square of the rounding error has to be a double

_real = np.frompyfunc(lambda number: acb(acb(number).real.mid()), 1, 1)


@contextmanager
def many_digits(k: float, torus: Torus, digits: int, spare_bits: int = 64) -> Iterator[Arithmetic]:
    """Twice the `digits` are carried, since least squares goes through the normal equations."""
    with precision(math.ceil(2 * digits * math.log2(10)) + spare_bits):
        yield _ManyDigits(k, PreciseTorus.like(torus, k), epsilon=10.0**-digits)


@dataclass(frozen=True)
class _ManyDigits(Arithmetic):
    @cached_property
    def long_kernel(self) -> Kernel:
        K, Kp, _ = self.torus.constants
        return precise_phi(None if K is None else 2 * K, Kp)

    @cached_property
    def strong_coupling(self) -> Kernel:
        return StrongCoupling(self.torus.constants[0] or math.inf, self.torus.Kp, self.long_kernel)

    def couplings(self, u: Array) -> Array:
        """Each J has a pole at every half-period of a torus twice as long and high, with residues ±1."""
        K, Kp, _ = self.torus.constants
        phi = precise_phi(*(None if period is None else 2 * period for period in (K, Kp)))
        total: Any = 0
        for along, signs_along in ((0, [1, 1, 1]), (K, [-1, -1, 1])):
            for up, signs_up in ((0, [1, 1, 1]), (Kp, [1, -1, -1])):
                if along is not None and up is not None:
                    total += np.multiply.outer(
                        np.multiply(signs_along, signs_up), phi(self.lift(u) - 2 * along - 1j * up)
                    )
        return self.real(total)

    def real(self, numbers: Array) -> Array:
        return np.asarray(_real(numbers))

    def fourier(self, values: Array, inverse: bool = False) -> Array:
        modes = np.array(acb.dft(self.lift(values).tolist(), inverse))
        return self.lift(modes * values.size if inverse else modes / values.size)

    def product(self, left: Array, right: Array) -> Array:
        return apart_if_long(len(left) * right.size, _product, self.lift(left), self.lift(right))

    def solve(self, matrices: Array, sides: Array) -> Array:
        return self.torus.solve(self.lift(matrices), self.lift(sides))

    def solve_with_determinant(self, matrix: Array, sides: Array) -> tuple[Array, Any]:
        determinant = apart_if_long(4 * len(matrix) ** 3, _determinant, self.lift(matrix))
        return self.solve(matrix[None], sides[None])[0], np.log(determinant)[0]

    def least_squares(self, augmented: Array, errors: Array) -> Fit:
        products = augmented.shape[1] * augmented.shape[2] ** 2
        fits = (apart_if_long(products, _least_squares, one) for one in self.lift(augmented) / errors[..., None])
        return Fit(*map(np.array, zip(*fits, strict=True)))


def _product(left: Array, right: Array) -> Array:
    return np.array((acb_mat(left.tolist()) * acb_mat(right.tolist())).mid().tolist())


def _determinant(matrix: Array) -> Array:
    return np.array([acb_mat(matrix.tolist()).det().mid()])


def _least_squares(augmented: Array) -> tuple[Array, Array, float]:
    rows, unknowns = augmented.shape[0], augmented.shape[1] - 1
    matrix, side = (
        arb_mat([[x.real for x in row] for row in part]) for part in np.split(augmented, [unknowns], axis=1)
    )
    transposed = matrix.transpose()
    identity = arb_mat(np.eye(unknowns, dtype=int).tolist())
    covariance = (transposed * matrix).mid().solve(identity, nonstop=True, algorithm="approx").mid()
    solution = (covariance * (transposed * side)).mid()

    def doubles(numbers: Any) -> Array:
        return np.array(numbers.entries(), float)

    # As if the errors of all unknowns could add up. There are digits to spare, and the covariance is not positive
    # to rounding where the system is singular.
    spread = np.diag(np.sqrt(unknowns * np.abs(doubles(covariance)[:: unknowns + 1])))
    misfit = np.linalg.norm(doubles(matrix * solution - side)) / math.sqrt(rows - unknowns)
    return doubles(solution), spread, float(misfit)
