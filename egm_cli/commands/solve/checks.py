"""What `verify` checks of a result of `solve`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.spectrum import completeness
from egm_cli.bethe.states import States
from egm_cli.commands.solve.label_texts import short_label, stored_labels
from egm_cli.commands.solve.request import read_request
from egm_cli.commands.solve.rows import stored_states
from egm_cli.commands.solve.section import SolveSection
from egm_cli.commands.solve.state_checks import state_faults
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_model
from egm_cli.engine.checks import SPECTRUM_UP_TO, Check, differs, model_check, off_spectrum, rows_check
from egm_cli.engine.run import Progress
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.results.record import MISSING_INTEGER, Result


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    section = config.section(SolveSection)
    request = read_request(config, section.model_copy(update={"digits": None}))  # those need python-flint
    model, states = request.model, stored_states(request.model, result)
    yield model_check(result, model)
    yield from rows_check(result, request.rows)
    found = np.flatnonzero(states.found)
    labels = stored_labels(model, result["label"]) if all(result["label"]) else None

    def name(row: int) -> str:
        return f"state {row + 1} {short_label(result['label'][row])} at E = {result['energy'][row]:.10g}"

    faults = state_faults(model, states, labels, result["energy"], (result["l"], result["m"]), progress)
    yield Check(
        "equations, sum rule, energies", f"{found.size} states", [f"{name(row)}: {fault}" for row, fault in faults]
    )
    if model.has_field:
        yield Check("columns", "from the roots and moments", _differing_columns(result, model, states, labels))
    if model.has_at_most(SPECTRUM_UP_TO):
        energy, l, m = (result[key][found] for key in ("energy", "l", "m"))
        wrong = off_spectrum(model, energy, l, m, states.projection[found])
        yield Check("diagonalisation", f"{found.size} states", [f"{name(row)}: no such level" for row in found[wrong]])
    else:
        yield Check("diagonalisation", f"more than {SPECTRUM_UP_TO} states", None)
    if section.states == "all" and result.complete:
        proved = labels is not None and completeness(model, labels, states).proved
        yield Check("completeness", "counts, distinctness, traces", [] if proved else ["the spectrum is not complete"])
    if (digits := section.digits) and "resume/index" not in result.arrays:  # the digits come last
        wrong_digits = _wrong_digits(result, config, labels, digits, progress) if has_multiple_precision() else None
        scope = f"{digits} digits" + (", which need python-flint" if wrong_digits is None else "")
        yield Check("digits", scope, wrong_digits and [f"{name(row)}: wrong digits" for row in wrong_digits])


def _differing_columns(result: Result, model: Model, states: States, labels: Labels | None) -> list[str]:
    right = {"projection": states.projection}
    if labels is not None:
        away = labels.root_counts(model) - np.isfinite(states.roots).sum(axis=1)
        right["roots_at_infinity"] = np.where(states.found, away, MISSING_INTEGER)
    if isinstance(model, PairingModel):
        right["occupations"] = model.occupations(states.moments)
    return [f"the column {key} is wrong" for key, column in right.items() if differs(result[key], column)]


def _wrong_digits(result: Result, config: Config, labels: Labels | None, digits: int, progress: Progress) -> list[Any]:
    """The rows whose decimal strings are not found again."""
    from egm_cli.commands.solve.digits import with_digits

    columns = result.columns | {"row": np.arange(len(result))}
    again = with_digits(config, build_model(config), columns, labels, digits, progress, [])
    return [
        row
        for index, row in enumerate(again["row"])
        if any(np.any(again[key][index] != result[key][row]) for key in ("energy_text", "roots_text"))
    ]
