"""What `verify` checks of a diagonalisation."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.commands.diagonalize.run import DiagonalizeRun
from egm_cli.commands.diagonalize.subject import OfModel, OfSample
from egm_cli.config.schema import Config
from egm_cli.engine.checks import ENERGY_TOLERANCE, SPECTRUM_UP_TO, Check, model_check, rows_check, sample_check
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from egm_cli.exact.levels import Levels

LEVELS_UP_TO = 1 << 20  # states: small enough to find the lowest levels again

_OTHER_UNIT = 0.7
_OTHER_AXES = np.eye(3)[[1, 2, 0]]


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = DiagonalizeRun(config)
    subject = run.subject
    if isinstance(subject, OfModel):
        yield model_check(result, subject.model)
    else:
        yield sample_check(result, subject.arrays, run.key)
    if not subject.has_at_most(LEVELS_UP_TO):  # a smaller one is counted below
        yield from rows_check(result, min(run.count or subject.level_count, subject.level_count))
    if run.vectors:
        yield Check("eigenvectors", f"{len(result)} vectors", _vector_faults(result, subject))
    if subject.has_at_most(LEVELS_UP_TO):
        yield Check("diagonalisation", f"{len(result)} levels, again", _level_faults(result, run, progress))
    else:
        yield Check("diagonalisation", f"more than {LEVELS_UP_TO} states", None)


def _vector_faults(result: Result, subject: OfModel | OfSample) -> list[str]:
    """H is applied bond by bond to the stored vectors, without the matrices from which they were found."""
    vectors, (apply, dimension, norm) = result.arrays["vectors"], _operator(subject)
    if vectors.shape != (len(result), dimension):
        return [f"/vectors has the shape {vectors.shape}"]
    faults = []
    for part in blocks(len(result), (1 << 22) // dimension):
        residuals = (apply(vectors[part]) - result["energy"][part, None] * vectors[part]) / (norm or 1)
        overlaps = vectors[part].conj() @ vectors.T - np.eye(part.stop - part.start, len(result), part.start)
        right = np.maximum(np.linalg.norm(residuals, axis=1), np.abs(overlaps).max(axis=1)) <= ENERGY_TOLERANCE
        faults += [f"the vector of level {part.start + row + 1} is wrong" for row in np.flatnonzero(~right)]
    return faults


def _operator(subject: OfModel | OfSample) -> tuple[Callable[[Array], Array], int, float]:
    """H·x, the dimension, and a bound on ‖H‖."""
    from egm_cli.exact.levels import norm_bound
    from egm_cli.exact.tensors import apply_hamiltonian, apply_spin_hamiltonian

    if isinstance(subject, OfModel):
        return partial(apply_hamiltonian, subject.model), subject.model.dimension, norm_bound(subject.model)
    return partial(apply_spin_hamiltonian, subject.H), subject.level_count, subject.H.norm


def _levels_again(run: DiagonalizeRun, progress: Progress) -> "Levels":
    """Not by the same computation: in full where that is cheap, and in another unit of energy or in other axes."""
    from egm_cli.exact import any_spins
    from egm_cli.exact.field_frame import as_any_spins
    from egm_cli.exact.levels import lowest_levels

    subject = run.subject
    count = None if subject.has_at_most(SPECTRUM_UP_TO) else run.count
    if isinstance(subject, OfSample):
        return any_spins.lowest_levels(subject.H.turned(_OTHER_AXES), count, progress)
    if not subject.sectors:
        return any_spins.lowest_levels(as_any_spins(subject.model).turned(_OTHER_AXES), count, progress)
    levels = lowest_levels(subject.model.dimensionless().scaled(_OTHER_UNIT), count, subject.sectors, progress)
    return levels._replace(energy=levels.energy / _OTHER_UNIT * subject.model.energy_unit)


def _level_faults(result: Result, run: DiagonalizeRun, progress: Progress) -> list[str]:
    levels = _levels_again(run, progress)
    energies = levels.energy[: run.count]
    if energies.size != len(result):
        return [f"there are {len(result)} levels, not {energies.size}"]
    # The trace of Q can bring the lowest levels of a sample near 0.
    scale = run.subject.H.norm if isinstance(run.subject, OfSample) else np.abs(energies).max(initial=0)
    allowed = ENERGY_TOLERANCE * scale
    is_whole = levels.energy.size > len(result) or run.count is None
    # Of levels that tie for the last place, either may have been kept.
    ties_for_last = (levels.energy >= energies[-1] - allowed) & (not is_whole)
    for row, energy in enumerate(result["energy"]):
        same_sector = np.all([own == result[key][row] for key, own in levels.sectors.items()], axis=0)
        nearest = np.abs(levels.energy[same_sector | ties_for_last] - energy).min(initial=np.inf)
        if not (abs(energy - energies[row]) <= allowed and nearest <= allowed):
            return [f"level {row + 1} at E = {energy:.10g} is not found again"]
    return []
