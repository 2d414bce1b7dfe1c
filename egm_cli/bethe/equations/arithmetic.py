"""What code that is written once for doubles and for multiple precision needs of its numbers.

NumPy's operators, `exp`, `log` and the like work on both kinds of array. The rest is here.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.equations import newton
from egm_cli.bethe.equations.torus import Torus
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.kernel import Kernel, Phi, StrongCoupling
from egm_cli.host.threads import stoppable


class Fit(NamedTuple):
    """The least-squares solutions of B systems."""

    solution: Array  # (B, unknowns), as doubles
    spread: Array  # (B, unknowns, unknowns): the covariance of the solution is spread · spreadᵀ
    misfit: Array  # (B,): the root mean square of the residual, in units of the errors of the rows


@dataclass(frozen=True)
class Arithmetic:
    """Double precision, on the torus of modulus k."""

    k: float
    torus: Torus
    epsilon: float = EPSILON  # the relative error of an operation

    @property
    def decay(self) -> float:
        """A term that has fallen by e to this power is negligible."""
        return math.ceil(-math.log(self.epsilon)) + 3

    @cached_property
    def long_kernel(self) -> Kernel:
        """φ on a torus of twice the length."""
        return Phi(2 * self.torus.K, self.torus.Kp)

    @cached_property
    def strong_coupling(self) -> Kernel:
        """Jˣ, for complex arguments."""
        return StrongCoupling(self.torus.K, self.torus.Kp)

    def couplings(self, u: Array) -> Array:
        return couplings(u, self.k)

    def lift(self, numbers: Array) -> Array:
        return self.torus.lift(numbers)

    def real(self, numbers: Array) -> Array:
        return numbers.real

    def log(self, numbers: Any) -> Any:
        """`lift` drops the radius of a number of python-flint. Across the branch cut, that would lose its phase."""
        return np.log(self.lift(numbers))

    def fourier(self, values: Array, inverse: bool = False) -> Array:
        """From values on a circle to their modes, or back."""
        return (np.fft.ifft if inverse else np.fft.fft)(values, norm="forward")

    def product(self, left: Array, right: Array) -> Array:
        """Of two matrices."""
        return left @ right

    def solve(self, matrices: Array, sides: Array) -> Array:
        return newton.solve(matrices, sides)

    def solve_with_determinant(self, matrix: Array, sides: Array) -> tuple[Array, Any]:
        """Of one complex system: its solutions, and the logarithm of its determinant up to multiples of iπ.

        The unknowns are shuffled. In their order along an arc of roots, elimination makes entries grow exponentially.
        """
        from scipy.linalg.lapack import zgesv

        solve = stoppable(zgesv) if len(matrix) >= newton.LONG_FROM else zgesv
        order = np.random.default_rng(0).permutation(len(matrix))
        factors, _, solution, _ = solve(matrix.T[order].T, sides, overwrite_a=True)
        return solution[np.argsort(order)], np.log(factors.diagonal()).sum()

    def least_squares(self, augmented: Array, errors: Array) -> Fit:
        """Of shape (B, rows, unknowns + 1), with the right side as the last column. Each row has an error."""
        rows, unknowns = augmented.shape[1], augmented.shape[2] - 1
        qr = stoppable(np.linalg.qr) if unknowns >= newton.LONG_FROM else np.linalg.qr
        triangle = np.asarray(qr(augmented / errors[..., None], mode="r"))
        upper = triangle[:, :unknowns, :unknowns]
        inverse = newton.solve(upper, np.broadcast_to(np.eye(unknowns), upper.shape))
        solution = newton.solve(upper, triangle[:, :unknowns, unknowns:])[..., 0]
        return Fit(solution, inverse, np.abs(triangle[:, unknowns, unknowns]) / math.sqrt(rows - unknowns))
