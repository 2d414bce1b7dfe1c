"""Random work in small tasks: their seeds, their cost, what is kept of them, and the error of their mean.

Nothing here depends on the clock or on the number of cores. A cost is an estimate by formula, in seconds of one core.
"""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import call

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.host.machine import available_memory
from egm_cli.host.threads import in_threads, stoppable

REPLICAS = 8  # independent repeats, whose scatter gives the error of sampling
DEVIATIONS = 3.0  # in an error
TASK_SECONDS = 0.2

_COPIES_OF_SUMS = 5  # while they are added to, kept, and turned into a mean and its error


@dataclass
class Work:
    seed: int
    report: Callable[[int, int], None] = lambda done, total: None
    kept: dict[str, Array] = field(default_factory=dict)
    """The sums so far, by name. A run that starts with those of another goes the same way, and skips their tasks."""
    prefix: str = ""  # of the names, for the stage under way
    allowance: float = 0.0  # what the stage may still spend
    steps: int = 0
    lacked_time: bool = False  # whether something was left undone for want of it
    lacked_memory: bool = False

    def random(self, name: str, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(name.encode()), *numbers])

    def affords(self, seconds: float) -> bool:
        """An infinite cost is that of work which no effort would make possible."""
        self.lacked_time |= self.allowance < seconds < math.inf
        return seconds <= self.allowance

    def has_room(self, needed: float) -> bool:
        """For so many more bytes."""
        fits = needed <= available_memory()
        self.lacked_memory |= not fits
        return fits

    def step(self, to_come: int) -> None:
        self.steps += 1
        self.report(self.steps, self.steps + to_come + 1)

    def sums(
        self, name: str, tasks: Sequence[Callable[[], Array]], shape: tuple[int, ...], memory: float, in_turn: bool
    ) -> Array:
        """Shape (REPLICAS, *shape); task n is of replica n mod REPLICAS.

        As many run at once as there is room for, each with `memory` bytes. Tasks that use all cores run `in_turn`.
        """
        key = self.prefix + name
        record = self.kept.get(key, np.zeros(1 + REPLICAS * math.prod(shape)))  # the count of tasks done, then the sums
        first = int(record[0])
        self.steps += first
        at_once = max(int(available_memory() // memory), 1)
        values = map(call, tasks[first:]) if in_turn else in_threads(stoppable(call), tasks[first:], at_once)
        for index, value in enumerate(values, first):
            record = record.copy()  # an interrupt must find the count and the sums in step
            record[0] = index + 1
            record[1:].reshape(REPLICAS, *shape)[index % REPLICAS] += value
            self.kept[key] = record
            self.step(len(tasks) - index - 1)
        return record[1:].reshape(REPLICAS, *shape)


class Average(ABC):
    """Of random curves. Each replica has `count` draws."""

    in_turn = False

    def __init__(self, work: Work, name: str, points: int, seconds: float) -> None:
        """`seconds` is the cost of one draw."""
        self.work, self.name, self.seconds = work, name, seconds
        self.count, self._sums = 0, np.zeros((REPLICAS, 3, points))

    @abstractmethod
    def draw(self, replica: int, number: int) -> Array:
        """Shape (3, points)."""

    @abstractmethod
    def memory_of_draws(self, count: int) -> float:
        """In bytes, of the largest draw up to `count`."""

    def memory(self, count: int) -> float:
        return self.memory_of_draws(count) + _COPIES_OF_SUMS * self._sums.nbytes

    def cost(self, count: int) -> float:
        """Infinite if there is time for it, but no room."""
        seconds = self._seconds_until(count)
        return (
            math.inf if 0 < seconds <= self.work.allowance and not self.work.has_room(self.memory(count)) else seconds
        )

    def _seconds_until(self, count: int) -> float:
        return REPLICAS * max(count - self.count, 0) * self.seconds

    def extend(self, count: int) -> None:
        def task(replica: int, part: slice) -> Array:
            return reduce(np.add, (self.draw(replica, number) for number in range(self.count, count)[part]))

        if count > self.count:
            parts = blocks(count - self.count, int(TASK_SECONDS / self.seconds))
            tasks = [partial(task, replica, part) for part in parts for replica in range(REPLICAS)]
            self.work.allowance -= self._seconds_until(count)
            name, shape = f"{self.name}-{count}", self._sums.shape[1:]
            self._sums += self.work.sums(name, tasks, shape, self.memory(count), self.in_turn)
            self.count = count

    @property
    def replicas(self) -> Array:
        return self._sums / self.count

    @property
    def mean(self) -> Array:
        return self.replicas.mean(axis=0)


def so_far(size: Array, times: Array, ahead: float) -> Array:
    """The largest |size| along any axis, up to a little after each time. A curve's zeros say nothing of its error."""
    running = np.maximum.accumulate(np.abs(size).max(axis=0))
    return running[np.searchsorted(times, 1.2 * times + ahead, side="right") - 1]


def standard_error(replicas: Array) -> Array:
    return replicas.std(axis=0, ddof=1) / np.sqrt(len(replicas))
