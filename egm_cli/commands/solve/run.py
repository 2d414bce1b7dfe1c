"""The run of `solve`."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.guess import refine_guess
from egm_cli.bethe.paths.labels import label_kind
from egm_cli.bethe.states import FAILED, States
from egm_cli.commands.solve.finder import StateFinder
from egm_cli.commands.solve.request import check_memory, read_request
from egm_cli.commands.solve.rows import state_columns, stored_states
from egm_cli.commands.solve.section import Guess, SolveSection
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import system_section
from egm_cli.engine.identity import model_arrays, model_identity, model_title
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.host.memory import return_freed_memory
from egm_cli.results.record import Result, text_column


class SolveRun(Run):
    command = "solve"
    unit = "states"
    reads = ("model", "acsm", "pairing", "solve")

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
        if request.labels and not request.low.all():
            self.unit = "steps"
        self.is_steady = not (request.labels or digits)
        self.blocks_threads = bool(digits)
        self._finder = StateFinder(request)

    def check_memory(self) -> None:
        check_memory(self.request)

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        request, finder, labels = self.request, self._finder, None
        if request.guess:
            columns = self._from_guess(request.guess)
        else:
            if previous is not None and "resume/index" in previous.arrays:  # one that ended in failure starts afresh
                finder.states[previous.arrays["resume/index"]] = stored_states(self.model, previous)
            finder.find(progress)
            order, energy = finder.order()
            labels = finder.labels[order] if request.labels else finder.labels.sorted_in_place(order)
            columns = state_columns(self.model, finder.states.sorted_in_place(order), labels) | {"energy": energy}
            return_freed_memory()
        if request.digits:
            from egm_cli.commands.solve.digits import with_digits

            columns = {key: np.asarray(column) for key, column in columns.items()}
            columns = with_digits(self.source, self.model, columns, labels, request.digits, progress, finder.failures)
        notes = [*self._notes, *finder.notes]
        if request.states == "ground" and not finder.failures:
            columns = {key: column[:1] for key, column in columns.items()}
            if request.labels is None:  # the whole spectrum was solved
                notes.append("The row is the lowest of them.")
        return self.result(
            columns, arrays=model_arrays(self.model), notes=tuple(notes), failures=tuple(finder.failures)
        )

    def partial_result(self) -> Result | None:
        finder = self._finder
        if not finder.is_under_way or self.request.filling or not finder.states.found.any():
            return None
        states = finder.states.snapshot()
        order, energy = (part[: states.found.sum()] for part in finder.in_order(states.energies(self.model)))
        columns = state_columns(self.model, states, finder.labels, order) | {"energy": energy}
        return self.result(columns, arrays=model_arrays(self.model) | {"resume/index": order}, complete=False)

    def _from_guess(self, guess: Guess) -> dict[str, Array]:
        l = NO_SECTOR if guess.l is None else guess.l
        try:
            states, m = refine_guess(self.model, l, np.array(guess.roots, complex))
        except SolverError as error:
            self._finder.failures.append(str(error))
            states, m = States.blank(self.model, 1, FAILED), NO_SECTOR
        bound = np.eye(1, self.model.z.size, dtype=int) * len(guess.roots) * self.model.has_field
        nameless = label_kind(self.model)(bound, np.zeros(1, int))  # all that it tells is the number of roots
        own = {"l": np.array([l]), "m": np.array([m]), "label": text_column([""])}
        return state_columns(self.model, states, nameless) | own
