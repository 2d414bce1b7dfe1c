"""The lowest levels of one sector, a few at a time, with a bound on those not yet found."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, islice

import numpy as np
from scipy.linalg import blas, eigh_tridiagonal

from egm_cli.arrays import Array
from egm_cli.errors import SolverError
from egm_cli.host.threads import stoppable

# A level has converged when ‖Hx − Ex‖ is below this times ‖H‖. That alone bounds its error, so it also
# holds where levels nearly coincide.
TOLERANCE = 1e-12
VECTOR_TOLERANCE = 2e-14  # the error of a vector is that residual over the gap, so it is made to go further

ONE_AT_A_TIME = 4  # up to so many levels, plain Lanczos beats ARPACK, which orthogonalises at every step

_MOST_STEPS = 50_000


class LanczosSearch:
    """Finds a spectrum from below. One Krylov space holds only one of several equal levels, so each search
    starts afresh from a new random vector, with the states already found lifted out of the way.
    """

    def __init__(
        self,
        multiply: Callable[[Array], Array],
        size: int,
        norm: float,
        seed: int,
        tolerance: float,
        is_complex: bool = False,
    ) -> None:
        """`norm` is an upper bound of ‖H‖. A complex vector has its real parts and then its imaginary ones."""
        self._multiply, self._size, self._norm, self._seed = multiply, size, norm, seed
        self._copies = 1 + is_complex  # of each state: x, and ix
        self._tolerance = tolerance
        self._states: list[Array] = []  # blocks of rows
        self._found: list[float] = []

    @property
    def levels(self) -> list[float]:
        """The levels found, and the lowest of the others."""
        return [*self._found, self.lower_bound] if self._left else self._found

    @property
    def lower_bound(self) -> float:
        """Nothing that has not been found lies below this."""
        return self._lowest[0] if self._left else np.inf

    @property
    def _left(self) -> int:
        return self._size // self._copies - len(self._found)

    def state(self, index: int) -> Array:
        """Of `levels[index]`."""
        if index == len(self._found):
            self.find_more(1)
        return next(islice(chain.from_iterable(self._states), self._copies * index, None))

    def find_more(self, count: int) -> None:
        """Find `count` more states, or just the next if that is the faster way."""
        count = min(count, self._left - 1)
        levels, states = self._several(count) if count > ONE_AT_A_TIME and self._copies == 1 else self._one()
        if self._copies == 2:
            real, imaginary = np.split(states[0], 2)
            states = np.block([[real, imaginary], [-imaginary, real]])
        self._found += levels.tolist()
        self._states.append(states)
        self.__dict__.pop("_lowest", None)

    def _deflated(self, x: Array) -> Array:
        result = self._multiply(x)
        for states in self._states:
            blas.dgemv(2.5 * self._norm, states.T, states @ x, beta=1.0, y=result, overwrite_y=True)
        return result

    @stoppable  # a vector may have gigabytes
    def _start(self) -> Array:
        vector = np.random.default_rng([self._seed, len(self._found)]).standard_normal(self._size)
        for states in self._states:
            vector -= (states @ vector) @ states
        return vector / np.linalg.norm(vector)

    def _recurrence(self) -> Iterator[tuple[Array, float, float]]:
        """Lanczos vectors with their α and β. Only three exist at once; a state needs a second pass."""
        previous, vector, beta = np.zeros(self._size), self._start(), 0.0
        while True:
            following = blas.daxpy(previous, self._deflated(vector), a=-beta)
            alpha = blas.ddot(vector, following)
            blas.daxpy(vector, following, a=-alpha)
            beta = float(np.sqrt(blas.ddot(following, following)))
            yield vector, alpha, beta
            previous, vector = vector, blas.dscal(1 / beta, following)

    @cached_property
    def _lowest(self) -> tuple[float, Array]:
        """The lowest level left, and its state in the Lanczos basis."""
        alphas, betas = [], []
        for _, alpha, beta in islice(self._recurrence(), _MOST_STEPS):
            alphas.append(alpha)
            betas.append(beta)
            level, state = eigh_tridiagonal(alphas, betas[:-1], select="i", select_range=(0, 0))
            if abs(beta * state[-1, 0]) <= self._tolerance * self._norm:
                return float(level[0]), state[:, 0]
        raise SolverError(f"Lanczos did not converge in {_MOST_STEPS:,} steps")

    def _one(self) -> tuple[Array, Array]:
        level, coefficients = self._lowest
        state = np.zeros(self._size)
        for coefficient, (vector, _, _) in zip(coefficients, self._recurrence(), strict=False):
            blas.daxpy(vector, state, a=coefficient)
        return np.array([level]), state[None] / np.linalg.norm(state)

    def _several(self, count: int) -> tuple[Array, Array]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        # ARPACK's tolerance is relative to each level, but has an absolute floor. H/‖H‖ − 2 has no small levels.
        norm = self._norm or 1.0
        shifted = LinearOperator((self._size,) * 2, lambda x: self._deflated(x) / norm - 2 * x, dtype=float)
        try:
            _, states = eigsh(shifted, count, which="SA", v0=self._start(), tol=self._tolerance / 3)
        except ArpackError:  # few distinct levels exhaust its Krylov space; plain Lanczos does not mind
            return self._one()
        states = np.ascontiguousarray(states.T)
        # Taken afresh, the levels are free of the rounding that the shift and the restarts have added.
        return np.array([state @ self._multiply(state) / (state @ state) for state in states]), states
