"""The lines of one Bethe state: where its final states come from, and what can be said of those that are left out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.acsm.gap import lowest_excitation
from egm_cli.arrays import Array
from egm_cli.bethe.neighbours import Neighbours
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import States
from egm_cli.commands.solve.finder import StateFinder
from egm_cli.commands.solve.label_texts import label_texts, short_label
from egm_cli.commands.solve.request import INSTALL_DIGITS, Request, check_memory, distinct_labels, read_request
from egm_cli.commands.solve.section import Label, SolveSection
from egm_cli.commands.transitions.section import ALL, STRONGEST, TransitionsSection
from egm_cli.config.pairing import require_interaction
from egm_cli.config.schema import Config
from egm_cli.config.systems import key_of_sites
from egm_cli.correlators.routes import BASIS_UP_TO, NONE
from egm_cli.engine.run import Progress
from egm_cli.formfactors import routes
from egm_cli.formfactors.selection import is_reached
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.host.memory import require_memory
from egm_cli.lines.bethe import Collector, Tried
from egm_cli.lines.record import Spectrum, missing_share, nearest_beyond
from egm_cli.results.record import WARNING, Result, text_column

MOST_FOR_ALL = 1 << 16  # states

_WHOLE_SPECTRUM_UP_TO = 1 << 12  # states. All of them are then found as fast as a few
_SECONDS = 300  # of one core, for a search with an effort of 1
_FAILURES_NAMED = 20


class _WholeSpectrum(NamedTuple):
    """As a `StateSource`."""

    finder: StateFinder

    def states(self, labels: Labels) -> tuple[States, Array]:
        return self.finder.states[self.finder.labels.rows_of(labels)], np.zeros(len(labels))

    def remember(self, labels: Labels, roots: Array) -> None:
        """It has them all."""


def request_for(config: Config, section: TransitionsSection) -> Request:
    """For the initial state."""
    states = [section.state] if isinstance(section.state, Label) else section.state
    request = read_request(config, SolveSection.model_construct(states=states), "transitions.state")
    return (
        replace(request, model=request.model.with_neighbours()) if isinstance(request.model, PairingModel) else request
    )


class FromRoots:
    def __init__(self, config: Config, section: TransitionsSection, site: int, static: float) -> None:
        self.request = request_for(config, section)
        self.section, self.site, self.static, self.model = section, site, static, self.request.model
        self.wanted = (
            None if isinstance(section.to, str) else distinct_labels(config, "transitions.to", self.model, section.to)
        )
        self._check_reach(config)
        is_small = self.wanted is None and self.model.state_count <= _WHOLE_SPECTRUM_UP_TO
        self._needs_all = self.request.labels is None or section.to == ALL or is_small
        everything = replace(self.request, labels=None, frame=None, filling=None)
        self._finder = StateFinder(everything if self._needs_all else self.request)
        self._collector: Collector | None = None
        self.notes: list[str] = []
        self.failures: list[str] = []
        self.arrays: dict[str, Array] = {}

    def _check_reach(self, config: Config) -> None:
        model, key = self.model, key_of_sites(config)
        if self.section.to == ALL and not model.state_count <= MOST_FOR_ALL:
            problem = f"the number of `all` states is past the limit of {MOST_FOR_ALL:,}"
            raise config.refuse("transitions.to", f"{problem}; take `strongest` with a small tolerance")
        if model.has_at_most(BASIS_UP_TO):
            return
        require_interaction(config)
        if routes.needs_many_digits(model) and not has_multiple_precision():
            raise config.refuse(key, f"transitions of half-integer total spin need {INSTALL_DIGITS}")
        if model.total_spin > (routes.MOST_PRECISE_ROOTS / 2 if routes.needs_many_digits(model) else routes.MOST_ROOTS):
            raise config.refuse(
                key,
                f"transitions reach a total spin of {routes.MOST_ROOTS:,}, or of {routes.MOST_PRECISE_ROOTS / 2:g} if "
                f"it is half-integer and 0 < k < 1, and this model has {model.total_spin:,.10g}",
            )

    def check_memory(self) -> None:
        check_memory(self._finder.request)
        needed = routes.formula_memory(self.model, self.request.most_roots)
        require_memory(needed, "finding the transitions", "take fewer spins")

    def compute(self, previous: Result | None, progress: Progress) -> Spectrum | None:
        """None if the initial state was not found."""
        finder, section = self._finder, self.section
        finder.find(progress)
        if (row := self._initial_row()) is None:
            self.failures += finder.failures
            return None
        earlier = None
        if previous is not None and "resume/top" in previous.arrays:
            earlier = Tried(*(previous[f"resume/{name}"] for name in Tried._fields))
        label, state = finder.labels[[row]], finder.states[[row]]
        source = _WholeSpectrum(finder) if self._needs_all else Neighbours(self.model, self.wanted is not None)
        self._collector = collector = Collector(self.model, self.site, label, state, source, earlier)
        texts = label_texts(label)
        self.arrays = {
            "summary/initial_label": text_column(texts),
            "summary/initial_energy": np.array([collector.energy]),
        }
        self.notes.append(f"From the state {short_label(texts[0])}, at E = {collector.energy:.12g}.")
        if isinstance(self.model, PairingModel):
            self.notes.append(
                "The lines along x and y add or remove a pair. So their omega, and the susceptibility along those "
                "axes, depend on the zero of the levels; put that at the Fermi level."
            )
        if section.to == STRONGEST:
            collector.add_strongest(float(section.tolerance), _SECONDS * float(section.effort), progress)
        else:
            self._name_the_forbidden(label)
            collector.add_all(finder.labels if self.wanted is None else self.wanted, progress)
        spectrum = self._spectrum(collector)
        self._name_the_failed(collector, spectrum)
        return spectrum._replace(nearest_missing=self._nearest_missing(collector))

    def so_far(self) -> tuple[Spectrum, dict[str, Array]] | None:
        """With what is needed to carry on."""
        if self._collector is None or not self._collector.has_news:
            return None
        levels = self._collector.levels._asdict()
        return self._spectrum(self._collector), {f"resume/{name}": array for name, array in levels.items()}

    def _initial_row(self) -> int | None:
        finder = self._finder
        if (
            self.request.labels is None or len(self.request.labels) > 1
        ):  # the lowest of them, which is known only if none is missing
            return None if finder.failures else int(finder.order()[0][0])
        row = int(finder.labels.rows_of(self.request.labels)[0])
        return row if finder.states.found[row] else None

    def _spectrum(self, collector: Collector) -> Spectrum:
        lines, finals = collector.lines(of_any_site=self.section.to != STRONGEST)
        if self.wanted is not None:  # which may name one member of a Kramers pair
            assert finals.labels is not None
            lines = lines.take(np.isin(finals.labels.keys, self.wanted.keys))
        return Spectrum(lines, finals)

    def _name_the_forbidden(self, initial: Labels) -> None:
        if self.wanted is not None:
            forbidden = self.wanted[~is_reached(self.model, initial, self.wanted)]
            self.notes += [
                f"The state {short_label(text)} has no line, since a symmetry forbids it."
                for text in label_texts(forbidden[:_FAILURES_NAMED])
            ]

    def _name_the_failed(self, collector: Collector, spectrum: Spectrum) -> None:
        failed = collector.failed()
        problems = [
            f"no path reached the state {short_label(text)}"
            if np.isnan(energy)
            else f"no route gave the elements to the state {short_label(text)} to {routes.LARGEST_ERROR:.0e}"
            for text, energy in zip(
                label_texts(failed.labels(self.model)[:_FAILURES_NAMED]), failed.energy, strict=False
            )
        ]
        missing = missing_share(spectrum.lines.weight, self.model.spins[self.site])
        if self.section.to == STRONGEST and missing <= self.section.tolerance:
            self.notes += [f"{WARNING} {problem}. Its weight counts as missing." for problem in problems]
        else:
            self.failures += problems

    def _nearest_missing(self, collector: Collector) -> float:
        finder, frame, levels = self._finder, self.request.frame, collector.levels
        done = levels.labels(self.model)[levels.method != NONE]
        if self.wanted is None and self._needs_all and not finder.failures:
            is_left = is_reached(self.model, collector.label, finder.labels)
            for member in range(1 + self.model.has_kramers_pairs):
                is_left[finder.labels.rows_of(Labels(done.bound, done.top + member))] = False
            return nearest_beyond(finder.states.energies(self.model)[is_left] - collector.energy, self.static)
        if self.wanted is None and frame and collector.label.keys == frame.ground_label.keys:
            tops = done.top[(done.bound == collector.label.bound).all(axis=1)]
            # If the lowest is static, the next may be only just not.
            return float(np.maximum(lowest_excitation(frame, collector.energy, tops), self.static))
        return math.nan
