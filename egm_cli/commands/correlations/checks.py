"""What `verify` checks of correlations."""

from collections.abc import Iterator

import numpy as np

from egm_cli.arrays import Array
from egm_cli.commands.correlations.from_roots import FromRoots
from egm_cli.commands.correlations.rows import AXES, MOMENTS
from egm_cli.commands.correlations.run import CorrelationsRun
from egm_cli.commands.solve.label_texts import short_label, stored_labels
from egm_cli.config.schema import Config
from egm_cli.correlators.estimate import TOLERANCE
from egm_cli.engine.checks import SPECTRUM_UP_TO, Check, differs, model_check, rows_check
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = CorrelationsRun(config)
    model, partners = run.model, run.model.z.size - 1
    yield model_check(result, model)
    yield from rows_check(result, run.solver.states * partners)
    solver = run.solver if isinstance(run.solver, FromRoots) else None
    stored = _by_state(result, partners)
    known = np.flatnonzero(np.isfinite(stored["xx"]).all(axis=1))
    stored = {key: column[known] for key, column in stored.items()}
    labels = stored["label"][:, 0]

    def faults(wrong: Array, problem: str) -> list[str]:
        return [
            f"state {short_label(labels[state]) or known[state] + 1}, "
            f"partner {stored['partner'][state, wrong[state].argmax()]}: {problem}"
            for state in np.flatnonzero(wrong.any(axis=1))
        ]

    largest = model.spins[run.site] * np.delete(model.spins, run.site)
    within = [np.abs(stored[axis]) <= largest + stored["error"] for axis in AXES]
    within.append((stored["error"] >= 0) & ((stored["error"] <= TOLERANCE * largest) | (solver is None)))
    yield Check("bounds", f"{known.size} states", faults(~np.all(within, axis=0), "a value or its error is too large"))

    # The run tests the sum that gives rⱼ for each state, so values that are found again pass that too.
    run.check_memory()
    again = _by_state(run.compute(None, progress), partners)
    is_another = solver and solver.request.states == "ground" and known.size and labels[0] not in again["label"]
    if is_another and _same_energies(stored["energy"], again["energy"]):  # any of equal levels is a ground state
        again = _by_state(CorrelationsRun(config, labels[0]).compute(None, progress), partners)
    place = {label: state for state, label in enumerate(again["label"][:, 0])}
    matched = [place.get(label, 0) for label in labels] if solver else known
    again = {key: column[matched] for key, column in again.items()}
    wrong = _apart(stored, np.stack([again[axis] for axis in AXES], axis=1), again["error"])
    wrong |= np.any([stored[key] != again[key] for key in ("label", "l", "m", "site", "partner")], axis=0)
    for key in set(MOMENTS) & set(stored):
        allowed = 2 * (stored["error"] + again["error"]) + TOLERANCE * model.spins.max()
        wrong |= ~(np.abs(stored[key] - again[key]).max(axis=2) <= allowed)
    found = faults(wrong, "not found again")
    if differs(stored["z"], again["z"]) or not _same_energies(stored["energy"], again["energy"]):
        found.append("the column energy or z is wrong")
    yield Check("values, and the sum that gives the integral", f"{known.size} states, again", found)

    if solver is None:  # they are from eigenvectors
        return
    if not model.has_at_most(SPECTRUM_UP_TO):
        yield Check("eigenvectors", f"more than {SPECTRUM_UP_TO} states", None)
        return
    exact = solver.from_eigenvectors(stored_labels(model, labels))
    values, error = (np.delete(part, run.site, axis=-1) for part in exact)
    yield Check(
        "eigenvectors", f"{known.size} states", faults(_apart(stored, values, error), "not that of its eigenvector")
    )


def _by_state(result: Result, partners: int) -> dict[str, Array]:
    if len(result) % partners:
        raise IndexError("the rows of a state")
    # NumPy before 2.2 spoils its own text if that has two axes and is indexed by an array.
    columns = result.columns | {"label": result["label"].astype(object)}
    return {key: column.reshape(-1, partners, *column.shape[1:]) for key, column in columns.items() if key != "method"}


def _apart(stored: dict[str, Array], values: Array, error: Array) -> Array:
    distance = np.abs(np.stack([stored[axis] for axis in AXES], axis=1) - values).max(axis=1)
    return ~(distance <= stored["error"] + error)


def _same_energies(first: Array, second: Array) -> bool:
    return bool(np.all(np.abs(first - second) <= 1e-10 * np.abs(second).max(initial=0)))
