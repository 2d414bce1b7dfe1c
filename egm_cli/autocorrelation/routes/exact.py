"""`exact`: dense diagonalisation, once for each value of the total spins of equal nuclei."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from egm_cli.autocorrelation.averages.diagonalisation import Diagonalisation
from egm_cli.autocorrelation.estimator import Estimator, Route
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins, few_total_spins

MOST_EXACT = 1 << 15  # states of one matrix. Several smaller ones may cost as much together


class Exact(Route):
    terms = ("field", "zero_field", "hyperfine", "zeeman", "quadrupole", "bonds")
    is_exact = is_one_piece = True

    @cached_property
    def total_spins(self) -> TotalSpins | None:
        return few_total_spins(self.problem.system)

    def limit(self) -> str | None:
        system = self.problem.system
        too_large = f"ends at {MOST_EXACT:,} states, and the system has {system.describe_dimension()}"
        if self.total_spins is None:
            return too_large
        largest = np.prod(2 * np.append(system.spin, self.total_spins.largest) + 1)
        if largest <= MOST_EXACT and self.total_spins.sum_of_dimensions(3) <= MOST_EXACT**3:
            return None
        has_equal = len(self.total_spins.members) < system.nucleus_count
        return too_large + ", which is too many even for the total spins of its equal nuclei" * has_equal

    def estimator(self, settings: Mapping[str, int]) -> Estimator:
        assert self.total_spins is not None
        value = Diagonalisation(self.problem, self.total_spins)
        return Estimator(value, {"rounding": value.rounding})


ROUTE = Exact
