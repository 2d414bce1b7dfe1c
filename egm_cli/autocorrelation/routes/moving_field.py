"""`moving-field`: the theory of `averages/moving_field.py`, for any number of nuclei.

    C ≈ (the slow part, over the whole span) + (the precession, within a *window* by whose end it has died out)

The slow part can take long steps. If the precession lasts, or there is a core of strong nuclei, C is one average.

The settings are the `steps` and the `precession steps`, which come with more representatives as they get shorter; the
`window`; and the `theory`. The error of the theory is measured on a *copy* of the system with so few weak nuclei that
it can be solved in full, and is scaled to their real number. That setting first enlarges the core, and then the copy.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.autocorrelation.averages import trajectories
from egm_cli.autocorrelation.averages.moving_field import LARGEST_SPIN
from egm_cli.autocorrelation.averages.random_states import cheaper_states
from egm_cli.autocorrelation.averages.trajectories import Resolution, Trajectories
from egm_cli.autocorrelation.constants import FIRST_DECAY, LOST_IN_ROUNDING, MOST_ENTRIES, RARE_FIELD
from egm_cli.autocorrelation.estimator import Difference, Estimator, Forecast, Route
from egm_cli.autocorrelation.kernels.core import Matrices
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.representatives import matrix_power
from egm_cli.autocorrelation.reductions.resonance import Resonance
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.reductions.strong_nuclei import FEWEST_WEAK, Split, copy_has_them, first_useful, splits

APART = 2  # values of `steps` that are compared. They halve both the square of the step and 1/representatives

_ANGLE = 0.6  # radians, by which the fastest motion that is followed turns in the longest step
_FOLLOWS = 3  # the adiabaticity from which the spin follows its field, so that C has a slow part
_SAFETY = 1.6  # times the error that the copy shows, since a few nuclei are not quite the bath. Less for a larger copy
_SAFETY_OF_ESTIMATES = 2.4  # the factor if there is a core, and that for the heights of revivals
_MIDDLING = 100, 3000  # effective nuclei, for which it takes a larger copy to meet the usual tolerance
_SPAN_OF_COPY = 8  # times √N′/σ. By then each of its N′ nuclei has turned several times


class MovingField(Route):
    terms = ("field", "hyperfine", "zeeman", "quadrupole")
    reduction = "a Gaussian field"

    @cached_property
    def _theories(self) -> list["Theory"]:
        """From the smallest core on."""
        return [Theory(self.problem, split, f"core {core}") for core, split in enumerate(splits(self.problem.system))]

    def limit(self) -> str | None:
        system, nuclei = self.problem.system, self.problem.system.nuclei
        if system.nucleus_count < FEWEST_WEAK:
            return f"needs at least {FEWEST_WEAK} nuclei"
        if (nuclei.spins[nuclei.has_quadrupole] > LARGEST_SPIN).any():
            return f"takes a Q on spins of up to {2 * LARGEST_SPIN:.0f}/2"
        if math.hypot(*system.field) * LOST_IN_ROUNDING > system.fast_rate:
            return f"takes a field of up to {1 / LOST_IN_ROUNDING:.0e} times that of the nuclei"
        return None

    def forecasts(self) -> Iterator[Forecast]:
        """For N weak nuclei of spin I, `error` comes to about 2/NI(I + 1) of C(0), or 0.6/√N if they have a Q."""
        at_zero = self.problem.system.at_zero
        for theory in self._theories[first_useful([theory.split for theory in self._theories]) :]:
            weak, count = theory.split.weak, theory.split.weak.effective_count
            plain = 2 / (count * weak.shares @ (weak.nuclei.spins * (weak.nuclei.spins + 1)))
            bias = at_zero * (0.6 / math.sqrt(count) if weak.nuclei.has_quadrupole.any() else plain)
            value = theory.slow_part(APART) if theory.has_slow_part else theory.whole(APART)
            yield Forecast.of(value, bias)

    def first_settings(self) -> dict[str, int]:
        """A smaller core or copy would be cheaper, but its result would be of no use."""
        core = first_useful(found := [theory.split for theory in self._theories])
        is_middling = len(found) == 1 and _MIDDLING[0] < found[0].weak.effective_count < _MIDDLING[1]
        larger = self._theories[0].own_error(1) if is_middling else None
        # That copy has to take under half a second, or a small allowance could not afford even the first stage.
        is_larger = larger and sum(Forecast.of(one).seconds for _, one in larger.change.terms) < 0.5
        return {"steps": APART, "precession steps": APART, "window": 0, "theory": 1 if is_larger else core}

    def estimator(self, settings: Mapping[str, int]) -> Estimator | None:
        steps, own_steps = settings["steps"], settings["precession steps"]
        theory = self._theories[core := min(settings["theory"], len(self._theories) - 1)]
        own_error = theory.own_error(settings["theory"] - core)
        if own_error is None or representatives(max(steps, own_steps)) > MOST_ENTRIES:
            return None
        span, window = self.problem.times[-1], theory.first_window * 2 ** settings["window"]
        if theory.first_window >= span:
            value = theory.whole(steps)
            longer_steps = Difference("longer steps", "steps", value - theory.whole(steps - APART))
            return Estimator(value, {"rounding": value.rounding} | theory.bounds, (longer_steps, own_error))

        window = span if settings["window"] and 1.5 * window > span else window  # it then needs no evidence
        slow, fading = theory.slow_part(steps), theory.precession(own_steps, window)
        differences = (
            Difference("slow steps", "steps", slow - theory.slow_part(steps - APART), theory.weight_of_slow_steps),
            Difference("precession steps", "precession steps", fading - theory.precession(own_steps - APART, window)),
            *[Difference("window", "window", fading, since=window / 2)] * bool(window < span),
            own_error,
        )
        return Estimator(slow + fading, {"rounding": slow.rounding + fading.rounding} | theory.bounds, differences)


def representatives(level: int) -> int:
    """4, 6, 8, 11, 16, …, for a value of either setting of steps."""
    return round(4 * 2 ** (level / APART))


@dataclass
class Theory:
    """The averages for one choice of the core. `level` is a value of either setting of steps."""

    problem: Problem
    split: Split
    name: str

    def whole(self, level: int) -> Trajectories:
        weak = self.split.weak
        if self.split.has_core:
            rate = Matrices.of(self.split.core).highest_frequency(weak.spread) / 2
            return trajectories.WithCore(self.problem, self.split, self.resolution(level, rate), self.name, f"{level}")
        resolution = self.resolution(level, weak.spread)
        return trajectories.WholeSpin(self.problem, weak, resolution, math.inf, self.name, f"{level}")

    def slow_part(self, level: int) -> Trajectories:
        weak, stream = self.split.weak, f"{self.name} slow"
        return trajectories.SlowPart(self.problem, weak, self.resolution(level), math.inf, stream, f"{level}")

    def precession(self, level: int, window: float) -> Trajectories:
        weak, stream = self.split.weak, f"{self.name} precession"
        resolution = self.resolution(level, weak.spread)
        return trajectories.Precession(self.problem, weak, resolution, window, stream, f"{level} {window:.6g}")

    def resolution(self, level: int, rate: float = 0.0) -> Resolution:
        """With steps that follow the nuclei, and also a motion at this rate."""
        weak, rates = self.split.weak, [rate, self.split.weak.rate]
        # Where its field passes near zero, the spin stops following it for a time of about 1/√(σ · rate). The
        # slower the field, the rarer that is, so the steps need not shrink without end.
        if math.hypot(*self.problem.system.field) < 2 * RARE_FIELD * weak.spread:
            rates.append(min(math.sqrt(weak.spread * weak.rate) / 2, 4 * weak.rate))
        if self._resonance:
            rates.append(self._resonance.frequency / 2)
        longest = min(_ANGLE / max(rates), self.problem.times[-1])
        return Resolution(representatives(level), longest / math.sqrt(2) ** (level / APART))

    @cached_property
    def _resonance(self) -> Resonance | None:
        return Resonance.of(self.split.weak, self.problem.system.field)

    @cached_property
    def adiabaticity(self) -> float:
        """The field over the rate at which it changes."""
        return max(self.split.weak.spread, math.hypot(*self.problem.system.field)) / self.split.weak.rate

    @property
    def weight_of_slow_steps(self) -> float:
        """All long steps miss what the slow part does within the first decay, so their change counts for more."""
        return 1 + _FOLLOWS / self.adiabaticity

    @property
    def has_slow_part(self) -> bool:
        return not self.split.has_core and not self._resonance and self.adiabaticity >= _FOLLOWS

    @cached_property
    def first_window(self) -> float:
        """The spread of |B| ends the precession, but for echoes. The second half of the window is the evidence."""
        if not self.has_slow_part:
            return math.inf
        weak = self.split.weak
        δ = np.random.default_rng(0).standard_normal((1000, 3)) @ matrix_power(weak.covariance, 0.5)
        spread = np.linalg.norm(self.problem.system.field + δ, axis=1).std() or EPSILON * weak.spread
        return float(2 * (FIRST_DECAY / spread + self._revivals[1]))

    def own_error(self, size: int) -> Difference | None:
        """The distance of the theory from the quantum result, on a copy of that size, if there is one."""
        weak, name = self.split.weak, f"{self.name} copy {size}"
        if (copy := self.split.small_copy(size)) is None:
            return None
        lead = 1.5 * FIRST_DECAY / weak.spread  # the error may show later in the copy than in the full bath
        longest = _SPAN_OF_COPY * math.sqrt(max(copy.weak.effective_count, 25)) / weak.spread
        last = min(self.problem.times[-1] + (0 if copy.has_core else lead), longest)
        problem = self.problem._replace(system=copy.whole, times=np.linspace(0, last, 200))
        change = cheaper_states(problem, name) - Theory(problem, copy, f"{name} theory").whole(APART + 1)
        # The error falls at least as 1/√N. If a strong nucleus makes N less than N′, it grows faster than 1/N.
        ratio = copy.weak.effective_count / weak.effective_count
        safety = _SAFETY_OF_ESTIMATES if copy.has_core else math.sqrt(_SAFETY) if size else _SAFETY
        weight = safety * math.sqrt(ratio) * max(ratio, 1)
        return Difference("copy", "theory", change, weight, lead)

    @cached_property
    def _revivals(self) -> tuple[Array, float]:
        return Revivals(self.problem, self.split.weak).missed_by_a_gaussian_field()

    @cached_property
    def bounds(self) -> dict[str, Array]:
        """What the copy cannot show, since its couplings are not the real ones."""
        weak, at_zero, heights = self.split.weak, self.problem.system.at_zero, self._revivals[0]
        if self.split.has_core:  # in some of its levels the core has no field, and the spin has the axis of the others
            alone = Revivals(self.problem._replace(system=self.split.whole_weak), weak)
            heights = np.maximum(heights, alone.missed_by_a_gaussian_field()[0])
        bounds = {"revivals": _SAFETY_OF_ESTIMATES * at_zero * heights}
        if self._resonance and not copy_has_them(self._resonance.nuclei, weak):
            bounds["resonance"] = at_zero * self._resonance.error(weak.spread, self.problem.times)
        return bounds


ROUTE = MovingField
