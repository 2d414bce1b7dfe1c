"""Taylor series about each site, of the couplings and of the field P. The order is the first axis of each array.

They follow from differential equations, so no derivative is taken numerically:

    Jˣ′ = −Jʸ Jᶻ, and cyclically
    P² − P′ = V,   V′ = Σₖ [sₖ(sₖ + 1) (Jˣ²)′ − 2rₖ Jˣ²](u − zₖ)
"""

from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.gaudin.elliptic import RATIONAL

NEXT, LAST = [1, 2, 0], [2, 0, 1]  # the other two axes, in cyclic order


def convolution(first: Any, second: Any, order: int) -> Any:
    """The term of that order of the product of two series."""
    return sum(first[n] * second[order - n] for n in range(order + 1))


def taylor_series(numbers: Arithmetic, u: Array, orders: int) -> Array:
    """Jᵅ(u + x), of shape (orders, 3, points)."""
    series = [numbers.couplings(u)]
    for n in range(orders - 1):
        series.append(-convolution([J[NEXT] for J in series], [J[LAST] for J in series], n) / (n + 1))
    return np.array(series)


def coupling_series(numbers: Arithmetic, z: Array, orders: int) -> tuple[Array, Array]:
    """Jᵅ(zᵢ + x − zₖ), of shape (orders, 3, N, N), and Jˣ², of shape (orders, N, N). For k = i, without the pole."""
    i, k = np.triu_indices(z.size, 1)
    apart = taylor_series(numbers, z[i] - z[k], orders)
    own = laurent_series(numbers, orders + 2)
    # In a field the Rᵢ do not add up to 0, so the constant in the square counts. It must be that of −φ′.
    axis = 1 if numbers.k == 1 else 0

    series = np.zeros((orders, 3, z.size, z.size), apart[0].dtype)
    squares = np.zeros((orders, z.size, z.size), apart[0].dtype)
    diagonal = np.arange(z.size)
    for n in range(orders):
        square = convolution(apart[:, axis], apart[:, axis], n)
        series[n][:, i, k], series[n][:, k, i] = apart[n], apart[n] * -((-1) ** n)  # J is odd
        squares[n][i, k], squares[n][k, i] = square, square * (-1) ** n
        series[n][:, diagonal, diagonal] = own[n][:, None]
        squares[n][diagonal, diagonal] = 2 * own[n + 1, axis] + convolution(own[:, axis], own[:, axis], n)
    return series, squares


def laurent_series(numbers: Arithmetic, orders: int) -> Array:
    """The coefficients aₙ of Jᵅ(x) = 1/x + Σ aₙ xⁿ, of shape (orders, 3)."""
    a = numbers.lift(np.zeros((orders, 3)))
    if numbers.k == RATIONAL:
        return a
    k = numbers.lift(np.array([numbers.k]))[0]
    a[1] = (1 + k * k) / 6 + k, (1 + k * k) / 6 - k, -(1 + k * k) / 3
    for n in range(3, orders, 2):
        # Order n − 1 of the equation: n aₙˣ + aₙʸ + aₙᶻ = side, and cyclically.
        side = -convolution(a[:, NEXT], a[:, LAST], n - 1)
        a[n] = (side - side.sum() / (n + 2)) / (n - 1)
    return a


def field_series(spins: Array, squares: Array, integrals: Array, slopes: Array, orders: int) -> Array:
    """The pₙ of P(zᵢ + x) = sᵢ/x + Σ pₙ xⁿ, of shape (orders, B, N). Those with n ≥ 2sᵢ are not needed.

    p₀ = rᵢ/sᵢ and p₁ come from the roots, as `integrals` and `slopes`. The order n − 1 of P² − P′ = V gives the others.
    """
    p = [integrals / spins, slopes]
    for n in range(2, orders):
        potential = squares[n - 1] @ (spins * (spins + 1)) - 2 * (integrals @ squares[n - 2].T) / (n - 1)
        p.append((potential - convolution(p, p, n - 1)) / np.maximum(2 * spins - n, 1) * (2 * spins > n))
    return np.array(p[:orders])
