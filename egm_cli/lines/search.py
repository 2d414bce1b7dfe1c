"""Which labels to try next, in the search for the strong lines.

Strong lines lead to neighbouring labels. A *step* from a label changes its top, and may add, remove or move one bound
root. A neighbour is expected to have the weight of the label that it came from, times what earlier steps of the same
kind have given. The most promising are tried first. The search only saves work: the sum rule tells when it is done.

In a field there is no top, and the roots are the quanta. A spin adds or removes at most one of them.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, product
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, evenly
from egm_cli.bethe.paths.labels import Labels, coupling_order, label_kind
from egm_cli.gaudin.model import Model

_NOWHERE = -1  # where a root comes from that is added, or goes to if it is removed
_MOVES = (-1, 1, -3, 3, -9, 9)  # in sites. The longer ones let a round follow a band of states further
_PLACES = 8  # spread over the sites, at which a root is added. Moves reach the others
_FIRST_GAINS = {"top": 1, "remove": 1, "move": 0.2, "add nearby": 0.2}
_MEMORY = 0.7  # the share of what a kind has given so far that outlasts its next step
_WORTH_A_PLACE = 0.1  # in a round: so much of what its first label promises
_LEAST = 1e-30  # weight, so that the neighbours of a state without any are still in some order


class _Kind(NamedTuple):
    name: str  # "top", "remove", "move", "add", or "add nearby"
    roots: int  # bound, before the step
    shared: tuple[int, int]  # how many are bound as in the initial state, before the step and after
    old_top: int
    new_top: int


class _Step(NamedTuple):
    """Sites are places in the order of coupling."""

    minus_weight: float  # of the label that it starts from, so that the heap gives the strongest first
    serial: int  # decides between equals
    start: int  # among the labels tried
    source: int
    target: int


@dataclass
class _Queue:
    """The steps of one kind. `gain` is the weight that they lead to, over that from which they start."""

    gain: float
    steps: list[_Step] = field(default_factory=list)
    taken: int = 0

    @property
    def promise(self) -> float:
        return -self.steps[0].minus_weight * self.gain

    def learn(self, gain: float) -> None:
        kept = _MEMORY if self.taken else 0
        self.gain, self.taken = kept * self.gain + (1 - kept) * min(gain, 1) + _LEAST, self.taken + 1


class Search:
    """From the label `initial`, for the lines of `site`. A Kramers pair has the label with the even top."""

    def __init__(self, model: Model, initial: Labels, site: int) -> None:
        order = coupling_order(model)
        self._model, self._order = model, order[model.spins[order] > 0]
        self._twice = np.rint(2 * model.spins[self._order]).astype(int)
        self._changes_of_top = (
            (0,) if model.has_field else (0, -2, 2) if model.has_kramers_pairs else (0, -1, 1, -2, 2, -3, 3)
        )
        own, size = self._order.tolist().index(site), self._order.size
        self._nearby = {place for place in (own - 1, own, own + 1) if 0 <= place < size}
        if model.has_field:  # the edges of the filled sites, where a quantum costs least
            edges = np.flatnonzero(np.diff(initial.bound[0, self._order] / self._twice))
            self._nearby |= {*edges.tolist(), *(edges + 1).tolist()} if edges.size <= _PLACES else set()
        self._places = sorted({*evenly(size, _PLACES).tolist(), *self._nearby})

        self._queues: dict[_Kind, _Queue] = {}
        self._serials = count()
        self._labels: list[tuple[Array, int]] = []  # those tried, with `bound` in the order of coupling
        self._seen: set[tuple[bytes, int]] = set()
        self._pending: list[tuple[_Queue, _Step]] = []  # that led to the last of them
        self._take(initial.bound[0, self._order].astype(np.int16), int(initial.top[0]))
        self._branch(0, model.spins[site] * (model.spins[site] + 1) / 3)

    def next_labels(self, most: int, enough: float = math.inf) -> Labels:
        """Fewer than `most` if they promise `enough` weight. `report` must follow.

        None of them was named before, and they run out only when all labels have been.
        """
        self._pending, least = [], 0.0
        ranking = [(-queue.promise, kind) for kind, queue in self._queues.items() if queue.steps]
        heapq.heapify(ranking)
        while ranking and -ranking[0][0] >= least and len(self._pending) < most and enough > 0:
            kind = heapq.heappop(ranking)[1]
            queue = self._queues[kind]
            promise, step = queue.promise, heapq.heappop(queue.steps)
            if self._take(self._bound_after(step), kind.new_top):
                self._pending.append((queue, step))
                least = max(least, _WORTH_A_PLACE * promise)
                if queue.taken:
                    enough -= promise
                else:  # a mere guess should not fill a round
                    queue.gain *= _WORTH_A_PLACE
            if queue.steps:
                heapq.heappush(ranking, (-queue.promise, kind))
        new = self._labels[len(self._labels) - len(self._pending) :]
        bound = np.zeros((len(new), self._model.z.size), np.int16)
        bound[:, self._order] = np.reshape([one for one, _ in new], (-1, self._order.size))
        return label_kind(self._model)(bound, np.array([top for _, top in new], int))

    def report(self, weights: Array) -> None:
        """Of the lines to each of the last labels."""
        first = len(self._labels) - len(self._pending)
        for index, ((queue, step), weight) in enumerate(zip(self._pending, weights.tolist(), strict=True), first):
            queue.learn(weight / -step.minus_weight)
            self._branch(index, weight + _LEAST)

    def _bound_after(self, step: _Step) -> Array:
        bound = self._labels[step.start][0].copy()
        bound[step.source] -= step.source != _NOWHERE
        bound[step.target] += step.target != _NOWHERE
        return bound

    def _take(self, bound: Array, top: int) -> bool:
        """If that label is new, and exists."""
        if (key := (bound.tobytes(), top)) in self._seen:
            return False
        self._seen.add(key)
        if self._model.has_field:
            is_wanted = not self._labels or abs(bound.sum() - self._labels[0][0].sum()) <= 1
        else:
            cluster = np.cumsum(self._twice - 2 * bound)  # twice its spin, after each site
            is_wanted = np.all(bound <= np.append(0, cluster[:-1])) and top <= cluster[-1]
        if exists := bool(is_wanted and np.all(bound <= self._twice)):
            self._labels.append((bound, top))
        return exists

    def _branch(self, start: int, weight: float) -> None:
        bound, top = self._labels[start]
        extra = bound - self._labels[0][0]
        roots, shared = int(bound.sum()), int(np.minimum(bound, self._labels[0][0]).sum())
        for name, source, target in self._changes(bound):
            lost, regained = source != _NOWHERE and extra[source] <= 0, target != _NOWHERE and extra[target] < 0
            for change in (0,) if name == "move" else self._changes_of_top:
                kind = _Kind(name, roots, (shared, shared - int(lost) + int(regained)), top, top + change)
                if kind.new_top >= 0:
                    # A root that is added anywhere has all sites to choose from.
                    guess = _FIRST_GAINS.get(name, 1 / bound.size) / (1 + abs(change))
                    steps = self._queues.setdefault(kind, _Queue(guess)).steps
                    heapq.heappush(steps, _Step(-weight, next(self._serials), start, source, target))

    def _changes(self, bound: Array) -> Iterator[tuple[str, int, int]]:
        """Each with the site that loses a root, and the one that gains one."""
        binding = np.flatnonzero(bound).tolist()
        yield "top", _NOWHERE, _NOWHERE
        yield from (
            ("remove", place, _NOWHERE) for place in binding if place in self._places or not self._model.has_field
        )
        yield from (("add nearby" if place in self._nearby else "add", _NOWHERE, place) for place in self._places)
        for place, move in product(binding, _MOVES):
            if 0 <= place + move < bound.size and bound[place + move] < self._twice[place + move]:
                yield "move", place, place + move
