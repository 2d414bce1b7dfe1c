"""The correlations of Bethe states."""

from dataclasses import fields as dataclass_fields
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import States
from egm_cli.bethe.ways import find_states
from egm_cli.commands.correlations.rows import BYTES_PER_ROW, correlation_columns
from egm_cli.commands.correlations.section import CorrelationsSection
from egm_cli.commands.solve.finder import StateFinder
from egm_cli.commands.solve.label_texts import label_texts, short_label
from egm_cli.commands.solve.request import check_memory, read_request
from egm_cli.commands.solve.section import SolveSection
from egm_cli.config.pairing import require_interaction
from egm_cli.config.schema import Config
from egm_cli.correlators.correlator import Correlations, Correlator
from egm_cli.correlators.estimate import TOLERANCE, Estimate, at_given_sites
from egm_cli.correlators.routes import BASIS_UP_TO, NONE, from_basis, least_memory, why_out_of_reach
from egm_cli.correlators.task import Missing, Task
from egm_cli.engine.run import Progress
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import require_memory
from egm_cli.results.record import Result, text_column

_STATES_AT_A_TIME = 256
_FAILURES_NAMED = 20


class FromRoots:
    def __init__(self, config: Config, section: CorrelationsSection, model: Model, site: int) -> None:
        asked = SolveSection.model_construct(states=section.states)
        self.request = read_request(config, asked, "correlations.states", model)
        self.model, self.site, self.states = model, site, self.request.rows
        if not model.has_at_most(BASIS_UP_TO):
            require_interaction(config)
        frame, low = self.request.frame, self.request.low
        task = Task(frame.model, frame.own_site(self.site)) if frame else Task(self.model, self.site)
        self.correlator = Correlator(task)
        self._tasks = [replace(task, top=0) if is_low else task for is_low in set(low.tolist())]
        self.unit = "steps" if self.request.labels and not low.all() else "states"
        for reason in filter(None, map(why_out_of_reach, self._tasks)):
            raise config.refuse("correlations.site", reason)
        self.notes: list[str] = []
        self.failures: list[str] = []
        self._finder = StateFinder(self.request)

    def check_memory(self) -> None:
        check_memory(self.request)
        states = len(self.request.labels) if self.request.labels else round(self.model.state_count)
        rows = states * self.model.z.size
        needed: float = rows * (BYTES_PER_ROW if self.request.states != "ground" or states == 1 else 40)
        needed += max(map(least_memory, self._tasks))
        require_memory(needed, f"finding {rows:,} correlations", "ask for fewer states, by label, or fewer spins")

    @cached_property
    def _found(self) -> Correlations:
        """In the order of the finder's labels."""
        return Correlations.blank(len(self._finder.labels), self.model.z.size)

    def compute(self, previous: Result | None, progress: Progress) -> dict[str, Array]:
        finder = self._finder
        if previous is not None and "resume/status" in previous.arrays:
            for name, array in self._under_way(finder.states).items():
                array[...] = previous.arrays[name]

        energy = np.full(len(finder.labels), np.nan)
        for row, frame, state in finder.low_states(progress):
            energy[row] = frame.given_energy(state)
            self._store([row], self._of_low_state(frame, state, finder.labels[[row]]))
        if not self.request.low.all():
            finder.find_others(progress)
            energy = np.where(finder.states.found, finder.states.energies(self.model), energy)
        finder.name_the_lost(np.isfinite(energy))

        order, in_order = finder.in_order(energy)
        energy[order] = in_order
        if self.request.states == "ground":
            order = order[: 1 if not finder.failures or order.size == 1 else 0]
        wanted = order[np.isfinite(energy[order])]
        if not self.request.low.all():
            self._correlate(np.sort(wanted[finder.states.found[wanted]]), progress)

        missed = wanted[~self._is_done(wanted)]
        failures = [
            f"no route gave the correlations of the state {short_label(text)} to {TOLERANCE:.0e}"
            for text in label_texts(finder.labels[missed[:_FAILURES_NAMED]])
        ]
        if failures:
            failures += [f"a route was left out: {lack}" for lack in self.correlator.passed_over.values()]
        self.notes, self.failures = finder.notes, [*finder.failures, *failures]
        return self._columns(order, energy)

    def so_far(self) -> tuple[dict[str, Array], dict[str, Array]] | None:
        """Of a spectrum: the rows that are done, and beside them all that is needed to carry on."""
        if self.request.labels is not None or not self._finder.states.found.any():
            return None
        energy = self._finder.states.energies(self.model)
        order, in_order = self._finder.in_order(energy)
        energy[order] = in_order
        arrays = self._under_way(self._finder.states.snapshot())
        return self._columns(order[self._is_done(order)], energy), arrays

    def from_eigenvectors(self, labels: Labels) -> Estimate:
        """By diagonalisation, for checking. The roots only tell which vector is meant."""
        everything = Missing(labels, np.arange(self.model.z.size), partial(find_states, self.model, labels), None)
        return from_basis(Task(self.model, self.site), everything)

    def _of_low_state(self, frame: Frame, state: LowState, label: Labels) -> Correlations:
        values, error, method = map(frame.by_given_site, self.correlator.of_low_state(state, frame.own_label(label)))
        return Correlations(at_given_sites(frame.turns, self.site, values), error, method)

    def _under_way(self, found: States) -> dict[str, Array]:
        states = {field.name: getattr(found, field.name) for field in dataclass_fields(States)}
        return {f"resume/{name}": array for name, array in (states | self._found._asdict()).items() if array.size}

    def _correlate(self, rows: Array, progress: Progress) -> None:
        """The batches do not depend on what is done already, so neither do the numbers."""
        finder = self._finder
        for part in blocks(rows.size, min(_STATES_AT_A_TIME, 10**7 // self.correlator.task.unknowns**2)):
            progress(part.start, rows.size)
            batch = rows[part]
            if not self._is_done(batch).all():
                self._store(batch, self.correlator.of_states(finder.states[batch], finder.labels[batch]))

    def _store(self, rows: Array | list[int], found: Correlations) -> None:
        for whole, part in zip(self._found, found, strict=True):
            whole[rows] = part

    def _is_done(self, rows: Array) -> Array:
        return self._found.method[rows, self.site] != NONE

    def _columns(self, rows: Array, energy: Array) -> dict[str, Array]:
        labels, found = self._finder.labels[rows], Correlations(*(part[rows] for part in self._found))
        l, m = labels.sectors(self.model)
        of_state = {"energy": energy[rows], "l": l, "m": m, "label": text_column(label_texts(labels))}
        moments = self.model.axis[:, None] * self._finder.states.moments[rows, None]
        return correlation_columns(self.model, self.site, of_state, found, moments)
