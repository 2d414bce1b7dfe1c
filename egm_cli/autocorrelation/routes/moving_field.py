"""`moving-field`: the field of the weak nuclei is Gaussian and classical, and moves under all that acts on them.

    C ≈ (the slow part, over the whole span) + (the precession, within a window by whose end it has died out)

A few strong nuclei stay quantum with the central spin, as its core. C is then one average.

The settings are the `steps` and the `precession steps`, which come with more representatives as they get shorter; the
`window`; and the `core`. The theory's own error is its distance from the quantum result on a copy with N′ weak nuclei,
times a power of N′/N. The exception is a revival, whose height is added to the error.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.random_states import cheaper_states
from egm_cli.autocorrelation.averages.revivals import Revivals
from egm_cli.autocorrelation.averages.trajectories.averages import (
    Precession,
    Resolution,
    SlowPart,
    Trajectories,
    WholeSpin,
    WithCore,
)
from egm_cli.autocorrelation.averages.trajectories.core import Matrices
from egm_cli.autocorrelation.averages.trajectories.nuclei import LARGEST_SPIN, static_covariance
from egm_cli.autocorrelation.estimator import Difference, Estimator, Route
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.representatives import Population, matrix_power
from egm_cli.autocorrelation.reductions.strong_nuclei import FEWEST_WEAK, Split, splits
from egm_cli.autocorrelation.system.spin_system import NEEDS_CENTRAL_SPIN

_REPRESENTATIVES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)  # at each value of `steps`
_APART = 2  # values of `steps` that are compared. They halve both the square of the step and 1/representatives
_MISSED = 2.5  # over the adiabaticity, adds to the weight. Long steps all miss the slow part's share in the first decay

# The longest step is these angles over the rates at which things happen.
_ANGLE_OF_NUCLEI = 0.55
_ANGLE_OF_CROSSING = 1.3  # where the field passes near zero, the spin stops following it for a time 1/√(spread · rate)
_ANGLE_OF_DECAY = 0.55
_ANGLE_OF_CORE = 1.1

_NO_CROSSING = 5  # spreads. The nuclei do not cancel a stronger field
_FOLLOWS = 3  # the adiabaticity below which there is no slow part to take apart
_DECAYS_IN_WINDOW = 8  # its second half, which is the evidence, then starts where a Gaussian is down to 3·10⁻⁴
_STRONGEST_FIELD = 1e12  # spreads, for single precision

_POWER_IF_LARGE = 0.5  # of N′/N. The theory errs by no more than terms in 1/√N
_POWER_IF_SMALL = 1.5  # if a strong nucleus makes N less than N′. Its error then grows faster than 1/N
_SAFETY = 1.6  # a few nuclei are not quite the bath
_FIRST_DECAY, _SPAN_OF_COPY = 6, 40  # over the spread. By the second, the copy's nuclei have turned several times
_TIMES_OF_COPY = 200


class MovingField(Route):
    @cached_property
    def splits(self) -> list[Split]:
        return splits(self.problem.system)

    def why_not(self) -> str | None:
        system, nuclei = self.problem.system, self.problem.system.nuclei
        if not system.is_central:
            return NEEDS_CENTRAL_SPIN
        if system.nucleus_count < FEWEST_WEAK:
            return f"`moving-field` needs at least {FEWEST_WEAK} nuclei"
        if (nuclei.spins[nuclei.has_quadrupole] > LARGEST_SPIN).any():
            return f"`moving-field` takes a Q on spins of up to {2 * LARGEST_SPIN:.0f}/2"
        if math.hypot(*system.field) > _STRONGEST_FIELD * system.fast_rate:
            return f"`moving-field` takes a field of up to {_STRONGEST_FIELD:.0e} times that of the nuclei"
        return None

    def first_settings(self) -> dict[str, int]:
        return {"steps": _APART, "precession steps": _APART, "window": 0, "core": 0}

    def estimator(self, settings: Mapping[str, int]) -> Estimator | None:
        steps, own_steps, core = settings["steps"], settings["precession steps"], settings["core"]
        if max(steps, own_steps) >= len(_REPRESENTATIVES) or core >= len(self.splits):
            return None
        split, window = self.splits[core], self._first_window * 2 ** settings["window"]
        if split.has_core or window >= self.problem.times[-1]:
            value, coarse = (_whole(self.problem, split, one, f"core {core}") for one in (steps, steps - _APART))
            differences = [Difference("steps", value - coarse), self._error_of_theory(core)]
            return Estimator(value, value.rounding + self._revivals(core), tuple(differences))

        def slow(steps: int) -> Trajectories:
            resolution = _resolution(self.problem, split.weak, steps, math.inf)
            return SlowPart(self.problem, split.weak, resolution, math.inf, "slow", f"{steps}")

        def precession(steps: int) -> Trajectories:
            resolution = _resolution(self.problem, split.weak, steps, _decay_step(split))
            return Precession(
                self.problem, split.weak, resolution, window, "precession", f"{steps} {settings['window']}"
            )

        lasting, fading = slow(steps), precession(own_steps)
        differences = [
            Difference("steps", lasting - slow(steps - _APART), 1 + _MISSED / self._adiabaticity),
            Difference("precession steps", fading - precession(own_steps - _APART)),
            Difference("window", fading, since=window / 2),
            self._error_of_theory(core),
        ]
        return Estimator(
            lasting + fading, lasting.rounding + fading.rounding + self._revivals(core), tuple(differences)
        )

    @cached_property
    def _adiabaticity(self) -> float:
        """The field over the rate at which it changes."""
        weak = self.splits[0].weak
        return max(weak.spread, math.hypot(*self.problem.system.field)) / weak.rate

    @cached_property
    def _first_window(self) -> float:
        """The spread of |B| ends the precession. In a strong field, only what never moves does that for good."""
        if self._adiabaticity < _FOLLOWS:
            return math.inf
        weak, b = self.splits[0].weak, self.problem.system.field
        δ = np.random.default_rng(0).standard_normal((1000, 3)) @ matrix_power(weak.covariance, 0.5)
        rate = np.linalg.norm(b + δ, axis=1).std()
        if (field := math.hypot(*b)) > weak.spread:
            static = static_covariance(weak.drawn(np.full(_REPRESENTATIVES[-1] // 4, 0.5)))
            rate = min(rate, max(math.sqrt(abs(b @ static @ b)), weak.spread**2 / 4) / field)
        return float(_DECAYS_IN_WINDOW / rate)

    def _error_of_theory(self, core: int) -> Difference:
        weak, copy, name = self.splits[core].weak, self.splits[core].small_copy(), f"copy {core}"
        lead = _FIRST_DECAY / weak.spread
        last = min(self.problem.times[-1] + (0 if copy.has_core else lead), _SPAN_OF_COPY / weak.spread)
        problem = self.problem._replace(system=copy.whole, times=np.linspace(0, last, _TIMES_OF_COPY))
        ratio = copy.weak.effective_count / weak.effective_count
        change = cheaper_states(problem, name) - _whole(problem, copy, _APART + 1, f"{name} theory")
        return Difference("core", change, _SAFETY * ratio ** (_POWER_IF_LARGE if ratio < 1 else _POWER_IF_SMALL), lead)

    def _revivals(self, core: int) -> Array:
        if core not in self._heights:
            self._heights[core] = Revivals.of_any(self.problem, self.splits[core].weak).highest()
        return _SAFETY * self.problem.system.at_zero * self._heights[core]

    @cached_property
    def _heights(self) -> dict[int, Array]:
        return {}


def _whole(problem: Problem, split: Split, steps: int, stream: str) -> Trajectories:
    """All of C, as one average."""
    if not split.has_core:
        resolution = _resolution(problem, split.weak, steps, _decay_step(split))
        return WholeSpin(problem, split.weak, resolution, math.inf, stream, f"{steps}")
    matrices = Matrices.of(split.core)
    resolution = _resolution(problem, split.weak, steps, _ANGLE_OF_CORE / matrices.highest_frequency(split.weak.spread))
    return WithCore(problem, split.weak, matrices, resolution, stream, f"{steps}")


def _decay_step(split: Split) -> float:
    return _ANGLE_OF_DECAY / split.weak.spread


def _resolution(problem: Problem, weak: Population, steps: int, longest: float) -> Resolution:
    longest = min(longest, _ANGLE_OF_NUCLEI / weak.rate)
    if math.hypot(*problem.system.field) < _NO_CROSSING * weak.spread:
        longest = min(longest, _ANGLE_OF_CROSSING / math.sqrt(weak.spread * weak.rate))
    return Resolution(_REPRESENTATIVES[steps], longest / math.sqrt(2) ** (steps / _APART))


ROUTE = MovingField
