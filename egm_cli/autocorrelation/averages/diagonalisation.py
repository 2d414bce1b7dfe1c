"""From all eigenvectors:  C_ab(t) = Σₘₙ ⟨m|S_a|n⟩ ⟨n|S_b|m⟩ exp(i(Eₘ − Eₙ)t) / dimension."""

import math
from collections.abc import Sequence
from importlib import import_module
from itertools import product
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.constants import ROUNDING
from egm_cli.autocorrelation.estimator import Average, Checkpoint
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.system.symmetry import Symmetry
from egm_cli.autocorrelation.times import LAST_PART
from egm_cli.exact.basis import Group
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.host.cores import cores
from egm_cli.host.threads import in_threads, stoppable

_AT_ONCE = 512  # times, and rows of a matrix
_PHASES = (1, -1j, 1)  # of Sˣ, Sʸ and Sᶻ over the real matrices Sˣ, iSʸ and Sᶻ
_MATRICES_OF_LAPACK = 5  # for one block

# The seconds of one core for a block of size n and for T times are these, times 1, n³, n² T and n T.
_SETTING_UP, _EIGENVECTORS, _PRODUCTS, _WAVES = 4e-3, 2.5e-10, 7e-11, 8e-8


class Diagonalisation(Average):
    """Nothing is random. The one draw has C at each time, and last its mean over the last part of the span."""

    fewest_draws, deviation, uses_all_cores = 1, 0.0, True

    def __init__(self, problem: Problem, total_spins: TotalSpins) -> None:
        self.total_spins, symmetry = total_spins, problem.symmetry
        self._blocks, self._words = 1 + symmetry.has_parity, 2 - symmetry.is_real

        def sum_of_sizes(power: int) -> float:
            return total_spins.sum_of_dimensions(power) * self._blocks ** (1.0 - power)

        eigenvectors = _SETTING_UP * sum_of_sizes(0) + _EIGENVECTORS * sum_of_sizes(3) * self._words**2
        each_time = _PRODUCTS * sum_of_sizes(2) * self._words * len(symmetry.patterns) + _WAVES * sum_of_sizes(1)
        super().__init__(problem, "exact", "none", eigenvectors + each_time * problem.times.size)
        self._largest = total_spins.hamiltonian(total_spins.largest)

    @property
    def rounding(self) -> Array:
        largest, problem = self._largest, self.problem
        relative = ROUNDING * (math.sqrt(largest.dimension) + 4 * largest.norm * problem.times)
        return problem.system.at_zero * (relative + self.total_spins.rounding)

    def memory(self, draws: int) -> float:
        import_module("scipy.linalg")  # its libraries take addresses too, so what is free is known only now
        size, at_once = self._largest.dimension / self._blocks, min(cores(), 4)
        spin_elements = 2 + self._blocks
        matrices = max(_MATRICES_OF_LAPACK * min(at_once, self._blocks), self._blocks + spin_elements + 2 * at_once)
        return 8 * size * (size * matrices * self._words + 10 * _AT_ONCE * cores())

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        problem, distributions = self.problem, self.total_spins.distributions
        total = np.zeros((len(problem.symmetry.patterns), problem.times.size + 1))
        to_come = math.prod(spins.size for spins, _ in distributions)
        for sector in product(*(zip(*one, strict=True) for one in distributions)):
            checkpoint.save({}, to_come := to_come - 1)
            spins, shares = np.reshape(sector, (-1, 2)).T
            H = self.total_spins.hamiltonian(spins)
            total += shares.prod() * autocorrelation(H, problem.symmetry, problem.times)
        return total

    def curve(self, mean: Array) -> Array:
        return mean[:, :-1]

    def final_level(self, mean: Array) -> Array:
        return mean[:, -1]


def autocorrelation(H: SpinHamiltonian, symmetry: Symmetry, times: Array) -> Array:
    """The independent components at the times, and last their means over the last part of the span."""
    space = Group(H.spins)
    matrix, spin = H.matrix(space).real if symmetry.is_real else H.matrix(space), space.real_spin(0)
    states = [np.flatnonzero(space.parity == one) for one in (0, 1)] if symmetry.has_parity else [np.s_[:]]
    diagonalise = stoppable(lambda rows: np.linalg.eigh(matrix[rows][:, rows].toarray()))
    energies, vectors = zip(*in_threads(diagonalise, states), strict=True)

    # The pairs of blocks that each axis joins. Sˣ and Sʸ change the parity, and the way back gives the conjugate.
    last = len(states) - 1
    joined = [[(0, last)], [(0, last)], [(one, one) for one in range(last + 1)]]

    @stoppable
    def between(axis: int, left: int, right: int) -> Array:
        return vectors[left].conj().T @ (spin[axis][states[left]][:, states[right]] @ vectors[right])

    keys = [(axis, *pair) for axis in range(3) for pair in joined[axis]]
    elements = dict(zip(keys, in_threads(lambda key: between(*key), keys), strict=True))

    lines = []
    for component, pattern in enumerate(symmetry.patterns):
        a, b = np.argwhere(pattern == 1)[0]
        for left, right in joined[a]:
            factor = _PHASES[a] * np.conj(_PHASES[b]) * (1 if left == right else 2)
            lines.append(_Lines(component, factor, left, right, elements[a, left, right], elements[b, left, right]))

    @stoppable
    def at(part: slice) -> Array:
        waves = [np.exp(-1j * np.outer(levels, times[part])) for levels in energies]
        values = np.zeros((len(symmetry.patterns), times[part].size))
        for one in lines:
            values[one.component] += one.at(waves)
        return values

    parts = list(blocks(times.size, min(_AT_ONCE, math.ceil(times.size / 4))))
    means = list(in_threads(stoppable(lambda one: one.mean_of_last_part(energies, times[-1])), lines))
    level = np.bincount([one.component for one in lines], means)
    return np.column_stack([*in_threads(at, parts), level]) / space.dimension


class _Lines(NamedTuple):
    """A part of a component:  Re factor Σₘₙ firstₘₙ secondₘₙ* exp(i(Eₘ − Eₙ)t), with m and n in the two blocks."""

    component: int
    factor: complex
    left: int
    right: int
    first: Array
    second: Array

    def at(self, waves: list[Array]) -> Array:
        """`waves` has exp(−iEt) for each block, with a column for each time."""
        parts = blocks(len(self.first), _AT_ONCE)
        return np.sum([self._of_rows(rows, self.first[rows], waves) for rows in parts], axis=0)

    def mean_of_last_part(self, energies: Sequence[Array], span: float) -> float:
        """Within h of the time c, the mean of exp(iωt) is exp(iωc) sin(ωh)/ωh."""
        half_width, total = LAST_PART * span / 2, 0.0
        waves = [np.exp(-1j * (span - half_width) * levels[:, None]) for levels in energies]
        for rows in blocks(len(self.first), _AT_ONCE // 8):
            omega = energies[self.left][rows, None] - energies[self.right]
            total += self._of_rows(rows, self.first[rows] * np.sinc(omega * (half_width / np.pi)), waves)[0]
        return total

    def _of_rows(self, rows: slice, first: Array, waves: list[Array]) -> Array:
        weights, right = first * self.second[rows].conj(), waves[self.right]
        # A real matrix takes the real and imaginary parts side by side, at half the cost.
        products = weights @ right if np.iscomplexobj(weights) else (weights @ right.view(float)).view(complex)
        return (self.factor * (waves[self.left][rows].conj() * products).sum(axis=0)).real
