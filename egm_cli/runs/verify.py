"""`verify`: a stored result checked again, from nothing but what its file holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.classical import classical_energy
from egm_cli.acsm.low_states import check_low_state
from egm_cli.acsm.observables import arc_of, exact_limits, root_summary
from egm_cli.arrays import Array
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.tracking import has_multiple_precision
from egm_cli.bethe.spectrum import completeness
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_model, build_system
from egm_cli.errors import InputError, SolverError
from egm_cli.gaudin.model import Model
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result, columns_of
from egm_cli.results.search import result_files
from egm_cli.runs.base import Progress, model_arrays, stored_config
from egm_cli.runs.classical import ClassicalRun
from egm_cli.runs.diagonalize import DiagonalizeRun
from egm_cli.runs.execution import no_progress
from egm_cli.runs.extrapolate import system_of_row
from egm_cli.runs.state_rows import short_label, stored_labels, stored_states
from egm_cli.runs.verify_states import state_faults

SPECTRUM_UP_TO = 1 << 12  # states: small enough to diagonalise in full
LEVELS_UP_TO = 1 << 20  # states: small enough to find the lowest levels again
ENERGY_TOLERANCE = 1e-10  # of the spectral width

_NAMED = 20
_OTHER_UNIT = 0.7


class Check(NamedTuple):
    name: str
    scope: str
    faults: list[str] | None  # None if it was skipped


def verify(result: Result, progress: Progress = no_progress) -> Result:
    """One row a check. Each fault names its state or size."""
    try:
        checks = list(_CHECKS[result.command](result, stored_config(result), progress)) if len(result) else []
    except (KeyError, IndexError) as error:
        raise InputError(f"{result.path}: damaged; a part of the result is missing ({error})") from None
    rows = [
        {"check": name, "scope": scope, "status": "skipped" if faults is None else "failed" if faults else "ok"}
        for name, scope, faults in checks
    ]
    failures = [fault for check in checks for fault in (check.faults or [])[:_NAMED]] + list(result.failures)
    notes = () if result.complete else ("The run is incomplete; what it holds was checked.",)
    return Result("verify", result.config, columns_of(rows), notes=notes, failures=tuple(failures), path=result.path)


def verify_files(paths: Sequence[Path], progress: Progress) -> Result:
    """Of several files, or a folder, each row also names its file, and one that cannot be read has failed."""
    if len(paths) == 1 and not paths[0].is_dir():
        return verify(load(paths[0]), progress)
    files = [file for path in paths for file in (result_files(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"no result files in {', '.join(map(str, paths))}")
    rows: list[dict[str, str]] = []
    notes: list[str] = []
    failures: list[str] = []
    for done, file in enumerate(files):
        progress(done, len(files))
        try:
            checked = verify(load(file))
        except InputError as error:
            rows.append({"check": "reading", "scope": "the file", "status": "failed", "file": str(file)})
            failures.append(str(error))
        else:
            rows += [row | {"file": str(file)} for row in checked]
            notes += [f"{file}: {note}" for note in checked.notes]
            failures += [f"{file}: {failure}" for failure in checked.failures]
    return Result("verify", "", columns_of(rows), notes=tuple(notes), failures=tuple(failures))


def _differs(stored: Array | float, right: Array | float, tolerance: float = 1e-12) -> bool:
    return np.shape(stored) != np.shape(right) or not np.allclose(stored, right, tolerance, 0, equal_nan=True)


def _is_small(model: Model, states: int) -> bool:
    return model.log10_dimension < math.log10(states + 0.5)


def _model_check(result: Result, model: Model) -> Check:
    wrong = [name for name, array in model_arrays(model).items() if _differs(result.arrays[name], array)]
    return Check("model", "against the config", [f"/{name} differs from the config" for name in wrong])


def _solve(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    model, states = build_model(config), stored_states(result)
    yield _model_check(result, model)
    found = np.flatnonzero(states.found)
    labels = stored_labels(model, result["label"]) if all(result["label"]) else None

    def name(row: int) -> str:
        return f"state {row + 1} {short_label(result['label'][row])} at E = {result['energy'][row]:.10g}"

    faults = state_faults(model, states, labels, result["energy"], (result["l"], result["m"]), progress)
    yield Check(
        "equations, sum rule, energies", f"{found.size} states", [f"{name(row)}: {fault}" for row, fault in faults]
    )
    if _is_small(model, SPECTRUM_UP_TO):
        wrong = _off_spectrum(model, result["energy"][found], result["l"][found], result["m"][found])
        yield Check("diagonalisation", f"{found.size} states", [f"{name(row)}: no such level" for row in found[wrong]])
    else:
        yield Check("diagonalisation", f"more than {SPECTRUM_UP_TO} states", None)
    if config.solve.states == "all" and result.complete:
        proved = labels is not None and completeness(model, labels, states).proved
        yield Check("completeness", "counts, distinctness, traces", [] if proved else ["the spectrum is not complete"])
    if digits := config.solve.digits:
        wrong_digits = _wrong_digits(result, config, labels, digits, progress) if has_multiple_precision() else None
        scope = f"{digits} digits" + ", which need python-flint" * (wrong_digits is None)
        yield Check("digits", scope, wrong_digits and [f"{name(row)}: wrong digits" for row in wrong_digits])


def _wrong_digits(result: Result, config: Config, labels: Labels | None, digits: int, progress: Progress) -> list[Any]:
    """The rows whose decimal strings are not found again."""
    from egm_cli.runs.digits import with_digits

    columns = result.columns | {"row": np.arange(len(result))}
    again = with_digits(config, build_model(config), columns, labels, digits, progress, [])
    return [
        row
        for index, row in enumerate(again["row"])
        if any(np.any(again[key][index] != result[key][row]) for key in ("energy_text", "roots_text"))
    ]


def _off_spectrum(model: Model, energy: Array, l: Array, m: Array) -> Array:
    """Which energies are no level of their sector. A sector that is all there is compared one to one."""
    from egm_cli.exact.levels import lowest_levels

    exact, wrong = lowest_levels(model), np.ones(energy.size, bool)
    allowed = ENERGY_TOLERANCE * max(np.ptp(exact.energy), np.abs(model.weights).max())
    for a, b in model.sectors:
        rows, levels = np.flatnonzero((l == a) & (m == b)), exact.energy[(exact.l == a) & (exact.m == b)]
        rows = rows[np.argsort(energy[rows])]
        distance = np.abs(energy[rows, None] - levels)
        wrong[rows] = ~(
            (distance.diagonal() if rows.size == levels.size else distance.min(axis=1, initial=np.inf)) <= allowed
        )
    return wrong


def _scan(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    system, top = build_system(config), config.scan.top
    faults, small, off = [], [], []
    for index, n in enumerate(result["n"].tolist()):
        progress(index, len(result))
        model, roots = system.model(n), result.arrays[f"roots/{n}"]
        row = {key: column[index : index + 1] for key, column in result.columns.items()}
        try:
            rough = _roughest(arc_of(system, n, top, roots)) + sum(system.pattern(n, top)[:2])
            check_low_state(system, StateChecks(model), top, roots, row["energy"][0], also=rough)
        except SolverError as error:
            faults.append(f"state at N = {n}: {error}")
            continue
        derived = root_summary(system, n, top, roots) | dict(
            zip("lm", system.label(n, top).sectors(model), strict=True)
        )
        derived |= {"energy_per_spin": row["energy"] / n, "classical_per_spin": classical_energy(system, n) / n}
        faults += [
            f"state at N = {n}: {key} is wrong" for key, value in derived.items() if _differs(row[key], np.ravel(value))
        ]
        if _is_small(model, SPECTRUM_UP_TO):
            small.append(n)
            off += [f"state at N = {n}: no such level"] * int(
                _off_spectrum(model, row["energy"], row["l"], row["m"])[0]
            )
    yield Check("equations, sum rule, energies", f"{len(result)} sizes", faults)
    yield Check(
        "diagonalisation", f"N = {', '.join(map(str, small))}" if small else "no small size", off if small else None
    )


def _roughest(arc: Array) -> Array:
    """Where a long arc is least smooth. A root that was moved stands out in the sixth differences."""
    if arc.size < 100:
        return np.arange(arc.size)
    return np.asarray(np.argsort(np.abs(np.diff(arc, 6)))[-2:] + 3)


def _diagonalize(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    from egm_cli.exact.levels import lowest_levels

    model = build_model(config)
    yield _model_check(result, model)
    if not _is_small(model, LEVELS_UP_TO):
        yield Check("diagonalisation", f"more than {LEVELS_UP_TO} states", None)
        return
    # Not the same computation again: in full where that is cheap, and else in another unit of energy.
    run, in_full = DiagonalizeRun(config), _is_small(model, SPECTRUM_UP_TO)
    rescaled = replace(model, weights=_OTHER_UNIT * model.dimensionless().weights)
    levels = lowest_levels(rescaled, None if in_full else run.count, run.sectors, progress)
    again = {key: column[: run.count] for key, column in levels._asdict().items()}
    again["energy"] = again["energy"] / _OTHER_UNIT * model.energy_unit
    allowed = ENERGY_TOLERANCE * np.abs(again["energy"]).max(initial=0)
    count = again["energy"].size
    faults = [] if count == len(result) else [f"there are {len(result)} levels, not {count}"]
    for row, (energy, l, m) in enumerate(zip(result["energy"], result["l"], result["m"], strict=True)):
        # Of levels that tie for the last place, either may have been kept.
        rivals = again["energy"][
            (again["l"] == l) & (again["m"] == m) | (again["energy"] >= again["energy"][-1] - allowed)
        ]
        if not faults[:1] and not (
            abs(energy - again["energy"][row]) <= allowed and np.abs(rivals - energy).min() <= allowed
        ):
            faults.append(f"level {row + 1} at E = {energy:.10g} is not found again")
    yield Check("diagonalisation", f"{len(result)} levels, again", faults)


def _classical(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    again = ClassicalRun(config).compute(None, progress)
    wrong = [key for key in ("n", "energy_per_spin") if _differs(result[key], again[key])]
    yield Check("energies", f"{len(result)} rows, again", [f"the column {key} is wrong" for key in wrong])


def _extrapolate(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    faults = []
    for index, row in enumerate(result):
        coefficients, sizes, values = (result.arrays[f"{name}/{index}"] for name in ("coefficients", "sizes", "values"))
        misfit = polynomial.polyval(1 / sizes, coefficients) - values
        moments = polynomial.polyvander(sizes.min() / sizes, coefficients.size - 1).T @ misfit  # 0 at least squares
        exact = exact_limits(system_of_row(row), row["top"])[row["quantity"]]
        size = np.abs(polynomial.polyval(1 / sizes, np.abs(coefficients))).sum()
        if (
            row["limit"] != coefficients[0]
            or np.abs(moments).max() > 1e-10 * size
            or _differs(result["exact"][index], exact)
        ):
            faults.append(f"row {index + 1} ({row['quantity']}) does not follow from its points")
    yield Check("polynomials and closed forms", f"{len(result)} limits", faults)


_CHECKS: dict[str, Callable[[Result, Config, Progress], Iterator[Check]]] = {
    "solve": _solve,
    "acsm-scan": _scan,
    "diagonalize": _diagonalize,
    "classical": _classical,
    "extrapolate": _extrapolate,
}
