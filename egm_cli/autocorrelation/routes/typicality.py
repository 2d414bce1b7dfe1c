"""`typicality`: the whole system, from a few random states."""

from collections.abc import Mapping

from egm_cli.autocorrelation.averages.random_states import WholeStates
from egm_cli.autocorrelation.estimator import Estimator, Route
from egm_cli.autocorrelation.system.spin_system import MOST_STATES


class Typicality(Route):
    def why_not(self) -> str | None:
        system = self.problem.system
        if system.is_small:
            return None
        return f"the model has {system.describe_dimension()} states, and `typicality` ends at {MOST_STATES:,}"

    def estimator(self, settings: Mapping[str, int]) -> Estimator:
        states = WholeStates(self.problem)
        return Estimator(states, states.rounding)


ROUTE = Typicality
