"""The run of `solve`."""

import numpy as np

from egm_cli.acsm.low_states import LowStateSolver
from egm_cli.acsm.system import System
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.rectangle import in_order
from egm_cli.bethe.equations.sampling import check_integrals, spread
from egm_cli.bethe.guess import refine_guess
from egm_cli.bethe.paths.labels import Labels, all_labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.spectrum import Completeness, fill_spectrum, repair_spectrum
from egm_cli.bethe.states import FAILED, OK, States, confirmed_states
from egm_cli.commands.solve.request import INSTALL_DIGITS, check_memory, read_request
from egm_cli.commands.solve.rows import by_energy, energies, label_texts, short_label, state_columns, stored_states
from egm_cli.commands.solve.section import Guess, SolveSection
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import system_section
from egm_cli.engine.identity import model_arrays, model_identity, model_title
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.results.record import Result

_FAILURES_NAMED = 20
_TIE = 1e-10  # relative: doubles cannot tell which of two such energies is lower, though more digits may


class SolveRun(Run):
    command = "solve"
    unit = "states"
    reads = ("model", "acsm", "solve")

    def __init__(self, config: Config) -> None:
        request = read_request(config, config.section(SolveSection))
        digits = request.digits
        self.source, self.request, self.model = config, request, request.model
        options = {"states": request.states, "guess": request.guess, "digits": digits}
        self.config = config_text(**system_section(config), solve=options)
        name = "labels" if isinstance(request.states, list) else request.states or "guess"
        self.title = f"{model_title(self.model, request.system)}_{name}"
        if digits:
            self.title += f"_digits{digits}"
        # With digits, two numbers that round to one double are different numbers.
        exact = self.config if digits else config_text(solve=options)
        self.key = self.identify(model_identity(self.model, request.system), exact)
        self._notes = [] if digits else list(rounding_warnings(config, self.model))
        self.unread = {"solve.states": "solve.guess is refined instead"} if request.guess else {}
        self.blocks_threads = bool(digits)
        self._failures: list[str] = []
        self._under_way: tuple[Labels, States] | None = None

    def check_memory(self) -> None:
        check_memory(self.request)

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        request, labels = self.request, None
        if request.guess:
            columns = self._from_guess(request.guess)
        else:
            labels = request.labels or all_labels(self.model)
            states = self._labelled(labels, progress) if request.labels else self._spectrum(labels, previous, progress)
            self._name_the_lost(labels[~states.found])
            order = by_energy(self.model, states, np.arange(len(labels)))
            if request.states == "ground" and not self._failures:
                energy = energies(self.model, states)[order]
                order = order[energy <= energy[0] + _TIE * abs(energy[0])]
            labels, states = labels[order], states[order]
            columns = state_columns(self.model, states, labels.sectors(self.model), labels)
        if request.digits:
            from egm_cli.commands.solve.digits import with_digits

            columns = with_digits(self.source, self.model, columns, labels, request.digits, progress, self._failures)
        if request.states == "ground" and not self._failures:
            columns = {key: column[:1] for key, column in columns.items()}
            if request.labels is None:  # the whole spectrum was solved
                self._notes.append("The row is the lowest of them.")
        notes, failures = tuple(self._notes), tuple(self._failures)
        return self.result(columns, arrays=model_arrays(self.model), notes=notes, failures=failures)

    def so_far(self) -> Result | None:
        if self._under_way is None or not self._under_way[1].found.any():
            return None
        labels, states = self._under_way
        order = by_energy(self.model, states, np.flatnonzero(states.found))
        columns = state_columns(self.model, states[order], labels[order].sectors(self.model), labels[order])
        return self.result(columns, arrays=model_arrays(self.model) | {"resume/index": order}, complete=False)

    def _from_guess(self, guess: Guess) -> dict[str, Array]:
        try:
            states, m = refine_guess(self.model, guess.l, np.array(guess.roots, complex))
        except SolverError as error:
            self._failures.append(str(error))
            states, m = States.blank(self.model, 1, FAILED), NO_SECTOR
        return state_columns(self.model, states, (np.array([guess.l]), np.array([m])), None)

    def _labelled(self, labels: Labels, progress: Progress) -> States:
        states, low = States.blank(self.model, len(labels), FAILED), self.request.low
        for done, row in enumerate(np.flatnonzero(low)):
            assert self.request.system is not None
            progress(done, len(labels))
            try:
                states[[row]] = self._low_state(self.request.system, int(labels.top[row]))
            except SolverError as error:
                self._failures.append(str(error))
        others = np.flatnonzero(~low)
        for part in blocks(others.size, (1 << 16) // self.model.root_count**2):
            progress(low.sum() + part.start, len(labels))
            states[others[part]] = confirmed_states(self.model, labels[others[part]])
        return states

    def _low_state(self, system: System, top: int) -> States:
        n = self.model.z.size
        state = LowStateSolver(system, top).solve(n)
        integrals, sample = state.integrals(), spread(n, n + state.roots.size)
        integrals[0] = -state.energy
        check_integrals(StateChecks(self.model), state.roots, sample, integrals[sample])
        at_infinity = self.model.root_count - state.roots.size
        roots = np.pad(in_order(state.roots[None]), [(0, 0), (0, at_infinity)], constant_values=np.inf)
        return States(roots, integrals[None], np.array([state.residual]), np.array([OK]))

    def _spectrum(self, labels: Labels, previous: Result | None, progress: Progress) -> States:
        states = States.blank(self.model, len(labels))
        if previous is not None and "resume/index" in previous.arrays:  # one that ended in failure starts afresh
            states[previous.arrays["resume/index"]] = stored_states(previous)
        self._under_way = labels, states
        for done in fill_spectrum(self.model, labels, states):
            progress(done, len(labels))
        proof = repair_spectrum(self.model, labels, states)
        self._under_way = None
        (self._notes if proof.proved else self._failures).append(self._statement(proof, len(labels)))
        return states

    def _statement(self, proof: Completeness, count: int) -> str:
        if proof.proved:
            sizes = " + ".join(str(self.model.sector_dimension(*sector)) for sector in self.model.sectors)
            return (
                f"Complete: {count} states ({sizes} by sector), all distinct; "
                f"the traces of H and H^2 match to {max(proof.trace_error, 1e-16):.0e}."
            )
        if proof.missing:
            return f"the spectrum is incomplete: {proof.missing} of {count} states are missing"
        return f"the spectrum is not proved complete: the traces are off by {proof.trace_error:.0e}"

    def _name_the_lost(self, lost: Labels) -> None:
        texts = label_texts(lost[:_FAILURES_NAMED])
        self._failures += [f"no path reached the state {short_label(text)}" for text in texts]
        if len(lost) and not has_multiple_precision():
            self._failures.append(f"states that double precision cannot resolve need {INSTALL_DIGITS}")
