"""What `verify` checks of a diagonalisation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import blocks
from egm_cli.commands.diagonalize.run import DiagonalizeRun
from egm_cli.config.schema import Config
from egm_cli.engine.checks import ENERGY_TOLERANCE, SPECTRUM_UP_TO, Check, model_check, rows_check
from egm_cli.engine.run import Progress
from egm_cli.gaudin.model import Model
from egm_cli.results.record import Result

LEVELS_UP_TO = 1 << 20  # states: small enough to find the lowest levels again

_OTHER_UNIT = 0.7


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = DiagonalizeRun(config)
    yield model_check(result, run.model)
    if not run.model.has_at_most(LEVELS_UP_TO):  # a smaller one is counted below
        levels = sum(run.model.sector_dimension(*sector) for sector in run.sectors)
        yield from rows_check(result, min(run.count or levels, levels))
    if run.vectors:
        yield Check("eigenvectors", f"{len(result)} vectors", _vector_faults(result, run.model))
    if run.model.has_at_most(LEVELS_UP_TO):
        yield Check("diagonalisation", f"{len(result)} levels, again", _level_faults(result, run, progress))
    else:
        yield Check("diagonalisation", f"more than {LEVELS_UP_TO} states", None)


def _vector_faults(result: Result, model: Model) -> list[str]:
    """H is applied bond by bond to the stored vectors, without the sectors in which they were found."""
    from egm_cli.exact.levels import norm_bound
    from egm_cli.exact.tensors import apply_hamiltonian

    vectors, unit = result.arrays["vectors"], model.energy_unit
    if vectors.shape != (len(result), model.dimension):
        return [f"/vectors has the shape {vectors.shape}"]
    model = model.dimensionless()
    allowed = ENERGY_TOLERANCE * norm_bound(model)
    faults = []
    for part in blocks(len(result), (1 << 22) // model.dimension):
        residuals = apply_hamiltonian(model, vectors[part]) - result["energy"][part, None] / unit * vectors[part]
        overlaps = vectors[part] @ vectors.T - np.eye(part.stop - part.start, len(result), part.start)
        right = (np.linalg.norm(residuals, axis=1) <= allowed) & (np.abs(overlaps).max(axis=1) <= ENERGY_TOLERANCE)
        faults += [f"the vector of level {part.start + row + 1} is wrong" for row in np.flatnonzero(~right)]
    return faults


def _level_faults(result: Result, run: DiagonalizeRun, progress: Progress) -> list[str]:
    """Not by the same computation again: in full where that is cheap, and else in another unit of energy."""
    from egm_cli.exact.levels import lowest_levels

    rescaled = replace(run.model, weights=_OTHER_UNIT * run.model.dimensionless().weights)
    levels = lowest_levels(rescaled, None if rescaled.has_at_most(SPECTRUM_UP_TO) else run.count, run.sectors, progress)
    energies = levels.energy[: run.count] / _OTHER_UNIT * run.model.energy_unit
    if energies.size != len(result):
        return [f"there are {len(result)} levels, not {energies.size}"]
    allowed = ENERGY_TOLERANCE * np.abs(energies).max(initial=0)
    ties_for_last = energies >= energies[-1] - allowed  # of these, either may have been kept
    for row, (energy, l, m) in enumerate(zip(result["energy"], result["l"], result["m"], strict=True)):
        same_sector = (levels.l[: run.count] == l) & (levels.m[: run.count] == m)
        nearest = np.abs(energies[same_sector | ties_for_last] - energy).min()
        if not (abs(energy - energies[row]) <= allowed and nearest <= allowed):
            return [f"level {row + 1} at E = {energy:.10g} is not found again"]
    return []
