"""Which states `solve` is asked for, checked against the model and the limits."""

import re
from dataclasses import dataclass

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.acsm.listed import ListedFrame
from egm_cli.acsm.low_states import MOST_DENSE_ROOTS
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.confirmation import MOST_TRACKED
from egm_cli.bethe.ground import Filling
from egm_cli.bethe.guess import root_counts
from egm_cli.bethe.paths.labels import Labels, make_labels
from egm_cli.bethe.paths.runs import has_few_runs
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.spectrum import memory_of_batches
from egm_cli.bethe.states import newton_memory
from egm_cli.commands.scan.run import check_memory_for_sizes
from egm_cli.commands.solve.section import Guess, Label, SolveSection
from egm_cli.config.pairing import require_interaction
from egm_cli.config.schema import Config
from egm_cli.config.systems import (
    build_model,
    central_spin_system,
    require_distinct_sites,
    require_integrable,
    system_section,
)
from egm_cli.errors import InputError
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import require_memory

MOST_STATES = 1 << 21
MOST_PAIRS = 10**7  # of a root and a site, for a state in a field that has few runs

INSTALL_DIGITS = "python-flint, which cannot be imported; mend that with `pip install python-flint --force-reinstall`"


@dataclass(frozen=True)
class Request:
    """With neither `labels` nor `guess`, the whole spectrum has to be solved."""

    model: Model
    system: System | None  # if the model is a central spin model
    states: str | list[Label] | None  # as the config has it, with the default filled in
    labels: Labels | None
    guess: Guess | None
    digits: int | None
    frame: Frame | None  # in which the low states of a central spin are found
    filling: Filling | None = None  # in a field, if `labels` are those among which the ground state is looked for

    @property
    def rows(self) -> int:
        """The states that its result has."""
        if self.guess or self.states == "ground":
            return 1
        return len(self.labels) if self.labels else round(self.model.state_count)

    @property
    def most_roots(self) -> int:
        """Of any of its states."""
        if not self.model.has_field:
            return self.model.root_count
        if self.labels:
            return int(self.labels.root_counts(self.model).max())
        return len(self.guess.roots) if self.guess else self.model.quanta[-1]

    @property
    def low(self) -> Array:
        """Which labels are low states of a central spin model. Those have a route to any size."""
        if self.labels is None or self.frame is None:
            return np.zeros(len(self.labels or [None]), bool)
        return (self.labels.bound == self.frame.ground_label.bound).all(axis=1)


def read_request(
    config: Config, section: SolveSection, key: str = "solve.states", model: Model | None = None
) -> Request:
    """`key` is that of the states in the config, for messages. `model` is the config's, if that is built already."""
    model = model or build_model(config)
    require_integrable(config, model)
    require_distinct_sites(config, model)
    system = central_spin_system(config)
    states, labels = section.states or ("all" if config.model else "ground"), None
    frame, filling = None, Filling.of(model) if model.has_field and states == "ground" and not section.guess else None
    if not model.has_field:
        frame = Frame(system, model) if system else ListedFrame.of(model) if states == "ground" else None
    if section.guess:
        _check_guess(config, model, section.guess)
    elif isinstance(states, list):
        labels = distinct_labels(config, key, model, states)
        _check_pairs(config, key, model, labels)
    elif frame and states == "ground":
        labels = frame.ground_label
    elif filling:
        labels = filling.labels(filling.numbers)
    elif not model.state_count <= MOST_STATES:
        raise config.refuse(key, _too_many_states(config, key, model))
    states_asked = None if section.guess else states
    request = Request(model, system, states_asked, labels, section.guess, section.digits, frame, filling)
    _check_size(config, key, request)
    if request.digits:
        _check_digits(config, model)
    return request


def _too_many_states(config: Config, key: str, model: Model) -> str:
    count, example = f"{model.describe_dimension()} states", "{bound: {1: 1}, top: 0}"
    ground = (
        ". The label of `ground` is known only if one weight differs from the rest, and its site has all others "
        "within K on one side, modulo 2K"
    )
    if config.pairing:
        count, example, ground = "states with this number of pairs", "{quanta: {1: 1, 2: 1, ...}}", ""
    elif model.has_field:
        example, ground = "{quanta: {1: 1}}", ". The label of `ground` is known only if all weights but one are 0"
    return (
        f"this needs all {count}, past the limit of {MOST_STATES:,}; "
        f"name the states by their labels, as in `{key}: [{example}]`{ground}"
    )


def distinct_labels(config: Config, key: str, model: Model, given: list[Label]) -> Labels:
    if any((one.quanta is not None) != model.has_field for one in given):
        in_field = "in a field, a label is {quanta: {site: n}}: the steps of each spin down from its highest value"
        of_pairing = "a label of pairing is {quanta: {level: n}}: the pairs in each level at g = 0"
        without = "without a field, a label is such as {bound: {1: 1}, top: 0}; `quanta` needs a field"
        raise config.refuse(key, of_pairing if config.pairing else in_field if model.has_field else without)
    wanted = [(one.quanta or one.bound or {}, one.top or 0) for one in given]
    distinct = {(frozenset(item for item in counts.items() if item[1]), top): (counts, top) for counts, top in wanted}
    try:
        return make_labels(model, list(distinct.values()))
    except InputError as error:
        problem = str(error)
        if config.pairing:
            problem = re.sub(r"(?<=\d) quanta", " pairs", problem.replace("site", "level"))
        raise config.refuse(key, problem) from None


def _check_pairs(config: Config, key: str, model: Model, labels: Labels) -> None:
    counts = labels.root_counts(model)
    if config.pairing and (others := counts[counts != model.quanta.start]).size:
        problem = f"the quanta of a label add up to {others[0]}, but pairing.pairs is {model.quanta.start}; change one"
        raise config.refuse(key, problem)


def _check_guess(config: Config, model: Model, guess: Guess) -> None:
    if (guess.l is None) != model.has_field:
        raise config.refuse(
            "solve.guess.l", "a state in a field has no l" if model.has_field else "this key is missing; add it"
        )
    if (given := len(guess.roots)) not in (allowed := root_counts(model)):
        count = allowed[0] if len(allowed) == 1 else f"up to {allowed[-1]} finite"
        pairs = ", in pairs" if allowed.step == 2 else ""
        raise config.refuse("solve.guess.roots", f"a state of this model has {count} roots{pairs}, not {given}")
    if given > MOST_DENSE_ROOTS:
        raise config.refuse("solve.guess.roots", f"more than the limit of {MOST_DENSE_ROOTS:,} roots")


def _check_size(config: Config, key: str, request: Request) -> None:
    model, low = request.model, request.low
    sites, roots = model.z.size, request.most_roots
    if model.has_field and request.labels and not request.digits:
        is_short = sites * roots <= MOST_PAIRS and has_few_runs(model, request.labels).all()
        if roots > MOST_TRACKED or (sites > MOST_TRACKED and not is_short):
            problem = (
                f"this state has {roots:,} roots and {sites:,} sites, and the limit is {MOST_TRACKED:,} of each. "
                f"A ground state may have more sites, up to {MOST_PAIRS:,} over its roots"
            )
            if 2 * roots > model.root_count + 2 and model.k in (0, 1):
                problem += ". The reversed field has the mirror image of it, with fewer roots"
            raise config.refuse(key, problem)
    elif max(sites, roots) > MOST_TRACKED and (request.digits or not (request.guess or low.all())):
        key = "solve.digits" if request.digits else key
        further = "only the low states of a central spin go further, and without --digits"
        raise config.refuse(key, f"is limited to {MOST_TRACKED:,} sites and roots; {further}")


def check_memory(request: Request) -> None:
    model, low = request.model, request.low
    if request.frame and low.any():
        check_memory_for_sizes(request.frame.system, [request.frame.size], top=0)
    count = low.size if request.labels or request.guess else round(model.state_count)
    per_state = model.root_count * (16 + 8 * (request.digits or 0)) + (10 + 8 * model.has_field) * model.z.size + 200
    working = 0.0 if low.all() else newton_memory(request.most_roots, model.z.size)
    if not (request.labels or request.guess):
        working += memory_of_batches(model)
    if request.digits:  # several arrays of python-flint's numbers, for each root with each root and site
        working += (300 + 2 * request.digits) * request.most_roots * (request.most_roots + model.z.size)
    what = f"solving for {count:,} states" if count > 1 else "solving for this state"
    require_memory(
        1.3 * count * per_state + working, what, "ask for fewer, by label" if count > 1 else "take fewer spins"
    )


def _check_digits(config: Config, model: Model) -> None:
    if not has_multiple_precision():
        raise config.refuse("solve.digits", f"needs {INSTALL_DIGITS}")
    require_interaction(config)
    if model.k in (0, 1) and next(iter(system_section(config).values())).k != model.k:
        raise config.refuse(
            "solve.digits", f"needs a k that is exactly {model.k:.0f}, or that a double can tell from it"
        )
