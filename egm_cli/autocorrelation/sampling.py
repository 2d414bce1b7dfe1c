"""Making the draws of averages, in small tasks on all cores, and keeping their sums for a run that is interrupted.

Nothing here depends on the clock or on the number of cores.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import call

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.error import Statistics
from egm_cli.autocorrelation.estimator import REPLICAS, Average, Sum
from egm_cli.host.memory import available_memory
from egm_cli.host.threads import in_threads, stoppable

_TASK_SECONDS = 0.2  # long enough to hide the cost of a thread, and short enough to stop at once
_COPIES_OF_CURVES = 5  # while they are added to, kept, and turned into a mean and its error

Draws = Mapping[str, int]  # the number for each stream


@dataclass
class SavedWork:
    """The sums so far, by name. A run that starts with those of another goes the same way, and skips their tasks."""

    report: Callable[[int, int], None] = lambda done, total: None
    arrays: dict[str, Array] = field(default_factory=dict)
    share_done: float = 0.0  # of all the work. It is reported in per cent, and never falls
    seconds_left: float = 0.0  # as far as can be foreseen

    def keep(self, arrays: Mapping[str, Array], in_place_of: str) -> None:
        """Drops those with that prefix. It is one assignment, so an interrupt finds the old arrays or the new ones."""
        others = {name: array for name, array in self.arrays.items() if not name.startswith(in_place_of)}
        self.arrays = {**others, **arrays}

    def step(self, seconds: float) -> None:
        self.count(seconds)
        self.report(min(int(100 * self.share_done), 99), 100)

    def count(self, seconds: float) -> None:
        """This work takes its share of what is left. Some is always kept back, since more may yet be needed."""
        if seconds:
            self.share_done += (1 - self.share_done) * seconds / max(self.seconds_left, 2 * seconds)
            self.seconds_left -= seconds


@dataclass
class _Checkpoint:
    saved: SavedWork
    prefix: str
    seconds: float = 0.0  # of the present task, that are not yet reported

    def load(self) -> dict[str, Array]:
        arrays = self.saved.arrays
        return {name.removeprefix(self.prefix): arrays[name] for name in arrays if name.startswith(self.prefix)}

    def save(self, arrays: Mapping[str, Array], steps_to_come: int) -> None:
        self.saved.keep({self.prefix + name: array for name, array in arrays.items()}, in_place_of=self.prefix)
        self.seconds -= (seconds := self.seconds / (steps_to_come + 1))
        self.saved.step(seconds)


class Sampler:
    """For one route on one span, which `label` names. Draw i of an average belongs to replica i mod REPLICAS."""

    def __init__(self, saved: SavedWork, label: str) -> None:
        self._saved, self._label = saved, label
        self._draws: dict[str, int] = {}
        self._sums: dict[str, Array] = {}  # of shape (REPLICAS, …)
        self._statistics: dict[tuple[tuple[float, str, int], ...], Statistics] = {}

    def seconds(self, averages: list[Average], draws: Draws) -> float:
        """What `extend` would cost."""
        return sum(missing * one.seconds for one in averages if (missing := self._missing(one, draws)))

    def memory(self, averages: list[Average], draws: Draws) -> float:
        """What `extend` would need, in bytes."""
        return max((_memory(one, draws[one.stream]) for one in averages if self._missing(one, draws)), default=0)

    def expect(self, seconds: float) -> None:
        """So much work is likely still to come."""
        self._saved.seconds_left = seconds

    def extend(self, averages: list[Average], draws: Draws) -> None:
        for average in averages:
            if self._missing(average, draws):
                added = self._new_sums(average, self._draws.get(average.name, 0), draws[average.stream])
                self._sums[average.name] = added + self._sums.get(average.name, 0)
                self._draws[average.name] = draws[average.stream]
        # Statistics take as much memory as their curves, so only those of the present draws are kept.
        current = {(average.name, self._draws[average.name]) for average in averages}
        self._statistics = {key: one for key, one in self._statistics.items() if {term[1:] for term in key} <= current}

    def statistics(self, total: Sum) -> dict[str, Statistics]:
        """By stream."""
        found = {}
        for stream in dict.fromkeys(average.stream for _, average in total.terms):
            terms = [(factor, average) for factor, average in total.terms if average.stream == stream]
            key = tuple((factor, average.name, self._draws[average.name]) for factor, average in terms)
            if key not in self._statistics:
                self._statistics[key] = stoppable(self._statistics_of)(terms)
            found[stream] = self._statistics[key]
        return found

    def final_level(self, total: Sum) -> Array | None:
        levels = [(factor, average.final_level(self._means(average).mean(axis=0))) for factor, average in total.terms]
        known = [factor * level for factor, level in levels if level is not None]
        return np.sum(known, axis=0) if len(known) == len(levels) else None

    def _statistics_of(self, terms: list[tuple[float, Average]]) -> Statistics:
        first = terms[0][1]
        replicas = np.zeros((len(self._means(first)), len(first.problem.symmetry.patterns), first.problem.times.size))
        for factor, average in terms:
            for replica, mean in zip(replicas, self._means(average), strict=True):
                replica += factor * average.curve(mean)
        deviation = sum(abs(factor) * average.deviation for factor, average in terms)
        draws = self._draws[first.name]
        return Statistics.of(first.problem.times, replicas, deviation / math.sqrt(draws), first.has_rare_lines / draws)

    def _means(self, average: Average) -> Array:
        draws = self._draws[average.name]
        return self._sums[average.name][:draws] / max(draws // REPLICAS, 1)

    def _missing(self, average: Average, draws: Draws) -> int:
        return draws[average.stream] - self._draws.get(average.name, 0)

    def _new_sums(self, average: Average, start: int, stop: int) -> Array:
        """Of the draws from `start` to `stop`, by replica."""
        saved, name = self._saved, f"{self._label} {average.name} {stop}"
        tasks = _tasks(start, stop, per_task=1 if average.uses_all_cores else int(_TASK_SECONDS / average.seconds))
        done = int(saved.arrays[f"{name} tasks"][0]) if f"{name} tasks" in saved.arrays else 0
        saved.count(average.seconds * sum(len(numbers) for _, numbers in tasks[:done]))

        checkpoint = _Checkpoint(saved, f"{name} under way ", average.seconds)
        calls = [partial(average.total, replica, numbers, checkpoint) for replica, numbers in tasks[done:]]
        at_once = max(int(available_memory() // _memory(average, stop)), 1)
        totals = map(call, calls) if average.uses_all_cores else in_threads(stoppable(call), calls, at_once)
        for index, total in enumerate(totals, done):
            sums = saved.arrays[name].copy() if index else np.zeros((min(stop, REPLICAS), *total.shape))
            sums[tasks[index][0]] += total
            saved.keep({name: sums, f"{name} tasks": np.array([index + 1])}, in_place_of=checkpoint.prefix)
            saved.step(checkpoint.seconds * len(tasks[index][1]))
            checkpoint.seconds = average.seconds
        sums = saved.arrays[name]
        return np.concatenate([sums, np.zeros((REPLICAS - len(sums), *sums.shape[1:]))])


def _tasks(start: int, stop: int, per_task: int) -> list[tuple[int, range]]:
    """For each a replica, and the numbers of its draws."""
    numbers = [range(*(math.ceil((end - one) / REPLICAS) for end in (start, stop))) for one in range(REPLICAS)]
    return [(replica, own[part]) for replica, own in enumerate(numbers) for part in blocks(len(own), per_task)]


def _memory(average: Average, draws: int) -> float:
    return average.memory(draws) + _COPIES_OF_CURVES * min(draws, REPLICAS) * 8 * average.problem.curve_size
