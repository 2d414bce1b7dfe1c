"""What `verify` checks of a scan."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from egm_cli.acsm.classical import classical_energy
from egm_cli.acsm.low_states import check_low_state
from egm_cli.acsm.observables import arc_of, root_summary
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.commands.scan.section import ScanSection
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_system
from egm_cli.engine.checks import SPECTRUM_UP_TO, Check, differs, off_spectrum, rows_check
from egm_cli.engine.run import Progress
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model
from egm_cli.results.record import Result


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    system, top = build_system(config), config.section(ScanSection).top
    yield from rows_check(result, len(config.section(ScanSection).all_sizes()))
    faults, diagonalised, no_level = [], [], []
    for index, n in enumerate(result["n"].tolist()):
        progress(index, len(result))
        model = system.model(n)
        row = {key: column[index : index + 1] for key, column in result.columns.items()}
        faults += [
            f"state at N = {n}: {fault}" for fault in _faults(system, model, top, row, result.arrays[f"roots/{n}"])
        ]
        if model.has_at_most(SPECTRUM_UP_TO):
            diagonalised.append(str(n))
            if off_spectrum(model, row["energy"], row["l"], row["m"])[0]:
                no_level.append(f"state at N = {n}: no such level")
    yield Check("equations, sum rule, energies", f"{len(result)} sizes", faults)
    if diagonalised:
        yield Check("diagonalisation", f"N = {', '.join(diagonalised)}", no_level)
    else:
        yield Check("diagonalisation", "no small size", None)


def _faults(system: System, model: Model, top: int, row: dict[str, Array], roots: Array) -> list[str]:
    n = model.z.size
    pattern = system.pattern(n, top)
    rough = pattern.bound + pattern.loose + _roughest(arc_of(system, n, top, roots))
    try:
        check_low_state(system, StateChecks(model), top, roots, row["energy"][0], also=rough)
    except SolverError as error:
        return [str(error)]
    l, m = system.label(n, top).sectors(model)
    derived: dict[str, Any] = root_summary(system, n, top, roots)
    derived |= {
        "l": l,
        "m": m,
        "energy_per_spin": row["energy"] / n,
        "classical_per_spin": classical_energy(system, n) / n,
    }
    return [f"{key} is wrong" for key, value in derived.items() if differs(row[key], np.ravel(value))]


def _roughest(arc: Array) -> Array:
    """Where a long arc is least smooth. A root that was moved stands out in the sixth differences."""
    if arc.size < 100:
        return np.arange(arc.size)
    return np.argsort(np.abs(np.diff(arc, 6)))[-2:] + 3
