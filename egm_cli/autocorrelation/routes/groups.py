"""`groups`: a bath of any size as G groups of equal couplings, each of which acts through its total spin.

For isotropic couplings the idea is L. P. Lindoy and D. E. Manolopoulos's, Phys. Rev. Lett. 120, 220604 (2018). The slow
part of `moving-field` suffers nearly the same error from grouping as the quantum result, and can take the whole bath:

    C ≈ C(quantum, G groups) + slow part(whole bath) − slow part(G groups)

The settings are G, and the `steps` of that theory. If the bath has only G clusters of couplings, nothing is corrected.
No few groups have the beats of the real couplings, or the revivals of a common period, so both are added to the error.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

from egm_cli.autocorrelation.averages.random_states import DrawnTotalSpins, has_few_enough_states
from egm_cli.autocorrelation.constants import NEGLIGIBLE
from egm_cli.autocorrelation.estimator import Difference, Estimator, Forecast, Sum
from egm_cli.autocorrelation.reductions.bath import Bath, why_no_bath
from egm_cli.autocorrelation.reductions.grouping import clusters, gauss_groups, rounded, whole_groups
from egm_cli.autocorrelation.reductions.representatives import STAND_INS
from egm_cli.autocorrelation.routes.grouped import Grouped

_FEW_CLUSTERS = 4  # are taken as they are from the start, since fewer groups would hardly be cheaper
_FEW_SPINS = 3  # in a group. With fewer, their rounding matters, and two numbers of groups can agree by chance
_SMALL_BATH = 30  # effective spins. With fewer, rounding can make two groups nearly the same as one, and as wrong


class Groups(Grouped):
    terms = ("field", "hyperfine")

    @cached_property
    def bath(self) -> Bath:
        return Bath.of(self.problem.system)

    def limit(self) -> str | None:
        if reason := why_no_bath(self.problem.system):
            return reason
        fewest = 1 if self._are_clusters(1, until=1 / self.problem.system.slow_rate) else 2
        return None if self._fits(whole_groups(self.bath, fewest)) else "would have too many states for so large a bath"

    def forecasts(self) -> Iterator[Forecast]:
        """Each group more gains about a digit. Couplings of both signs put groups near zero, which are of no use."""
        count, digits = self.first_settings()["groups"], 1 / 4 if self.bath.x[0] < 0 < self.bath.x[-1] else 1
        while not self._are_clusters(count) and self._fits(groups := rounded(gauss_groups(self.bath, count))):
            yield Forecast.of(self._quantum(groups), self.problem.system.at_zero * 10 ** (digits * (1 - count)))
            count += 1
        if self._are_clusters(count):
            yield Forecast.of(self._quantum(clusters(self.bath, count)[0]))

    def first_settings(self) -> dict[str, int]:
        for count in range(1, _FEW_CLUSTERS + 1):
            if self._are_clusters(count) and self._fits(clusters(self.bath, count)[0]):
                return {"groups": count, "steps": 1}
        is_small = self.theory.split.weak.effective_count < _SMALL_BATH
        return {"groups": 3 if is_small and self._fits(whole_groups(self.bath, 3)) else 2, "steps": 1}

    def estimator(self, settings: Mapping[str, int]) -> Estimator | None:
        count, steps = settings["groups"], settings["steps"]
        if self._are_clusters(count):
            return self.faithful(self._quantum(clusters(self.bath, count)[0], "clusters"), self._rate_of_error(count))
        if 6 * 2**steps > STAND_INS:
            return None

        def correction(groups: Bath, steps: int) -> Sum:
            whole = self.slow_part(gauss_groups(self.bath, 6 * 2**steps).nuclei, steps, "bath")
            return whole - self.slow_part(groups.nuclei, steps, f"{len(groups)} groups")

        def corrected(count: int) -> Sum:
            return self._quantum(groups := whole_groups(self.bath, count)) + correction(groups, steps)

        groups, value = whole_groups(self.bath, count), corrected(count)
        by_steps = correction(groups, steps) - correction(groups, steps - 1)
        differences = [
            Difference("one group less", "groups", value - corrected(count - 1)),
            Difference("longer steps", "steps", by_steps, self.theory.weight_of_slow_steps),
        ]
        if count > 2 and groups.counts.sum(axis=1).min() < _FEW_SPINS:
            differences.append(Difference("two groups less", "groups", value - corrected(count - 2), math.sqrt(1 / 2)))
        return self.with_losses(value, self._quantum(groups).rounding, groups.nuclei, "groups", count, differences)

    def _quantum(self, groups: Bath, kind: str = "groups") -> DrawnTotalSpins:
        system = groups.in_place_of(self.problem.system)
        return DrawnTotalSpins(self.problem._replace(system=system), f"{len(groups)} {kind}")

    def _fits(self, groups: Bath) -> bool:
        return has_few_enough_states(groups.in_place_of(self.problem.system))

    def _are_clusters(self, count: int, until: float = math.inf) -> bool:
        change = self._rate_of_error(count) * min(until, self.problem.times[-1])
        return count >= len(self.bath) or change <= NEGLIGIBLE * self.problem.system.at_zero

    def _rate_of_error(self, count: int) -> float:
        """How fast C can drift from that of so many clusters. A strict bound, from Duhamel's formula."""
        system = self.problem.system
        return 2 * system.spin * system.at_zero * (clusters(self.bath, count)[1] + system.omitted_field)


ROUTE = Groups
