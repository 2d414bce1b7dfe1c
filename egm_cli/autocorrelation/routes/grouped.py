"""What `groups` and `merged` share. Both put a few groups of equal nuclei in the place of the real ones."""

import math
from functools import cached_property

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.moving_field import LARGEST_SPIN
from egm_cli.autocorrelation.averages.random_states import States
from egm_cli.autocorrelation.averages.trajectories import SlowPart
from egm_cli.autocorrelation.estimator import Difference, Estimator, Route, Sum
from egm_cli.autocorrelation.reductions.losses import WEIGHT_OF_A_LOSS, LostPrecession
from egm_cli.autocorrelation.reductions.representatives import STAND_INS, Population
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.reductions.strong_nuclei import Split
from egm_cli.autocorrelation.routes.moving_field import APART, Theory
from egm_cli.autocorrelation.system.spin_system import Nuclei


class Grouped(Route):
    reduction = "groups of equal nuclei"

    def faithful(self, states: States, rate_of_error: float) -> Estimator:
        """For groups that are so near the real nuclei that a strict bound covers the difference."""
        return Estimator(states, {"rounding": states.rounding, "drift": rate_of_error * self.problem.times})

    def with_losses(
        self, value: Sum, rounding: Array, groups: Nuclei, setting: str, count: int, differences: list[Difference]
    ) -> Estimator:
        """Adds what a comparison with coarser groups cannot show: the precession and the revivals that all lack."""
        system = self.problem.system
        lost = LostPrecession(self.problem, system.nuclei, groups, count)
        bounds = {"rounding": rounding, "revivals": system.at_zero * self._revivals.missed_by(groups)}
        return Estimator(value, bounds, (*differences, Difference("lost precession", setting, lost, WEIGHT_OF_A_LOSS)))

    def slow_part(self, nuclei: Nuclei, level: int, name: str, most: int = STAND_INS) -> SlowPart:
        """That of `moving-field`. All of one level share their steps and random numbers, so a difference is quiet."""
        weak = Population(nuclei.with_spins_up_to(LARGEST_SPIN), self.problem.system.spin)
        resolution = self.theory.resolution(APART * level)._replace(representatives=most)
        return SlowPart(self.problem, weak, resolution, math.inf, "slow part", f"{name} {level}")

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.problem, Split.all_weak(self.problem.system), "given")

    @cached_property
    def _revivals(self) -> Revivals:
        return Revivals(self.problem, self.theory.split.weak)
