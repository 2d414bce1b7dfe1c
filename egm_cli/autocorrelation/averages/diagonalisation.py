"""From all eigenvectors:  C_ab(t) = Σₘₙ ⟨m|S_a|n⟩ ⟨n|S_b|m⟩ exp(i(Eₘ − Eₙ)t) / dimension."""

import math
from importlib import import_module
from itertools import product

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.autocorrelation.estimate import Average, Checkpoint
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.system.hamiltonian import SpinHamiltonian
from egm_cli.autocorrelation.system.symmetry import Symmetry
from egm_cli.autocorrelation.times import LAST_PART
from egm_cli.exact.basis import Group, Matrix
from egm_cli.host.cores import cores
from egm_cli.host.threads import in_threads, stoppable

_AT_ONCE = 512  # times, and rows of a matrix
_PHASES = (1, -1j, 1)  # of Sˣ, Sʸ and Sᶻ over the real matrices Sˣ, iSʸ and Sᶻ
_MATRICES_OF_LAPACK = 5  # for one block

# The seconds of one core for a block of size n and for T times are these, times 1, n³, n² T and n T.
_SETTING_UP, _EIGENVECTORS, _PRODUCTS, _WAVES = 4e-3, 2.5e-10, 5e-11, 3e-8


class Diagonalisation(Average):
    """Nothing is random. The one draw has C at each time, and last its mean over the last part of the span."""

    fewest_draws, deviation, uses_all_cores = 1, 0.0, True

    def __init__(self, problem: Problem, total_spins: TotalSpins) -> None:
        self.total_spins, symmetry = total_spins, problem.symmetry
        self._blocks, self._words = 1 + symmetry.has_parity, 2 - symmetry.is_real

        def sum_of_sizes(power: int) -> float:
            of_nuclei = math.prod(((2 * spins + 1) ** power).sum() for spins, _ in total_spins.distributions)
            return float(self._blocks * ((2 * problem.system.spin + 1) / self._blocks) ** power * of_nuclei)

        seconds = _SETTING_UP * sum_of_sizes(0) + _EIGENVECTORS * sum_of_sizes(3) * self._words**2
        seconds += (_PRODUCTS * sum_of_sizes(2) * self._words + _WAVES * sum_of_sizes(1)) * problem.curve_size
        super().__init__(problem, "exact", "none", seconds)
        self._largest = total_spins.hamiltonian(total_spins.largest)

    @property
    def rounding(self) -> Array:
        largest, problem = self._largest, self.problem
        relative = 16 * EPSILON * (math.sqrt(largest.dimension) + 4 * largest.norm * problem.times)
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
            total += shares.prod() * autocorrelation(
                self.total_spins.hamiltonian(spins), problem.symmetry, problem.times
            )
        return total

    def curve(self, mean: Array) -> Array:
        return mean[:, :-1]

    def final_level(self, mean: Array) -> Array:
        return mean[:, -1]


def autocorrelation(H: SpinHamiltonian, symmetry: Symmetry, times: Array) -> Array:
    """The independent components at the times, and last their means over the last part of the span."""
    space = Group(H.spins)
    matrix, spin = _matrix(H, space).real if symmetry.is_real else _matrix(H, space), space.real_spin(0)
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

    @stoppable
    def part(a: int, b: int, left: int, right: int) -> Array:
        lines = _sum_of_lines(
            elements[a, left, right], elements[b, left, right], energies[left], energies[right], times
        )
        return (_PHASES[a] * np.conj(_PHASES[b]) * lines).real * (1 if left == right else 2) / space.dimension

    entries = [np.argwhere(pattern == 1)[0] for pattern in symmetry.patterns]
    tasks = [(component, a, b, *pair) for component, (a, b) in enumerate(entries) for pair in joined[a]]
    values = np.zeros((len(entries), times.size + 1))
    for task, found in zip(tasks, in_threads(lambda task: part(*task[1:]), tasks), strict=True):
        values[task[0]] += found
    return values


def _matrix(H: SpinHamiltonian, space: Group) -> Matrix:
    def along(vectors: Array) -> Matrix:
        """Σᵢ vᵢ·Sᵢ."""
        x, y, z = vectors.T
        return space.field(raising=(x - 1j * y) / 2, lowering=(x + 1j * y) / 2, along_z=z)

    matrix = along(H.fields)
    for site, axis in np.argwhere(H.tensors.any(axis=(1, 3))):
        unit = np.zeros_like(H.fields)
        unit[site, axis] = 1
        matrix = matrix + along(unit) @ along(H.tensors[site, :, axis])
    return matrix


def _sum_of_lines(first: Array, second: Array, left: Array, right: Array, times: Array) -> Array:
    """Σₘₙ firstₘₙ secondₘₙ* exp(iωt) with ω = leftₘ − rightₙ, at each time; and last its mean over the last part."""
    total = np.zeros(times.size + 1, complex)
    for part in blocks(times.size, _AT_ONCE):
        waves = np.exp(-1j * np.outer(right, times[part]))
        for rows in blocks(left.size, _AT_ONCE):
            products = _product(first[rows] * second[rows].conj(), waves)
            total[part] += (np.exp(1j * np.outer(left[rows], times[part])) * products).sum(axis=0)

    # Within h of the time c, the mean of exp(iωt) is exp(iωc) sin(ωh)/ωh.
    half_width = LAST_PART * times[-1] / 2
    middle = times[-1] - half_width
    waves = np.exp(-1j * middle * right[:, None])
    for rows in blocks(left.size, (1 << 16) // right.size):
        weights = first[rows] * second[rows].conj() * np.sinc((left[rows, None] - right) * (half_width / np.pi))
        total[-1] += np.exp(1j * middle * left[rows]) @ _product(weights, waves)[:, 0]
    return total


def _product(matrix: Array, waves: Array) -> Array:
    """A real matrix takes the real and imaginary parts side by side, at half the cost."""
    return matrix @ waves if np.iscomplexobj(matrix) else (matrix @ waves.view(float)).view(complex)
