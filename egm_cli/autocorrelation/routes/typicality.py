"""`typicality`: the whole system, from a few random states. Equal nuclei act through their total spin."""

from collections.abc import Mapping
from functools import cached_property

from egm_cli.autocorrelation.averages.random_states import WholeStates
from egm_cli.autocorrelation.estimator import Estimator, Route
from egm_cli.autocorrelation.reductions.total_spins import TotalSpins, few_total_spins
from egm_cli.autocorrelation.system.spin_system import MOST_STATES


class Typicality(Route):
    terms = ("field", "zero_field", "hyperfine", "zeeman", "quadrupole", "bonds")
    is_one_piece = True

    @cached_property
    def total_spins(self) -> TotalSpins | None:
        return few_total_spins(self.problem.system)

    def limit(self) -> str | None:
        system = self.problem.system
        if self.total_spins and self.total_spins.sum_of_dimensions(1) <= MOST_STATES:
            return None
        return f"ends at {MOST_STATES:,} states, and the system has {system.describe_dimension()}"

    def estimator(self, settings: Mapping[str, int]) -> Estimator:
        assert self.total_spins is not None
        states = WholeStates(self.problem, self.total_spins)
        return Estimator(states, {"rounding": states.rounding})


ROUTE = Typicality
