"""`exact`: dense diagonalisation, once for each value of the total spins of equal nuclei."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from egm_cli.autocorrelation.averages.diagonalisation import Diagonalisation
from egm_cli.autocorrelation.estimator import Estimator, Route
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins

MOST_EXACT = 1 << 15  # states of one matrix. Several smaller ones may cost as much together

_MOST_ENTRIES = 64  # of nuclei. With more, it is not worth looking for equal ones


class Exact(Route):
    is_exact: ClassVar = True

    @cached_property
    def total_spins(self) -> TotalSpins:
        return TotalSpins.of(self.problem.system)

    def why_not(self) -> str | None:
        system = self.problem.system
        too_large = f"the model has {system.describe_dimension()} states, and `exact` ends at {MOST_EXACT:,}"
        if system.omitted_field or system.nuclei.spins.size > _MOST_ENTRIES:
            return too_large
        largest = np.prod(2 * np.append(system.spin, self.total_spins.largest) + 1)
        if largest <= MOST_EXACT and self.total_spins.sum_of_dimensions(3) <= MOST_EXACT**3:
            return None
        has_equal = len(self.total_spins.members) < system.nucleus_count
        return too_large + ", which is too few even for the total spins of its equal nuclei" * has_equal

    def estimator(self, settings: Mapping[str, int]) -> Estimator:
        value = Diagonalisation(self.problem, self.total_spins)
        return Estimator(value, value.rounding)


ROUTE = Exact
