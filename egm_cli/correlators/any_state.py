"""The dense system for any Bethe states, in doubles or in multiple precision, at the reduced sites."""

import numpy as np

from egm_cli.arrays import Array, blocks, groups, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import OK, SINGULAR, States
from egm_cli.correlators.dense import DenseSystem
from egm_cli.correlators.estimate import Estimate
from egm_cli.correlators.root_data import RootData, breaks_symmetry, from_circle, root_data, with_errors
from egm_cli.gaudin.model import Model

_ENTRIES_AT_A_TIME = 1 << 19


def in_doubles(model: Model, site: int, states: States, labels: Labels) -> Estimate:
    site_error = np.abs(model.z).max() if model.turns.any() else 0.0
    system = DenseSystem(Arithmetic(model.k, Torus.of(model)), model.spins, model.reduced_z, site, site_error)
    estimate = Estimate.unknown(len(labels), model.z.size)
    counts = np.isfinite(states.roots).sum(axis=1)
    signs = _splitting_signs(model, counts, labels)
    regular = np.flatnonzero(states.status == OK)
    for group in groups(counts[regular]):
        for part in blocks(group.size, _ENTRIES_AT_A_TIME // (3 * system.size) ** 2):
            rows = regular[group[part]]
            data, errors = with_errors(model, states.roots[rows, : counts[rows[0]]], site)
            estimate.values[rows], estimate.error[rows] = system.solve(data, errors, signs[rows])
    for row in np.flatnonzero(states.status == SINGULAR):
        if mean := from_circle(model, labels[[row]], site):
            estimate.values[[row]], estimate.error[[row]] = system.solve(*mean, signs[[row]])
    return estimate


def in_many_digits(numbers: Arithmetic, model: Model, site: int, states: States, labels: Labels) -> Estimate:
    """The roots are refined with far more digits than `numbers.epsilon` asks for, so their errors do not count."""
    K = numbers.torus.constants[0]
    z = numbers.lift(model.z) - (0 if K is None else 2 * model.turns * K)
    system = DenseSystem(numbers, model.spins, z, site)
    estimate = Estimate.unknown(len(labels), model.z.size)
    counts = np.isfinite(states.roots).sum(axis=1)
    signs = _splitting_signs(model, counts, labels)
    for row in np.flatnonzero(states.status == OK):
        outcome = numbers.torus.refine(states.roots[[row], : counts[row]], model.spins, z)
        if outcome.converged[0] and outcome.moved[0] < 0.1:
            data = root_data(numbers, numbers.lift(outcome.points), model.spins, z, site)
            data = RootData(*map(numbers.real, data))
            errors = RootData(*(numbers.epsilon * size_of(part) for part in data))
            estimate.values[[row]], estimate.error[[row]] = system.solve(data, errors, signs[[row]])
    return estimate


def _splitting_signs(model: Model, counts: Array, labels: Labels) -> Array:
    """0, or the sign of `root_data.splitting`, which takes the sector at the reduced sites."""
    l, m = labels.sectors(model)
    parity = l if model.k == 1 else m + round(2 * model.spins @ model.turns)
    breaks = [breaks_symmetry(model.k, model.total_spin, count) for count in counts]
    return np.where(breaks, 1 - 2 * (parity % 2), 0)
