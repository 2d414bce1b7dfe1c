"""What a route is: a formula for C in terms of averages, and the differences that tell how far off it may be.

A route only describes. It draws nothing, and knows neither the tolerance nor how `error` is made.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.problem import Problem

REPLICAS = 8  # independent repeats of an average, whose scatter gives the error of sampling


class Checkpoint(Protocol):
    """For a single draw that takes long."""

    def load(self) -> Mapping[str, Array]:
        """What an interrupted run had saved, if anything."""

    def save(self, arrays: Mapping[str, Array], steps_to_come: int) -> None:
        """Keep these in place of the earlier ones, and report progress."""


class Sum:
    """Of averages over the same times. `terms` has each with its factor."""

    def __init__(self, terms: Iterable[tuple[float, "Average"]]) -> None:
        self.terms = list(terms)

    def __add__(self, other: "Sum") -> "Sum":
        by_name = {average.name: (factor, average) for factor, average in self.terms}
        for factor, average in other.terms:
            by_name[average.name] = factor + by_name.get(average.name, (0,))[0], average
        return Sum(term for term in by_name.values() if term[0])

    def __sub__(self, other: "Sum") -> "Sum":
        return self + Sum((-factor, average) for factor, average in other.terms)


class Average(Sum, ABC):
    """The mean of random draws. Draw number n of replica r depends on nothing but the seed, `stream`, r and n."""

    fewest_draws = REPLICAS  # of all replicas together; a power of two. Fewer than REPLICAS need a `deviation`
    deviation = math.inf  # a bound on the standard deviation of one draw, if there is one
    scatter = math.inf  # a typical one, over C(0), if there is no bound. It serves only for forecasts
    has_rare_lines = False  # whether each draw has sharp lines of its own, so that those of a rare one are missed
    uses_all_cores = False  # for one draw; otherwise each core makes draws of its own

    def __init__(self, problem: Problem, name: str, stream: str, seconds: float) -> None:
        """Averages with one `name` are the same. Those of one `stream` share their random numbers and number of draws.

        `seconds` is the cost of a draw on one core, by a formula. It is infinite for work that is out of reach.
        """
        super().__init__([(1, self)])
        self.problem, self.name, self.stream, self.seconds = problem, name, stream, seconds

    def memory(self, draws: int) -> float:
        """In bytes, of the largest among so many draws."""
        return 2e7 + 200 * self.problem.times.size

    @abstractmethod
    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        """The sum of these draws, in whatever form `curve` takes."""

    def curve(self, mean: Array) -> Array:
        """From the mean of draws to the shape (independent components, times). It must be linear."""
        return mean

    def final_level(self, mean: Array) -> Array | None:
        """The mean of that curve over the last part of the span, if there is a closed form."""
        return None


class Difference(NamedTuple):
    """Evidence for the bias that is left at the present value of a setting: mostly, the change from the one before."""

    name: str
    setting: str  # one of the route's `first_settings`
    change: Sum  # may have times of its own
    weight: float = 1.0  # the bias is taken as this times the change
    lead: float = 0.0  # by how much the change may come later than the bias
    since: float = 0.0  # before this time, the change is no evidence


class Estimator(NamedTuple):
    value: Sum
    bounds: Mapping[str, Array]  # by name: what is known beforehand, such as rounding. No draw or setting lessens it
    differences: tuple[Difference, ...] = ()

    @property
    def bound(self) -> Array:
        """At each time."""
        return np.sum(list(self.bounds.values()), axis=0)

    @property
    def averages(self) -> list[Average]:
        sums = [self.value, *(difference.change for difference in self.differences)]
        return list({average.name: average for one in sums for _, average in one.terms}.values())


class Forecast(NamedTuple):
    """What a route expects at some settings, before it has computed anything. It only guides the choice of route."""

    seconds: float  # of one core, for the least work
    bias: Array | float = 0.0  # the error that no draws remove, at each time or at all
    noise: float = 0.0  # the standard error after one second of draws

    @staticmethod
    def of(average: Average, bias: Array | float = 0.0) -> "Forecast":
        """For a route whose work is mostly this average."""
        scatter = min(average.deviation, average.scatter * average.problem.system.at_zero)
        return Forecast(average.fewest_draws * average.seconds, bias, scatter * math.sqrt(average.seconds))


class Route(ABC):
    """Whatever it approximates must show in a `Difference` or in a bound. `error` knows of nothing else.

    The change from a coarser setting cannot show what both settings lack, so a reduction also needs evidence that does
    without it. Each term has a case in tests/autocorrelation/test_error_terms.py that fails without that term.
    """

    terms: ClassVar[tuple[str, ...]]  # the names of the terms of H that it takes. It refuses all others
    reduction: ClassVar[str | None] = None  # what it puts in the place of the nuclei. Routes with one can err alike
    is_one_piece = False  # whether its least work is a single calculation, which cannot be made any smaller
    is_exact = False  # whether nothing but rounding is left, so that no other route can do better

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.estimators: dict[tuple[int, ...], Estimator | None] = {}  # those that were asked for, by their settings

    @cached_property
    def why_not(self) -> str | None:
        """Why it cannot work for this system, on any machine. The words follow its name."""
        system = self.problem.system
        if others := [term for term in system.terms if term.name not in self.terms]:
            return f"does not take {others[-1].words}"
        if self.reduction and not system.nuclei.hyperfine.any():
            return "needs a central spin that is coupled to others"
        return self.limit()

    @abstractmethod
    def limit(self) -> str | None:
        """The same, for a system that has only its terms."""

    def forecasts(self) -> Iterator[Forecast]:
        """From the cheapest to the most accurate. A route with settings has its own, for the bias that each leaves."""
        if estimator := self.estimator({}):
            yield Forecast.of(estimator.averages[0], estimator.bound)

    def first_settings(self) -> dict[str, int]:
        """A setting is a whole number, which the controller raises by one to lessen its bias."""
        return {}

    @abstractmethod
    def estimator(self, settings: Mapping[str, int]) -> Estimator | None:
        """None if a setting is past its last value."""
