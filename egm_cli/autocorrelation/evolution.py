"""The autocorrelation from one random state v of the other spins.

The 2s + 1 columns ψ_c = |c⟩ ⊗ v evolve together, and give all three axes with an exact trace over the probe:

    Cᵅ(t) ≈ Σ_{c,c′} ⟨c|Sᵅ|c′⟩ ⟨ψ_c′(t)|Sᵅ|ψ_c(t)⟩ / (2s + 1)

One Chebyshev series of the propagator serves a window of several steps. C has no frequency above 2‖H‖, so its values at
steps of π/3‖H‖ give it at all times.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from operator import call

import numpy as np
from scipy.special import jv

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation import chebyshev
from egm_cli.autocorrelation.chebyshev import ALONG_Z, LOWER, NOTHING, PART, PROBE, RAISE
from egm_cli.autocorrelation.problem import SINGLE_PRECISION, Spins
from egm_cli.gaudin.model import spin_variance
from egm_cli.host.threads import in_threads

STEP = math.pi / 3  # times 1/‖H‖
_TAPS = 22  # of the interpolation, which is then good to 2·10⁻⁶
_TRUNCATION = 1e-7  # of the series: the rounding of single precision
_SHORT_WINDOWS_FROM = 1 << 22  # states; they take more time and less memory
_PIECES = 16  # of a large vector, for the threads. A fixed number, so that sums do not depend on the cores


def terms_of(system: Spins) -> tuple[Array, Array]:
    """H as products of two operators, for `chebyshev.make_operator`. They do not depend on the sizes of the spins."""
    x, y, z = system.field
    terms = [(PROBE, RAISE, 0, NOTHING, x / 2), (PROBE, LOWER, 0, NOTHING, x / 2), (PROBE, ALONG_Z, 0, NOTHING, z)]
    for first in (LOWER, RAISE):
        for second in (LOWER, RAISE):
            # Sʸ = (S⁺ − S⁻)/2i, and on the real and imaginary part i acts as RAISE − LOWER.
            terms.append((PART, first, PROBE, second, -y / 2 if first == second else y / 2))
    for i, j in zip(*np.nonzero(np.triu(system.exchange.any(axis=0))), strict=True):
        x, y, z = system.exchange[:, i, j]
        terms.append((PROBE + i, ALONG_Z, PROBE + j, ALONG_Z, z))
        for first in (LOWER, RAISE):
            for second in (LOWER, RAISE):
                terms.append((PROBE + i, first, PROBE + j, second, (x - y if first == second else x + y) / 4))
    table = np.array(terms)
    table = table[table[:, 4] != 0]
    table = table[np.argsort(table[:, 1] == ALONG_Z, kind="stable")]
    return table[:, :4].astype(np.int64), table[:, 4].copy()


@cache
def _series(steps: int) -> Array:
    """exp(−ixt) = Σₙ series[t, n] (−i)^(n mod 2) Tₙ(x) at the steps t of a window."""
    orders = np.arange(100)
    series = jv(orders, STEP * np.arange(1, steps + 1)[:, None]) * np.where(orders, 2, 1) * (-1) ** (orders // 2)
    series[np.abs(series) < _TRUNCATION] = 0
    return np.ascontiguousarray(series[:, : np.flatnonzero(series[-1])[-1] + 1], np.float32)


@cache
def _kernel() -> Array:
    """sinc, under Kaiser's window."""
    distance = np.linspace(0, 1, 1025)[:, None] - np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    shape = _TAPS * math.pi / 6
    return np.sinc(distance) * np.i0(shape * np.sqrt(1 - (2 * distance / _TAPS) ** 2)) / np.i0(shape)


def _window(dimension: float) -> Array:
    return _series(12 if dimension < _SHORT_WINDOWS_FROM else 4)


def step_count(norm: float, last_time: float) -> float:
    return norm * last_time / STEP + _TAPS // 2 + 1


def seconds(system: Spins, last_time: float) -> float:
    """For one state."""
    steps, orders = _window(system.dimension).shape
    bonds = np.count_nonzero(system.exchange.any(axis=0)) / 2 + np.count_nonzero(system.field)
    numbers = 2 * (2 * system.spins[0] + 1) * (system.dimension + 100)
    return 2e-4 + (step_count(system.norm, last_time) + steps / 2) * numbers * orders / steps * (bonds + 4) * 1.4e-10


def memory(system: Spins) -> float:
    """In bytes. Padding may add an eighth, and a saved state is held twice."""
    columns, orders = 2 * system.spins[0] + 1, _window(system.dimension).shape[1]
    return 4 * 2 * columns * (orders + 3) * (1.15 * system.dimension + 500 * columns)


def rounding(system: Spins, times: Array) -> Array:
    """The error of single precision and of the interpolation, relative to C(0)."""
    return SINGLE_PRECISION + 2e-7 * system.norm * times


class Evolution:
    def __init__(self, system: Spins, terms: tuple[Array, Array], last_time: float, rng: np.random.Generator) -> None:
        self.norm = system.norm * (1 + 1e-4) or 1.0  # with room for the rounding of H
        spin, self.series = system.spins[0], _window(system.dimension)
        sites = np.concatenate([[0.5, spin], system.spins])
        self.H = chebyshev.make_operator(sites, terms[0], terms[1] * (2 / self.norm))

        (steps, orders), columns, self._row = self.series.shape, round(2 * spin + 1), self.H.within.shape[1]
        self.basis = chebyshev.aligned_zeros(orders, 2 * columns * self.H.diagonal.size + 2 * self._row)
        state = self.basis[0, self._row : -self._row].reshape(2, columns, columns, -1, self._row)[..., : self.H.filled]
        phases = rng.random(state.shape[3:], np.float32) * np.float32(2 * np.pi)
        for part, wave in enumerate((np.cos, np.sin)):
            state[part, range(columns), range(columns)] = wave(phases) / math.sqrt(phases.size)
        self.samples = np.zeros((1 + steps * math.ceil(step_count(self.norm, last_time) / steps), 3))
        self.samples[0] = spin_variance(spin)

    def run(self) -> None:
        chebyshev.run_windows(self.H, self.basis, self.series, self.samples)

    def run_on_all_cores(self, done: int) -> Iterator[int]:
        """Carries on from `done` samples, and yields their number after each window."""
        (steps, orders), H = self.series.shape, self.H
        all_rows = _pieces(self.basis.shape[1] // self._row - 2)
        rows_of_others = _pieces(H.diagonal.size // self._row // H.levels[PROBE])
        for start in range(done, len(self.samples), steps):
            for order in range(1, orders):
                _on_all_cores([partial(chebyshev.recur, H, self.basis, order, *rows) for rows in all_rows])
            sums = np.zeros((len(rows_of_others), steps, 3))
            observe = partial(chebyshev.observe, H, self.basis, self.series)
            _on_all_cores([partial(observe, *rows, own) for rows, own in zip(rows_of_others, sums, strict=True)])
            self.samples[start : start + steps] = sums.sum(axis=0)
            yield start + steps

    def at(self, times: Array) -> Array:
        values = np.zeros((3, times.size))
        chebyshev.interpolate(self.samples, times * (self.norm / STEP), _kernel(), values)
        return values


def _on_all_cores(tasks: Sequence[Callable[[], None]]) -> None:
    list(in_threads(call, tasks))


def _pieces(rows: int) -> list[tuple[int, int]]:
    return [(part.start, part.stop) for part in blocks(rows, math.ceil(rows / _PIECES))]
