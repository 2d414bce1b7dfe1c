"""The lines from one Bethe state, collected final level by final level."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels, label_kind
from egm_cli.bethe.states import States
from egm_cli.correlators.routes import NONE
from egm_cli.formfactors.routes import FormFactors
from egm_cli.formfactors.selection import is_reached, reached_l
from egm_cli.gaudin.model import Model
from egm_cli.lines.record import Finals, Lines, missing_share, stands_out, weights_with_errors
from egm_cli.lines.search import Search

_FIRST_ROUND = 7  # labels. Rounds grow with the labels tried, and do not depend on the cores
_GROWTH = 8
_SECONDS_OF_A_ROUND = 10


class Tried(NamedTuple):
    """Final levels that were tried. A Kramers pair is one level, and has the label of its member with an even top."""

    bound: Array
    top: Array
    roots: Array
    energy: Array  # NaN if no path reached the state
    values: Array  # these three as in `Elements`
    error: Array
    method: Array
    work: Array  # in seconds of one core, as estimated

    def labels(self, model: Model) -> Labels:
        return label_kind(model)(self.bound, self.top)

    def take(self, rows: Array | list[int]) -> "Tried":
        return Tried(*(column[rows] for column in self))

    @staticmethod
    def joined(parts: list["Tried"]) -> "Tried":
        return Tried(*map(np.concatenate, zip(*parts, strict=True)))


class StateSource(Protocol):
    def states(self, labels: Labels) -> tuple[States, Array]:
        """Also the work that each took."""

    def remember(self, labels: Labels, roots: Array) -> None:
        """These have been found, in this run or in the one that it carries on."""


def levels_of(model: Model, labels: Labels) -> Labels:
    """Each level once."""
    levels = type(labels)(labels.bound, labels.top - labels.top % 2 * model.has_kramers_pairs)
    return levels[np.sort(np.unique(levels.keys, return_index=True)[1])]


class Collector:
    """The lines of `site` from the state with this `label`. The `earlier` levels are not computed again."""

    def __init__(
        self, model: Model, site: int, label: Labels, state: States, source: StateSource, earlier: Tried | None
    ) -> None:
        self.model, self.site, self.label, self.source = model, site, label, source
        self.energy, self._state = float(state.energies(model)[0]), state
        self._own_key = levels_of(model, label).keys[0]
        self._form_factors = FormFactors(model, label, state)
        self._parts = [self._computed(label[:0])]
        self._earlier = earlier

    @property
    def levels(self) -> Tried:
        return Tried.joined(self._parts)

    @property
    def has_news(self) -> bool:
        """Whether it has got beyond the `earlier` levels."""
        return self.levels.top.size > (self._earlier.top.size if self._earlier else 0)

    def add_all(self, labels: Labels, progress: Callable[[int, int], None]) -> None:
        levels = levels_of(self.model, labels)
        done = 0
        while done < len(levels):
            progress(done, len(levels))
            done += self._add(levels[done : done + self._longest_round()]).size

    def add_strongest(self, tolerance: float, seconds: float, progress: Callable[[int, int], None]) -> None:
        """Until the missing share is within the tolerance, or the work is spent. Progress is in percent."""
        own = levels_of(self.model, self.label)
        search, spin = Search(self.model, own, self.site), self.model.spins[self.site]
        weights, tried, spent = self._add(own), 0, 0.0
        while (missing := missing_share(weights, spin)) > tolerance and spent < seconds:
            progress(int(100 * max(np.log(min(missing, 1)) / np.log(tolerance), spent / seconds)), 100)
            most, wanted = min(_FIRST_ROUND + tried // _GROWTH, self._longest_round()), missing - tolerance
            if not len(labels := search.next_labels(most, wanted * spin * (spin + 1))):
                return
            search.report(new := self._add(labels))
            weights, tried = np.append(weights, new), tried + len(labels)
            spent = sum(part.work.sum() for part in self._parts)

    def lines(self, of_any_site: bool) -> tuple[Lines, Finals]:
        """Those with weight. With `of_any_site`, also those in which only other sites have an element."""
        model, levels = self.model, self.levels
        nonzero = stands_out(levels.values / np.maximum(model.spins, 0.5), levels.error[..., None])
        level, axis = np.nonzero(nonzero.any(axis=2) if of_any_site else nonzero[..., self.site])
        labels = levels.labels(model)[level]
        if model.has_kramers_pairs:
            final_l = reached_l(model, self.label, axis)
            labels = Labels(labels.bound, labels.top + (labels.sectors(model)[0] != final_l))
        elements, energy = levels.values[level, axis], levels.energy[level]
        elements *= np.where(elements[:, [self.site]] < 0, -1, 1)
        weight, error = weights_with_errors(elements[:, self.site], levels.error[level, axis] * model.spins[self.site])
        lines = Lines(
            energy - self.energy,
            axis,
            weight,
            error,
            np.arange(level.size),
            levels.method[level],
            elements,
            levels.error[level, axis],
        )
        return lines, Finals(energy, *labels.sectors(model), labels)

    def failed(self) -> Tried:
        levels = self.levels
        return levels.take(levels.method == NONE)

    def _longest_round(self) -> int:
        """In labels, from the work that the last round took."""
        work = self._parts[-1].work
        return max(int(_SECONDS_OF_A_ROUND / work.mean()), 2) if work.any() else _FIRST_ROUND

    def _add(self, labels: Labels) -> Array:
        """Returns the weight of each level. One that no axis reaches is not solved."""
        reached = np.flatnonzero(is_reached(self.model, self.label, labels))
        earlier, wanted = self._earlier, labels[reached]
        if (
            earlier and np.isin(wanted.keys, earlier.labels(self.model).keys).all()
        ):  # a round is saved whole or not at all
            levels = earlier.take(earlier.labels(self.model).rows_of(wanted))
        else:
            levels = self._computed(wanted)
        self.source.remember(wanted, levels.roots)
        self._parts.append(levels)
        weights = np.zeros(len(labels))
        weights[reached] = (levels.values[:, :, self.site] ** 2).sum(axis=1)
        return weights

    def _computed(self, labels: Labels) -> Tried:
        states, work = States.blank(self.model, len(labels)), np.zeros(len(labels))
        is_own = labels.keys == self._own_key
        states[is_own] = self._state
        if (others := np.flatnonzero(~is_own)).size:
            states[others], work[others] = self.source.states(labels[others])
        elements, more_work = self._form_factors.to(states, labels)
        return Tried(
            labels.bound.astype(np.int16),
            labels.top.astype(int),
            states.roots,
            states.energies(self.model),
            *elements,
            work + more_work,
        )
