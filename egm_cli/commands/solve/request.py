"""Which states `solve` is asked for, checked against the model and the limits."""

from dataclasses import dataclass

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.acsm.listed import ListedFrame
from egm_cli.acsm.low_states import MOST_DENSE_ROOTS
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.guess import root_counts
from egm_cli.bethe.paths.labels import Labels, make_labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.spectrum import memory_of_batches
from egm_cli.bethe.states import newton_memory
from egm_cli.commands.scan.run import check_memory_for_sizes
from egm_cli.commands.solve.section import Guess, Label, SolveSection
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_model, central_spin_system, require_distinct_sites, system_section
from egm_cli.errors import InputError
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import require_memory

MOST_STATES = 1 << 21
MOST_TRACKED = 2000  # sites and roots of a state that is found from its label, or refined to many digits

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

    @property
    def rows(self) -> int:
        """The states that its result has."""
        if self.guess or self.states == "ground":
            return 1
        return len(self.labels) if self.labels else self.model.dimension

    @property
    def low(self) -> Array:
        """Which labels are low states of a central spin model. Those have a route to any size."""
        if self.labels is None or self.frame is None:
            return np.zeros(len(self.labels or [None]), bool)
        return (self.labels.bound == self.frame.ground_label.bound).all(axis=1)


def read_request(config: Config, section: SolveSection, key: str = "solve.states") -> Request:
    """`key` is that of the states in the config, for messages."""
    model = build_model(config)
    require_distinct_sites(config, model)
    system = central_spin_system(config)
    states, labels = section.states or ("ground" if system else "all"), None
    frame = Frame(system, model) if system else ListedFrame.of(model) if states == "ground" else None
    if section.guess:
        _check_guess(config, model, len(section.guess.roots))
    elif isinstance(states, list):
        labels = distinct_labels(config, key, model, states)
    elif frame and states == "ground":
        labels = frame.ground_label
    elif not model.has_at_most(MOST_STATES):
        raise config.refuse(
            key,
            f"this needs all {model.describe_dimension()} states, past the limit of {MOST_STATES:,}; "
            f"name the states by their labels, as in `{key}: [{{bound: {{1: 1}}, top: 0}}]`. The label of "
            "`ground` is known only if one weight differs from the rest, and its site has all others within K on "
            "one side, modulo 2K",
        )
    request = Request(model, system, None if section.guess else states, labels, section.guess, section.digits, frame)
    _check_size(config, key, request)
    if request.digits:
        _check_digits(config, model)
    return request


def distinct_labels(config: Config, key: str, model: Model, given: list[Label]) -> Labels:
    distinct = {(frozenset(item for item in one.bound.items() if item[1]), one.top): one for one in given}
    try:
        return make_labels(model, [(one.bound, one.top) for one in distinct.values()])
    except InputError as error:
        raise config.refuse(key, str(error)) from None


def _check_guess(config: Config, model: Model, given: int) -> None:
    if given not in (allowed := root_counts(model)):
        count = allowed[0] if len(allowed) == 1 else f"up to {allowed[-1]} finite"
        pairs = ", in pairs" if allowed.step == 2 else ""
        raise config.refuse("solve.guess.roots", f"a state of this model has {count} roots{pairs}, not {given}")
    if given > MOST_DENSE_ROOTS:
        raise config.refuse("solve.guess.roots", f"more than the limit of {MOST_DENSE_ROOTS:,} roots")


def _check_size(config: Config, key: str, request: Request) -> None:
    model, low = request.model, request.low
    if max(model.z.size, model.root_count) > MOST_TRACKED and (request.digits or not (request.guess or low.all())):
        key = "solve.digits" if request.digits else key
        further = "only the low states of a central spin, in doubles, go further"
        raise config.refuse(key, f"is limited to {MOST_TRACKED:,} sites and roots; {further}")


def check_memory(request: Request) -> None:
    model, low = request.model, request.low
    if request.frame and low.any():
        check_memory_for_sizes(request.frame.system, [request.frame.size], top=0)
    count = low.size if request.labels or request.guess else model.dimension
    per_state = model.root_count * (16 + 8 * (request.digits or 0)) + 10 * model.z.size + 200
    working = 0.0 if low.all() else newton_memory(model.root_count, model.z.size)
    if not (request.labels or request.guess):
        working += memory_of_batches(model)
    if request.digits:  # several arrays of python-flint's numbers, for each root with each root and site
        working += (300 + 2 * request.digits) * model.root_count * (model.root_count + model.z.size)
    what = f"solving for {count:,} states" if count > 1 else "solving for this state"
    require_memory(
        1.3 * count * per_state + working, what, "ask for fewer, by label" if count > 1 else "take fewer spins"
    )


def _check_digits(config: Config, model: Model) -> None:
    if not has_multiple_precision():
        raise config.refuse("solve.digits", f"needs {INSTALL_DIGITS}")
    if model.k in (0, 1) and next(iter(system_section(config).values())).k != model.k:
        raise config.refuse(
            "solve.digits", f"needs a k that is exactly {model.k:.0f}, or that a double can tell from it"
        )
