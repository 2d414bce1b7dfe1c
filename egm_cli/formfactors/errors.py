"""A formula for form factors with its error, from copies of the states whose roots and roundings are disturbed."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from egm_cli.arrays import EPSILON, Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.correlators.estimate import SAFETY

EQUAL = 1e-150  # stands for a distance of 0 between two roots


class Normalised(NamedTuple):
    """A state as a formula takes it."""

    roots: Array
    log_norm: Any


class Evaluation(Protocol):
    def normalised(self, roots: Array, noise: Array) -> tuple[Normalised, Array]:
        """Also how Newton's method would move the roots, if the Bethe equations had the relative errors `noise`."""

    def elements(self, initial: Normalised, final: Normalised, axis: int) -> Array:
        """Of all sites, as complex doubles with a common phase that means nothing."""


@dataclass(frozen=True, eq=False)
class WithErrors:
    numbers: Arithmetic
    evaluations: Sequence[Evaluation]  # of the state itself, and of each copy

    def state(self, roots: Array) -> list[Normalised]:
        """The state, and its copies. Their roots are moved by as much as the rounding of roots and equations allows."""
        own, *others = self.evaluations
        # With one seed for all, close roots of two states would move together, and their distance would not be tested.
        rng = np.random.default_rng(zlib.crc32(roots.astype(complex).tobytes()))
        noise = rng.standard_normal((2, roots.size, 2 * len(others))).view(complex)
        of_equations, of_roots = self.numbers.epsilon * noise
        state, shifts = own.normalised(roots, of_equations)
        moved = self.numbers.lift(roots + (shifts + of_roots * size_of(roots)[:, None]).T)
        return [state, *(other.normalised(one, of_equations)[0] for other, one in zip(others, moved, strict=True))]

    def elements(self, initial: list[Normalised], final: list[Normalised], axis: int) -> tuple[Array, Array]:
        """The real elements of all sites, and their errors."""
        copies = np.array([one.elements(initial[n], final[n], axis) for n, one in enumerate(self.evaluations)])
        # The copies have one phase, up to a power of i. What is left of theirs tests the error as their size does.
        angles = np.angle(copies[:, np.abs(copies[0]).argmax(), None])
        quarters = np.rint((angles - angles[0]) / (np.pi / 2))
        values, *disturbed = copies * np.exp(-1j * angles[0]) / 1j**quarters
        spread = np.abs(np.array(disturbed) - values).max(axis=0) + np.abs(values.imag)
        # A copy can round the logarithms of the norms, which are large, just as the state does.
        logs = abs(complex(initial[0].log_norm)) + abs(complex(final[0].log_norm))
        return values.real, SAFETY * (spread + (EPSILON + self.numbers.epsilon * logs) * np.abs(values))


def newton_shifts(numbers: Arithmetic, roots: Array, spins: Array, z: Array, noise: Array) -> tuple[Array, Any]:
    """Those of `Evaluation.normalised`, and the logarithm of the determinant of the Jacobian."""
    if not roots.size:
        return noise, 0.0
    torus = numbers.torus
    forces = torus.forces(roots[None], torus.windings(roots[None], z @ spins), spins, z)
    errors = size_of(forces.size[0])[:, None] * noise - forces.values[0][:, None]
    return numbers.solve_with_determinant(forces.jacobian[0], errors)
