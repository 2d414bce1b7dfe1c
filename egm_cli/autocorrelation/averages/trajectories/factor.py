"""The core of a central spin 1/2 in a field b that is far stronger than that of all nuclei.

The spin then keeps its projection on b, and each nucleus only adds a phase to its precession. So the core is a factor:

    C(t) = C_core(t) R(−bt) C_weak(t) / C(0)        across b, and likewise along it

with the rotation R about b. Each of the two is C with no other nuclei, and that of the core is exact. The small
components that join the two directions precess too. So those of either part take the envelope of the other.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.averages.trajectories.core import Matrices
from egm_cli.autocorrelation.estimator import Average, Checkpoint
from egm_cli.autocorrelation.system.spin_system import SpinSystem
from egm_cli.autocorrelation.system.symmetry import LEVI_CIVITA

_ABOVE_NUCLEAR_FIELD, _ABOVE_OWN_RATES = 50, 10  # the least b. `left_out` is then mostly within the usual tolerance
_TIMES_AT_ONCE = 4096


def factorises(system: SpinSystem) -> bool:
    least = max(_ABOVE_NUCLEAR_FIELD * system.fast_rate, _ABOVE_OWN_RATES * system.nuclei.own_rates.max())
    return system.spin == 0.5 and math.hypot(*system.field) > least


def left_out(core: SpinSystem, covariance: Array, times: Array) -> Array:
    """The fields of the two parts across b add δ_core·δ_weak / b to the frequency.

    Its mean is zero, except as far as δ_weak across b goes with that along it. `covariance` is of δ_weak, and `times`
    need go on only as long as the precession does.
    """
    size = math.hypot(*core.field)
    n, ratio = core.field / size, core.fast_rate / size
    tilt, spread = np.linalg.norm(np.cross(n, covariance @ n)), math.sqrt(np.linalg.norm(covariance, 2))
    return core.at_zero * (ratio * tilt * times**2 + 2 * (ratio * (1 + spread * times)) ** 2)


class Factor(NamedTuple):
    """Arrays of C have the shape (times, 3, 3)."""

    core: Array  # C_core / C(0)
    along: Array  # the projection on b
    back: Array  # R(−bt), of what is across b

    @staticmethod
    def of(core: SpinSystem, times: Array) -> "Factor":
        size = math.hypot(*core.field)
        n, angles = core.field / size, size * times[:, None, None]
        back = np.cos(angles) * (np.eye(3) - np.outer(n, n)) + np.sin(angles) * (LEVI_CIVITA @ n)
        return Factor(_exact(core, times) / core.at_zero, np.outer(n, n), back)

    def times(self, weak: Array) -> Array:
        core, along, back = self
        of_core, of_weak = ((np.eye(3) - along) @ C @ back for C in (core, weak))  # their envelopes
        across = of_core @ weak + of_weak @ core @ along
        return across + along @ (core @ along @ weak @ along + core @ of_weak + weak @ of_core)


def _exact(core: SpinSystem, times: Array) -> Array:
    H, S = Matrices.of(core)
    energies, vectors = np.linalg.eigh(H)
    S = vectors.conj().T @ S @ vectors
    weights = np.einsum("akl,blk->kabl", S, S).reshape(len(H), -1) / len(H)
    C = np.empty((times.size, 3, 3))
    for part in blocks(times.size, _TIMES_AT_ONCE):
        phases = np.exp(1j * np.outer(times[part], energies))
        C[part] = np.einsum("tabl,tl->tab", (phases @ weights).reshape(-1, 3, 3, len(H)), phases.conj()).real
    return C


class WithFactor(Average):
    """C, or a part of it, from that of the weak nuclei alone."""

    def __init__(self, weak: Average, factor: Factor) -> None:
        self.weak, self.factor, self.fewest_draws = weak, factor, weak.fewest_draws
        super().__init__(weak.problem, weak.name, weak.stream, weak.seconds)

    def memory(self, draws: int) -> float:
        return self.weak.memory(draws) + 8 * self.factor.core.nbytes

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        return self.weak.total(replica, numbers, checkpoint)

    def curve(self, mean: Array) -> Array:
        symmetry = self.problem.symmetry
        weak = np.tensordot(self.weak.curve(mean), symmetry.patterns, (0, 0))
        return symmetry.components(self.factor.times(weak).transpose(1, 2, 0))
