"""`merged`: a molecule whose most alike nuclei are merged into groups, while the strong ones stay alone.

The one setting is the `level`. Each has the fewest groups that leave a clearly smaller residual than the one before.
The error falls about as the residual does, so a level is compared with groupings of twice and four times as much.

Those may all have lost the same thing, such as every Q. So the groups are also compared with the nuclei as they are
given, in two theories that can take both: the precession as in `losses.py`, and the slow part of `moving-field`.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from egm_cli.autocorrelation.averages.random_states import States, cheaper_states, has_few_enough_states
from egm_cli.autocorrelation.constants import MOST_ENTRIES, NEGLIGIBLE
from egm_cli.autocorrelation.estimator import Difference, Estimator, Forecast
from egm_cli.autocorrelation.reductions.losses import WEIGHT_OF_A_LOSS
from egm_cli.autocorrelation.reductions.merging import Merging
from egm_cli.autocorrelation.routes.grouped import Grouped

_REPRESENTATIVES = 16  # of the nuclei, in a draw of the slow part
_FALL = 1.4  # of the residual, from one level to the next
_COMPARED = ((2, 1.4), (4, 0.5))  # times the residual, and the weight. Two that are close can agree and both be off


class Merged(Grouped):
    terms = ("field", "hyperfine", "zeeman", "quadrupole")

    @cached_property
    def merging(self) -> Merging:
        return Merging(self.problem.system)

    @cached_property
    def _levels(self) -> list[int]:
        """The number of groups at each. The last needs no comparison."""
        levels, residual = [1], self.merging.residual
        while not self._is_faithful(levels[-1]):
            more = range(levels[-1] + 1, len(self.merging) + 1)
            levels.append(next(n for n in more if self._is_faithful(n) or _FALL * residual(n) <= residual(levels[-1])))
        return levels

    def limit(self) -> str | None:
        system = self.problem.system
        if system.omitted_field or system.nuclei.repeats.sum() > MOST_ENTRIES:
            return f"takes up to {MOST_ENTRIES} nuclei, or sets of equal ones without Q"
        if not has_few_enough_states(self.merging.system(self._levels[self.first_settings()["level"]])):
            return "would have too many states, even with a few groups"
        return None

    def forecasts(self) -> Iterator[Forecast]:
        """Over C(0), the error is about three times the residual over the mean square of the field."""
        system = self.problem.system
        square = np.trace(self.merging.scale @ system.covariance @ self.merging.scale)
        for groups in self._levels[self.first_settings()["level"] :]:
            share = 0 if self._is_faithful(groups) else 3 * self.merging.residual(groups) / square
            yield Forecast.of(self._states(groups), share * system.at_zero)

    def first_settings(self) -> dict[str, int]:
        """The first that has groupings to be compared with."""
        most = self.merging.residual(1) / _COMPARED[-1][0]
        is_enough = [self.merging.residual(groups) <= most or self._is_faithful(groups) for groups in self._levels]
        return {"level": is_enough.index(True)}

    def estimator(self, settings: Mapping[str, int]) -> Estimator | None:
        if (level := settings["level"]) >= len(self._levels):
            return None
        groups = self._levels[level]
        value = self._states(groups)
        if self._is_faithful(groups):
            return self.faithful(value, self._rate_of_error(groups))
        differences = [
            Difference(f"{n} times the residual", "level", value - self._states(self._coarser(groups, n)), weight)
            for n, weight in _COMPARED
        ]
        merged = self.merging.system(groups).nuclei
        of_given = self.slow_part(self.problem.system.nuclei, 0, "given", _REPRESENTATIVES)
        lost_motion = of_given - self.slow_part(merged, 0, f"{groups} merged", _REPRESENTATIVES)
        differences.append(Difference("slow part", "level", lost_motion, WEIGHT_OF_A_LOSS))
        return self.with_losses(value, value.rounding, merged, "level", groups, differences)

    def _coarser(self, groups: int, times: float) -> int:
        """The most groups with so many times the residual."""
        return max(
            one for one in range(1, groups) if self.merging.residual(one) >= times * self.merging.residual(groups)
        )

    def _states(self, groups: int) -> States:
        return cheaper_states(self.problem._replace(system=self.merging.system(groups)), f"{groups} merged")

    def _is_faithful(self, groups: int) -> bool:
        return self._rate_of_error(groups) * self.problem.times[-1] <= NEGLIGIBLE * self.problem.system.at_zero

    def _rate_of_error(self, groups: int) -> float:
        """How fast C can drift, by Duhamel's formula. Keeping the covariance can double what is left out."""
        system = self.problem.system
        return 4 * system.spin * system.at_zero * math.sqrt(self.merging.residual(groups)) / self.merging.weight_across


ROUTE = Merged
