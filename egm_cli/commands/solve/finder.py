"""Finding the states that a request asks for, by the route that suits each."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.confirmation import confirmed_states
from egm_cli.bethe.paths.labels import Labels, all_labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.spectrum import Completeness, fill_spectrum, repair_spectrum
from egm_cli.bethe.states import States
from egm_cli.commands.solve.label_texts import label_texts, short_label
from egm_cli.commands.solve.request import INSTALL_DIGITS, Request
from egm_cli.commands.solve.rows import sectors_of
from egm_cli.engine.run import Progress
from egm_cli.errors import SolverError
from egm_cli.gaudin.level_order import level_order

_FAILURES_NAMED = 20
_TIE = 1e-10  # relative: doubles cannot tell which of two such energies is lower, though more digits may


class StateFinder:
    """`states` fills up in the order of `labels`. Those that are put into it beforehand are not found again."""

    def __init__(self, request: Request) -> None:
        self.request, self.model = request, request.model
        self.notes: list[str] = []
        self.failures: list[str] = []
        self.is_under_way = False  # in `find`

    @cached_property
    def labels(self) -> Labels:
        return self.request.labels or all_labels(self.model)

    @cached_property
    def states(self) -> States:
        return States.blank(self.model, len(self.labels))

    def find(self, progress: Progress) -> None:
        self.is_under_way = True
        for row, frame, state in self.low_states(progress, done=self.states.found):
            try:
                self.states[[row]] = frame.given_states(state)
            except SolverError as error:
                self.failures.append(str(error))
        self.find_others(progress)
        self.is_under_way = False
        self.name_the_lost(self.states.found)

    def low_states(self, progress: Progress, done: Array | bool = False) -> Iterator[tuple[int, Frame, LowState]]:
        """Those not `done`, by row. They are not put into `states`, since all their rᵢ can take longer than they do."""
        if (frame := self.request.frame) is None or self.request.labels is None:
            return
        for count, row in enumerate(np.flatnonzero(self.request.low & np.logical_not(done)).tolist()):
            progress(count, len(self.labels))
            try:
                yield row, frame, frame.solve(self.labels[[row]])
            except SolverError as error:
                self.failures.append(str(error))

    def find_others(self, progress: Progress) -> None:
        if self.request.labels is None:
            self._find_spectrum(progress)
            return
        others, filling = np.flatnonzero(~self.request.low), self.request.filling
        stages = self.model.z.size - 1

        def report(part: slice, stage: int) -> None:
            progress(part.start * stages + (part.stop - part.start) * stage, others.size * stages)

        for part in blocks(others.size, (1 << 16) // max(self.request.most_roots, 1) ** 2 + 3 * bool(filling)):
            rows = others[part]
            if not self.states.found[rows].all():
                self.states[rows] = confirmed_states(self.model, self.labels[rows], partial(report, part))
        if filling and filling.is_open:
            self.labels, self.states = filling.descend(self.states, partial(confirmed_states, self.model))

    def name_the_lost(self, found: Array) -> None:
        lost = np.flatnonzero(~found)
        if lost.size:
            self.states.discard(self.model, lost)
            texts = label_texts(self.labels[lost[:_FAILURES_NAMED]])
            self.failures += [f"no path reached the state {short_label(text)}" for text in texts]
            if not has_multiple_precision():
                self.failures.append(f"states that double precision cannot resolve need {INSTALL_DIGITS}")

    def order(self) -> tuple[Array, Array]:
        """The rows and their energies, `in_order`. For `ground`, only those that tie for the lowest."""
        order, energy = self.in_order(self.states.energies(self.model))
        if self.request.states == "ground" and not self.failures:
            is_lowest = energy <= energy[0] + _TIE * abs(energy[0])
            return order[is_lowest], energy[is_lowest]
        return order, energy

    def in_order(self, energy: Array) -> tuple[Array, Array]:
        """The rows in the order of their levels, and their energies. The two states of a Kramers pair get the same."""
        if self.model.has_kramers_pairs:
            pairs, energy = self._kramers_pairs(), energy.copy()
            first, second = pairs[np.isfinite(energy[pairs]).all(axis=1)].T
            energy[second] = energy[first]
        l, m = sectors_of(self.model, self.labels)
        return level_order(energy, l, m, np.abs(self.model.relative_weights).max() * self.states.integrals.max(axis=1))

    def _kramers_pairs(self) -> Array:
        """Their rows, shape (pairs, 2). Among all labels, each pair stands together."""
        labels = self.request.labels
        if labels is None:
            return np.arange(len(self.labels)).reshape(-1, 2)
        rows = {
            (bound.tobytes(), top): row for row, (bound, top) in enumerate(zip(labels.bound, labels.top, strict=True))
        }
        pairs = [(row, rows.get((bound, top + 1))) for (bound, top), row in rows.items() if top % 2 == 0]
        return np.array([pair for pair in pairs if None not in pair], int).reshape(-1, 2)

    def _find_spectrum(self, progress: Progress) -> None:
        fill_spectrum(self.model, self.labels, self.states, lambda done: progress(done, len(self.labels)))
        proof = repair_spectrum(self.model, self.labels, self.states)
        (self.notes if proof.proved else self.failures).append(self._statement(proof))

    def _statement(self, proof: Completeness) -> str:
        count = len(self.labels)
        if proof.proved:
            sizes = " + ".join(str(self.model.sector_dimension(*sector)) for sector in self.model.sectors)
            by_sector = f" ({sizes} by sector)" * (len(self.model.sectors) > 1)
            return (
                f"Complete: {count} states{by_sector}, all distinct; "
                f"the traces of H and H^2 match to {max(proof.trace_error, 1e-16):.0e}."
            )
        if proof.missing:
            return f"the spectrum is incomplete: {proof.missing} of {count} states are missing"
        return f"the spectrum is not proved complete: the traces are off by {proof.trace_error:.0e}"
