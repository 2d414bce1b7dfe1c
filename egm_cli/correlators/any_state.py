"""The dense system for any Bethe states, in doubles or in multiple precision, at the reduced sites."""

from collections.abc import Callable
from functools import partial

import numpy as np

from egm_cli.arrays import Array, blocks, groups, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import OK, SINGULAR, States
from egm_cli.correlators.axial import Symmetry, in_given_axes
from egm_cli.correlators.dense import DenseSystem
from egm_cli.correlators.estimate import Estimate, at_given_sites
from egm_cli.correlators.root_data import RootData, from_circle, root_data, with_errors
from egm_cli.correlators.task import Missing, Task
from egm_cli.gaudin.model import Model

_ENTRIES_AT_A_TIME = 1 << 19
_SAME_STATE = 0.1  # roots that move farther as they are refined may have become those of another


def in_doubles(task: Task, missing: Missing) -> Estimate:
    return _by_half_spins(task, missing, _in_doubles)


def in_many_digits(task: Task, missing: Missing) -> Estimate:
    return _with_digits(task, missing, task.digits)


def in_twice_the_digits(task: Task, missing: Missing) -> Estimate:
    return _with_digits(task, missing, 2 * task.digits + 20)


def _with_digits(task: Task, missing: Missing, digits: int) -> Estimate:
    from egm_cli.bethe.precision.torus import bits_to_resolve

    with task.many_digits(digits, bits_to_resolve(task.model)) as numbers:
        return _by_half_spins(task, missing, partial(_in_many_digits, numbers))


def _by_half_spins(task: Task, missing: Missing, solve: Callable[[Model, int, States, Labels], Estimate]) -> Estimate:
    """The system of site j gives all partners. If that is a larger spin, the system of each partner gives one."""
    model, states = task.model, missing.states()
    estimate = Estimate.unknown(len(missing.labels), model.z.size)
    for half in np.intersect1d(task.half_spins, [task.site, *missing.partners]):
        found = solve(model, half, states, missing.labels)
        target, source = (slice(None), slice(None)) if half == task.site else (half, task.site)
        estimate.values[:, :, target] = at_given_sites(model.turns, half, in_given_axes(model, found.values))[
            :, :, source
        ]
        estimate.error[:, target] = found.error[:, source]
    return estimate


def _in_doubles(model: Model, site: int, states: States, labels: Labels) -> Estimate:
    site_error = np.abs(model.z).max() if model.turns.any() else 0.0
    system = DenseSystem(Arithmetic(model.k, Torus.of(model)), model.spins, model.reduced_z, site, site_error)
    estimate = Estimate.unknown(len(labels), model.z.size)
    counts = np.isfinite(states.roots).sum(axis=1)
    symmetry = Symmetry.of(model, labels)
    regular = np.flatnonzero(states.status == OK)
    for group in groups(counts[regular]):
        for part in blocks(group.size, _ENTRIES_AT_A_TIME // (3 * system.size) ** 2):
            rows = regular[group[part]]
            data, errors = with_errors(model, states.roots[rows, : counts[rows[0]]], site)
            estimate.values[rows], estimate.error[rows] = system.solve(data, errors, symmetry.take(rows))
    for row in np.flatnonzero(states.status == SINGULAR):
        if mean := from_circle(model, labels[[row]], site):
            estimate.values[[row]], estimate.error[[row]] = system.solve(*mean, symmetry.take([int(row)]))
    return estimate


def _in_many_digits(numbers: Arithmetic, model: Model, site: int, states: States, labels: Labels) -> Estimate:
    """The roots are refined with far more digits than `numbers.epsilon` asks for, so their errors do not count."""
    z = reduced_sites(numbers, model)
    system = DenseSystem(numbers, model.spins, z, site)
    estimate = Estimate.unknown(len(labels), model.z.size)
    symmetry = Symmetry.of(model, labels)
    for row in np.flatnonzero(states.status == OK):
        if (roots := precise_roots(numbers, model, states.roots[row])) is not None:
            data = root_data(numbers, roots[None], model.spins, z, site)
            data = RootData(*map(numbers.real, data))
            errors = RootData(*(numbers.epsilon * size_of(part) for part in data))
            estimate.values[[row]], estimate.error[[row]] = system.solve(data, errors, symmetry.take([int(row)]))
    return estimate


def precise_roots(numbers: Arithmetic, model: Model, roots: Array) -> Array | None:
    """The finite roots of one state, to all digits. None if they do not stay that state."""
    outcome = numbers.torus.refine(roots[None, np.isfinite(roots)], model.spins, reduced_sites(numbers, model))
    return numbers.lift(outcome.points[0]) if outcome.converged[0] and outcome.moved[0] < _SAME_STATE else None


def reduced_sites(numbers: Arithmetic, model: Model) -> Array:
    """`Model.reduced_z`, to all digits."""
    return numbers.lift(model.z) - (2 * model.turns * numbers.torus.constants[0] if model.turns.any() else 0)
