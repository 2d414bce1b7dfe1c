"""The autocorrelation from one random state v of the nuclei.

The 2s + 1 columns ψ_c = |c⟩ ⊗ v evolve together, and give all of C with an exact trace over the central spin:

    C_ab(t) ≈ Σ_{c,c′} ⟨c|S_b|c′⟩ ⟨ψ_c′(t)|S_a|ψ_c(t)⟩ / (2s + 1)

One Chebyshev series of the propagator serves a window of several steps. C has no frequency above 2‖H‖, so its values at
steps of π/3‖H‖ give it at all times.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from operator import call
from typing import NamedTuple

import numpy as np
from scipy.special import jv

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.constants import DRIFT, SINGLE_PRECISION
from egm_cli.autocorrelation.curve import windowed_sinc
from egm_cli.autocorrelation.estimator import Checkpoint
from egm_cli.autocorrelation.kernels import chebyshev
from egm_cli.autocorrelation.kernels.ladder import Terms
from egm_cli.autocorrelation.kernels.overlaps import Overlaps, overlaps_for
from egm_cli.autocorrelation.kernels.row_operator import ENTRY, SHORTEST_ROW, aligned_zeros, make_operator
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import Sectors
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import spin_variance
from egm_cli.host.cores import cores
from egm_cli.host.threads import in_threads

STEP = math.pi / 3  # times 1/‖H‖

_TAPS = 22  # of the interpolation, which is then good to 2·10⁻⁶
_KERNEL = windowed_sinc(np.linspace(0, 1, 1025)[:, None], _TAPS // 2, math.pi / (2 * STEP))
_TRUNCATION = 1e-7  # of the series: the rounding of single precision
_SHORT_WINDOWS_FROM = 1 << 22  # states; they take more time and less memory
_PIECES = 16  # of a large vector, for the threads. A fixed number, so that sums do not depend on the cores
_SECONDS_PER_STATE, _SECONDS_PER_TERM = 6e-4, 3.5e-11  # the second for one number of a vector
_SECONDS_PER_VALUE = 3e-8  # of the interpolation
_OTHER_WORK = 16  # for one number, counted in terms: the diagonal, the recurrence and the overlaps


class Setup(NamedTuple):
    """What does not depend on the sizes of the nuclear spins, and so is shared by all draws of an average."""

    times: Array
    terms: Terms
    overlaps: Overlaps
    at_zero: Array  # the components of C(0)
    transposition: Array  # from the components of C to those of its transpose

    @staticmethod
    def of(problem: Problem, H: SpinHamiltonian) -> "Setup":
        system, symmetry = problem.system, problem.symmetry
        overlaps, at_zero = overlaps_for(system.spin, symmetry), symmetry.components(system.at_zero * np.eye(3))
        return Setup(problem.times, Terms(H), overlaps, at_zero, symmetry.components(symmetry.patterns.T).T)


@cache
def _series(steps: int) -> Array:
    """exp(−ixt) = Σₙ series[t, n] (−i)^(n mod 2) Tₙ(x) at the steps t of a window."""
    orders = np.arange(100)
    series = jv(orders, STEP * np.arange(1, steps + 1)[:, None]) * np.where(orders, 2, 1) * (-1) ** (orders // 2)
    series[np.abs(series) < _TRUNCATION] = 0
    return np.ascontiguousarray(series[:, : np.flatnonzero(series[-1])[-1] + 1], np.float32)


def _window(dimension: float) -> Array:
    return _series(12 if dimension < _SHORT_WINDOWS_FROM else 4)


def step_count(norm: float, last_time: float) -> float:
    return norm * last_time / STEP + _TAPS // 2 + 1


def seconds(sectors: Sectors, setup: Setup) -> float:
    """For one state."""
    H, (steps, orders) = sectors.H, _window(sectors.dimension).shape
    products = (step_count(H.norm, setup.times[-1]) / steps + 0.5) * orders
    numbers = 2 * setup.overlaps.columns * (sectors.dimension + 100)  # with the padding of a short row
    evolving = _SECONDS_PER_TERM * products * numbers * (setup.terms.work + _OTHER_WORK)
    return float(_SECONDS_PER_STATE + evolving + _SECONDS_PER_VALUE * setup.at_zero.size * setup.times.size)


def memory(sectors: Sectors, setup: Setup) -> float:
    """In bytes. Padding may add an eighth, and a saved state is held twice."""
    columns, orders = setup.overlaps.columns, _window(sectors.dimension).shape[1]
    states = 4 * 2 * columns * (orders + 3) * (1.15 * sectors.dimension + 500 * columns)
    entries = sectors.dimension / SHORTEST_ROW * len(setup.terms) * ENTRY.itemsize
    return float(states + entries)


def rounding(H: SpinHamiltonian, times: Array) -> Array:
    """The error of single precision and of the interpolation."""
    return spin_variance(float(H.spins[0])) * (SINGLE_PRECISION + DRIFT * H.norm * times)


class Evolution:
    def __init__(self, sectors: Sectors, setup: Setup, rng: np.random.Generator) -> None:
        self.setup, self.series = setup, _window(sectors.dimension)
        self.norm = sectors.H.norm * (1 + 1e-4) or 1.0  # with room for the rounding of H
        nuclei = [spins for spins, _ in sectors.distributions]
        self.H = H = make_operator(sectors.H.spins[0], nuclei, setup.terms, 2 / self.norm)

        (steps, orders), columns, row = self.series.shape, setup.overlaps.columns, H.tables.shape[1]
        self.basis = aligned_zeros(orders, (columns * H.block_rows * H.blocks + 2) * row)
        state = self.basis[0, row:-row].reshape(columns, -1, row)[:, : 2 * H.central_levels * H.outer_states]
        state = state[:, :, : H.filled].reshape(columns, H.outer_states, H.central_levels, 2, H.filled)
        sizes = reduce(np.multiply.outer, [np.sqrt(one, dtype="f") for one in sectors.weights], np.ones(1, "f"))
        phases = rng.random((state.shape[1], H.filled), np.float32) * np.float32(2 * np.pi)
        for part, wave in enumerate((np.cos, np.sin)):
            state[range(columns), :, range(columns), part] = sizes.reshape(phases.shape) * wave(phases)
        windows = math.ceil(step_count(self.norm, setup.times[-1]) / steps)
        self.samples = np.zeros((1 + steps * windows, setup.at_zero.size))
        self.samples[0] = setup.at_zero

    def _run_on_all_cores(self, checkpoint: Checkpoint) -> None:
        """After each window, the samples and the state that follows them are saved."""
        steps, H, done = len(self.series), self.H, 1
        if saved := checkpoint.load():
            done = len(saved["samples"])
            self.samples[:done], self.basis[0] = saved["samples"], saved["state"]
            del saved
        rows_of_nuclei = _pieces(H.outer_states)
        for start in range(done, len(self.samples), steps):
            self._fill_basis()
            sums = np.zeros((len(rows_of_nuclei), steps, self.samples.shape[1]))
            observe = partial(chebyshev.observe, H, self.setup.overlaps, self.basis, self.series)
            _on_all_cores([partial(observe, *rows, own) for rows, own in zip(rows_of_nuclei, sums, strict=True)])
            done = start + steps
            self.samples[start:done] = sums.sum(axis=0)
            arrays = {"samples": self.samples[:done], "state": self.basis[0].copy()}
            checkpoint.save(arrays, (len(self.samples) - done) // steps)

    def _fill_basis(self) -> None:
        """The columns evolve independently. A core with its own neither waits for the others nor shares its cache."""
        H, orders, columns = self.H, range(1, len(self.basis)), self.setup.overlaps.columns

        def fill(orders: Sequence[int], first: int, last: int) -> None:
            for order in orders:
                chebyshev.recur(H, self.basis, order, first, last)

        if columns % cores() == 0:
            _on_all_cores([partial(fill, orders, n * H.blocks, (n + 1) * H.blocks) for n in range(columns)])
            return
        for order in orders:
            _on_all_cores([partial(fill, [order], *piece) for piece in _pieces(columns * H.blocks)])

    def curve(self, checkpoint: Checkpoint | None = None) -> Array:
        """At the times of the setup. With a checkpoint, the state evolves on all cores."""
        if checkpoint:
            self._run_on_all_cores(checkpoint)
        else:
            chebyshev.run_windows(self.H, self.setup.overlaps, self.basis, self.series, self.samples)
        # The interpolation reaches before 0, where C(−t) is the transpose of C(t).
        times, before = self.setup.times, self.samples[_TAPS // 2 - 1 : 0 : -1] @ self.setup.transposition
        samples = np.concatenate([before, self.samples]).T.copy()
        values = np.zeros((len(samples), times.size))
        chebyshev.interpolate(samples, times * (self.norm / STEP), _KERNEL, values)
        return values


def _on_all_cores(tasks: Sequence[Callable[[], None]]) -> None:
    list(in_threads(call, tasks))


def _pieces(rows: int) -> list[tuple[int, int]]:
    return [(part.start, part.stop) for part in blocks(rows, math.ceil(rows / _PIECES))]
