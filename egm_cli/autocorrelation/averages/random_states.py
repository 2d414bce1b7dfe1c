"""The trace over the nuclei from states with random phases. One such state is *typical*: its mean is near the trace.

`one_state` is the formula. `evolution.py` computes it by Chebyshev series, as do V. V. Dobrovitski and H. A. De Raedt,
Phys. Rev. E 67, 056702 (2003).
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages import evolution
from egm_cli.autocorrelation.averages.evolution import Evolution, Setup
from egm_cli.autocorrelation.constants import USUAL_TOLERANCE
from egm_cli.autocorrelation.error import STANDARD_ERRORS
from egm_cli.autocorrelation.estimator import REPLICAS, Average, Checkpoint, Forecast
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import Sectors, TotalSpins, typical_dimension
from egm_cli.autocorrelation.system.spin_system import SpinSystem

ON_ALL_CORES_FROM = 1 << 17  # states; below, each core takes a state of its own

_MOST_DRAWN_STATES = 2e5  # of a typical draw of total spins, counted as for a central spin 1/2. A rare one has 2·10⁶
_MOST_WHOLE_STATES = 1 << 21  # where drawing is the alternative. They take 700 MB


def one_state(H: Array, S: Array, v: Array, time: float) -> Array:
    """C from the normalised state v of the nuclei. Each level of the central spin is combined with it."""
    energies, vectors = np.linalg.eigh(H)
    U, levels = vectors * np.exp(-1j * time * energies) @ vectors.conj().T, len(H) // v.size
    ψ = np.kron(np.eye(levels), v[:, None])
    return np.einsum("aic,bic->ab", (S @ U @ ψ).conj(), U @ S @ ψ).real / levels


class States(Average, ABC):
    setup: Setup
    rounding: Array

    @abstractmethod
    def _sectors(self, replica: int, numbers: range) -> list[Sectors]:
        """In which these draws lie."""

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        total = np.zeros((self.setup.at_zero.size, self.problem.times.size))
        for number, sectors in zip(numbers, self._sectors(replica, numbers), strict=True):
            state = Evolution(sectors, self.setup, self.problem.random(f"{self.name} phases", replica, number))
            total += state.curve(checkpoint if self.uses_all_cores else None)
        return total


class WholeStates(States):
    """One state is off by at most C(0)/√D in the mean square, where D is the effective dimension of the nuclei."""

    def __init__(self, problem: Problem, total_spins: TotalSpins, name: str = "states") -> None:
        self.sectors = sectors = total_spins.all_sectors
        self.setup, at_zero = Setup.of(problem, sectors.H), problem.system.at_zero
        super().__init__(problem, name, f"{name} phases", evolution.seconds(sectors, self.setup))
        self.deviation = at_zero / math.sqrt(sectors.effective_dimension)
        self.uses_all_cores = sectors.dimension >= ON_ALL_CORES_FROM
        self.fewest_draws = 1 if self.uses_all_cores else 2
        self.rounding = evolution.rounding(sectors.H, problem.times) + at_zero * total_spins.rounding

    def memory(self, draws: int) -> float:
        return evolution.memory(self.sectors, self.setup)

    def _sectors(self, replica: int, numbers: range) -> list[Sectors]:
        return [self.sectors] * len(numbers)


class DrawnTotalSpins(States):
    """For a system with many equal nuclei. A draw takes their total spins at a Sobol point, and then one state."""

    fewest_draws = 8 * REPLICAS  # the mean of fewer in a replica is too far from a Gaussian
    scatter, has_rare_lines = 0.08, True

    def __init__(self, problem: Problem, name: str) -> None:
        self.total_spins = TotalSpins.of(problem.system)
        typical = self.total_spins.sector(self.total_spins.means)
        self.setup, self.rounding = Setup.of(problem, typical.H), evolution.rounding(typical.H, problem.times)
        seconds = evolution.seconds(typical, self.setup) if has_few_enough_states(problem.system) else math.inf
        super().__init__(problem, name, name, seconds)

    def memory(self, draws: int) -> float:
        drawn = np.concatenate([self._drawn(replica, draws // REPLICAS) for replica in range(REPLICAS)])
        return evolution.memory(self.total_spins.sector(drawn[np.prod(2 * drawn + 1, axis=1).argmax()]), self.setup)

    def _sectors(self, replica: int, numbers: range) -> list[Sectors]:
        return list(map(self.total_spins.sector, self._drawn(replica, numbers.stop)[numbers]))

    def _drawn(self, replica: int, count: int) -> Array:
        """Shape (count, total spins). A Sobol sequence goes on where a shorter one ends."""
        from scipy.stats.qmc import Sobol

        distributions = self.total_spins.distributions
        sequence = Sobol(len(distributions), rng=self.problem.random(self.stream, replica))
        uniform = sequence.random_base2((count - 1).bit_length())[:count]
        pairs = zip(distributions, uniform.T, strict=True)
        return np.array([spins[np.searchsorted(np.cumsum(shares[:-1]), u, "right")] for (spins, shares), u in pairs]).T


def cheaper_states(problem: Problem, name: str) -> States:
    """One state with all values of the total spins is larger than a drawn one, but has far less noise."""
    drawn = DrawnTotalSpins(problem, name)
    if drawn.total_spins.sum_of_dimensions(1) > _MOST_WHOLE_STATES:
        return drawn
    whole = WholeStates(problem, drawn.total_spins, name)
    noise = USUAL_TOLERANCE * problem.system.at_zero / STANDARD_ERRORS
    forecasts = {states: Forecast.of(states) for states in (whole, drawn)}
    return min(forecasts, key=lambda one: max(forecasts[one].seconds, (forecasts[one].noise / noise) ** 2))


def has_few_enough_states(system: SpinSystem) -> bool:
    """For `DrawnTotalSpins`."""
    return (2 * system.spin + 1) ** 2 / 2 * typical_dimension(system) <= _MOST_DRAWN_STATES
