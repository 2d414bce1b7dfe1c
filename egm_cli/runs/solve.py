"""`solve`: eigenstates from the Bethe equations: all, the lowest, some by label, or one from a guess."""

import math
from contextlib import suppress

import numpy as np

from egm_cli.acsm.follower import MOST_DENSE_ROOTS, Follower
from egm_cli.arrays import Array, blocks
from egm_cli.bethe.checks import Examiner
from egm_cli.bethe.equations import Torus
from egm_cli.bethe.guess import refine_guess, root_counts
from egm_cli.bethe.labels import Labels, all_labels, make_labels
from egm_cli.bethe.rectangle import in_order
from egm_cli.bethe.sampling import check_integrals, spread
from egm_cli.bethe.spectrum import Completeness, fill_spectrum, repair_spectrum
from egm_cli.bethe.states import FAILED, OK, States, confirmed_states
from egm_cli.bethe.tracking import has_wide_numbers
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_model, build_system, system_section
from egm_cli.errors import InputError, SolverError
from egm_cli.machine import require_memory
from egm_cli.model import NO_SECTOR
from egm_cli.results.record import Result
from egm_cli.runs.base import Run, Tick, model_arrays, model_identity, model_title, rounding_warnings
from egm_cli.runs.scan import check_reach
from egm_cli.runs.state_rows import by_energy, label_texts, short_label, state_columns, stored_states

MOST_STATES = 1 << 21
MOST_TRACKED = 2000  # sites and roots of a state that is found from its label, or refined to many digits

INSTALL_DIGITS = "the extra egm-cli[digits]; install it with `pip install python-flint`"

_FAILURES_NAMED = 20


class SolveRun(Run):
    command = "solve"
    unit = "states"

    def __init__(self, config: Config) -> None:
        self.source, self.model = config, build_model(config)
        self.system = None if config.model else build_system(config)
        self.guess, self.digits = config.solve.guess, config.solve.digits
        self.size = round(Torus.of(self.model).sheets * self.model.total_spin)  # roots of a state
        wanted = None if self.guess else config.solve.states or ("ground" if self.system else "all")
        self.lowest_only = wanted == "ground"
        self.labels: Labels | None = None  # for the whole spectrum, made when the run starts
        if self.guess:
            self._check_guess(len(self.guess.roots))
        elif self.system and self.lowest_only:
            self.labels = self.system.label(self.model.z.size, top=0)
        elif isinstance(wanted, list):
            pairs = {(tuple(sorted(item for item in one.bound.items() if item[1])), one.top): one for one in wanted}
            try:
                self.labels = make_labels(self.model, [(one.bound, one.top) for one in pairs.values()])
            except InputError as error:
                raise config.refuse("solve.states", str(error)) from None
        self.whole_spectrum = not self.guess and self.labels is None
        self._check_limits()

        options = {"states": wanted, "guess": self.guess, "digits": self.digits}
        self.config = config_text(**system_section(config), solve=options)
        name = "guess" if self.guess else wanted if isinstance(wanted, str) else "labels"
        self.title = f"{model_title(self.model, self.system)}_{name}" + f"_digits{self.digits}" * bool(self.digits)
        # With digits, two numbers that round to one double are different numbers.
        self.key = self.identify(
            model_identity(self.model, self.system),
            self.config if self.digits else config_text(solve=options),
        )
        self._states: States | None = None

    def _check_guess(self, given: int) -> None:
        if given not in (allowed := root_counts(self.model)):
            count = allowed[0] if len(allowed) == 1 else f"up to {allowed[-1]} finite"
            pairs = ", in pairs" * (allowed.step == 2)
            raise self.source.refuse(
                "solve.guess.roots", f"a state of this model has {count} roots{pairs}, not {given}"
            )
        if given > MOST_DENSE_ROOTS:
            raise self.source.refuse("solve.guess.roots", f"more than the limit of {MOST_DENSE_ROOTS:,} roots")

    def _check_limits(self) -> None:
        model, refuse = self.model, self.source.refuse
        if self.whole_spectrum and model.log10_dimension > math.log10(MOST_STATES + 0.5):
            raise refuse(
                "solve.states",
                f"this needs all {model.describe_dimension()} states, past the limit of {MOST_STATES:,}; "
                "ask for fewer with a list of labels, such as `states: [{bound: {1: 1}, top: 0}]`",
            )
        by_follower = self._by_follower()
        if by_follower.any() and self.system:
            check_reach(self.source, "acsm.n", self.system, [model.z.size], top=0)
        if max(model.z.size, self.size) > MOST_TRACKED and (self.digits or not (self.guess or by_follower.all())):
            key = "solve.digits" if self.digits else "solve.states"
            raise refuse(
                key,
                f"this is limited to {MOST_TRACKED:,} sites and roots; only the low states of `acsm` go on",
            )
        if self.digits and not has_wide_numbers():
            raise InputError(f"--digits needs {INSTALL_DIGITS}")
        exact_k = next(iter(system_section(self.source).values())).k
        if self.digits and model.k in (0, 1) and exact_k != model.k:
            raise refuse(
                "solve.digits",
                f"k is too near {model.k:.0f} to start from double precision; give {model.k:.0f}",
            )
        count = model.dimension if self.whole_spectrum else len(by_follower)
        per_state = self.size * (16 + 8 * (self.digits or 0)) + 10 * model.z.size + 200
        require_memory(2 * count * per_state, f"solving for {count:,} states", "ask for fewer, by label")

    def _by_follower(self) -> Array:
        """Which labels are low states of a central spin model, which have a route to any size."""
        if self.labels is None or self.system is None:
            return np.zeros(1 if self.labels is None else len(self.labels), bool)
        return np.asarray((self.labels.bound == self.system.label(self.model.z.size, 0).bound).all(axis=1))

    def compute(self, previous: Result | None, tick: Tick) -> Result:
        notes = [] if self.digits else list(rounding_warnings(self.source, self.model))
        failures: list[str] = []
        if self.guess:
            labels, (states, sectors) = (
                None,
                self._from_guess(self.guess.l, np.array(self.guess.roots, complex), failures),
            )
        else:
            if self.labels is None or self.whole_spectrum:
                labels, states = self._spectrum(previous, tick, notes, failures)
            else:
                labels, states = self.labels, self._labelled(self.labels, tick, failures)
            order = by_energy(self.model, states, np.arange(len(labels)))
            if self.lowest_only and not failures:
                order = self._lowest(states, order)
            self._states = None
            labels, states = labels[order], states[order]
            sectors = labels.sectors(self.model)
            failures += _lost(labels, states)
        columns = state_columns(self.model, states, sectors, labels)
        if self.digits:
            from egm_cli.runs.digits import with_digits

            columns = with_digits(self.source, self.model, columns, labels, self.digits, tick, failures)
        if self.lowest_only and not failures:
            columns = {key: column[:1] for key, column in columns.items()}
        return self.result(columns, arrays=model_arrays(self.model), notes=tuple(notes), failures=tuple(failures))

    def _lowest(self, states: States, order: Array) -> Array:
        """The states that double precision cannot tell from the lowest; more digits may."""
        energy = states.integrals[order] @ self.model.weights
        return np.asarray(order[energy <= energy[0] + 1e-10 * abs(energy[0])])

    def _from_guess(self, l: int, roots: Array, failures: list[str]) -> tuple[States, tuple[Array, Array]]:
        try:
            states, m = refine_guess(self.model, l, roots)
        except SolverError as error:
            failures.append(str(error))
            states, m = States.blank(self.model, 1), NO_SECTOR
            states.status[:] = FAILED
        return states, (np.array([l]), np.array([m]))

    def _labelled(self, labels: Labels, tick: Tick, failures: list[str]) -> States:
        states, low = States.blank(self.model, len(labels)), self._by_follower()
        states.status[:] = FAILED
        for done, row in enumerate(np.flatnonzero(low)):
            tick(done, len(labels))
            try:
                states[[row]] = self._low_state(int(labels.top[row]))
            except SolverError as error:
                failures.append(str(error))
        others = np.flatnonzero(~low)
        for part in blocks(others.size, (1 << 16) // self.size**2):
            tick(low.sum() + part.start, len(labels))
            states[others[part]] = confirmed_states(self.model, labels[others[part]])
        tick(len(labels), len(labels))
        return states

    def _low_state(self, top: int) -> States:
        assert self.system is not None
        n = self.model.z.size
        state = Follower(self.system, top).solve(n)
        integrals, sample = state.integrals(), spread(n, n + self.size)
        integrals[0] = -state.energy
        check_integrals(Examiner(self.model), state.roots, sample, integrals[sample])
        roots = np.pad(in_order(state.roots[None]), [(0, 0), (0, self.size - state.roots.size)], constant_values=np.inf)
        return States(roots, integrals[None], np.array([state.residual]), np.array([OK]))

    def _spectrum(
        self, previous: Result | None, tick: Tick, notes: list[str], failures: list[str]
    ) -> tuple[Labels, States]:
        self.labels = labels = all_labels(self.model)
        states = States.blank(self.model, len(labels))
        with suppress(KeyError):  # a run that ended with failures starts afresh
            if previous is not None:
                states[previous.arrays["resume/index"]] = stored_states(previous)
        self._states = states
        for done in fill_spectrum(self.model, labels, states):
            tick(done, len(labels))
        proof = repair_spectrum(self.model, labels, states)
        (notes if proof.proved else failures).append(self._statement(proof, len(labels)))
        return labels, states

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

    def so_far(self) -> Result | None:
        if self._states is None or self.labels is None or not self._states.found.any():
            return None
        order = by_energy(self.model, self._states, np.flatnonzero(self._states.found))
        labels = self.labels[order]
        columns = state_columns(self.model, self._states[order], labels.sectors(self.model), labels)
        return self.result(columns, arrays=model_arrays(self.model) | {"resume/index": order}, complete=False)


def _lost(labels: Labels, states: States) -> list[str]:
    lost = np.flatnonzero(~states.found)
    lines = [f"no path reached the state {short_label(text)}" for text in label_texts(labels[lost[:_FAILURES_NAMED]])]
    if lost.size and not has_wide_numbers():
        lines.append(f"states that double precision cannot resolve need {INSTALL_DIGITS}")
    return lines
