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
from egm_cli.host.threads import in_threads

REPLICAS = 8  # independent repeats, whose scatter gives the error of sampling
DEVIATIONS = 3.0  # in an error
TASK_SECONDS = 0.2


@dataclass
class Work:
    seed: int
    report: Callable[[int, int], None] = lambda done, total: None
    kept: dict[str, Array] = field(default_factory=dict)
    """The sums so far, by name. A run that starts with those of another goes the same way, and skips their tasks."""
    prefix: str = ""  # of the names, for the stage under way
    allowance: float = 0.0  # what the stage may still spend
    steps: int = 0

    def random(self, name: str, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(name.encode()), *numbers])

    def affords(self, seconds: float) -> bool:
        return seconds <= self.allowance

    def step(self, to_come: int) -> None:
        self.steps += 1
        self.report(self.steps, self.steps + to_come + 1)

    def sums(
        self, name: str, tasks: Sequence[Callable[[], Array]], shape: tuple[int, ...], in_turn: bool = False
    ) -> Array:
        """Shape (REPLICAS, *shape); task n is of replica n mod REPLICAS. Tasks that use all cores run `in_turn`."""
        key = self.prefix + name
        record = self.kept.get(key, np.zeros(1 + REPLICAS * math.prod(shape)))  # the count of tasks done, then the sums
        first = int(record[0])
        self.steps += first
        for index, value in enumerate((map if in_turn else in_threads)(call, tasks[first:]), first):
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

    def cost(self, count: int) -> float:
        return REPLICAS * max(count - self.count, 0) * self.seconds

    def extend(self, count: int) -> None:
        def task(replica: int, part: slice) -> Array:
            return reduce(np.add, (self.draw(replica, number) for number in range(self.count, count)[part]))

        if count > self.count:
            parts = blocks(count - self.count, int(TASK_SECONDS / self.seconds))
            tasks = [partial(task, replica, part) for part in parts for replica in range(REPLICAS)]
            self.work.allowance -= self.cost(count)
            self._sums += self.work.sums(f"{self.name}-{count}", tasks, self._sums.shape[1:], self.in_turn)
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
