"""All states of a model, and the proof that they are all."""

from collections.abc import Callable
from contextlib import nullcontext
from itertools import combinations, takewhile
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, blocks, groups
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import SAME_INTEGRALS, States, agree, checks_for, same_roots
from egm_cli.bethe.ways import find_most_states, find_states, ways_for
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.model import Model
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.cores import cores
from egm_cli.host.memory import return_freed_memory
from egm_cli.host.threads import in_threads

TRACE_TOLERANCE = 1e-11  # relative to the root mean square of the eigenvalues, or to its square

_ROWS_AT_A_TIME = 1 << 14
_LARGEST_BATCH = 1 << 15
_PAIRS_IN_A_BATCH = 1 << 22
_SHORT_OF_MEMORY = 1 << 20  # states
_BYTES_PER_ROOT = 200  # while its state is tracked
_STEPS_AT_FIRST = 60  # of a stage. Most states take three, and a block of lanes waits for the last
_MAY_WAIT = 200  # one state in so many may be left for later
_WORTH_A_PATH = 200  # states


class Completeness(NamedTuple):
    missing: int
    sectors_full: bool
    duplicates: int
    trace_error: float

    @property
    def proved(self) -> bool:
        return self.sectors_full and not self.duplicates and self.trace_error <= TRACE_TOLERANCE


def batches(count: int, roots: int) -> list[slice]:
    """Batches depend on the model alone, so the numbers do not depend on the cores or on interruptions.

    Large ones are faster. Those of the largest spectra work in memory that later states will fill, and so must shrink.
    """
    smallest = 4096 if count >= _SHORT_OF_MEMORY else max(count // 8, 1024)
    parts, start = [], 0
    while start < count:
        size = min(max((count - start) // 16, smallest), _largest_batch(roots))
        parts.append(slice(start, min(start + size, count)))
        start += size
    return parts


def memory_of_batches(model: Model) -> int:
    """In bytes, for those that are in work at one time."""
    return _BYTES_PER_ROOT * model.root_count * int(min(cores() * _largest_batch(model.root_count), model.state_count))


def _largest_batch(roots: int) -> int:
    return min(_LARGEST_BATCH, max(_PAIRS_IN_A_BATCH // max(roots, 1) ** 2, 1))


def fill_spectrum(model: Model, labels: Labels, states: States, on_batch: Callable[[int], None]) -> None:
    """Find the `states` that are not there yet, in place. `on_batch` is told the number done.

    A path costs as much for one state as for hundreds, so the few states that a batch loses wait for others.
    """
    checks, parts = checks_for(model, labels), batches(*states.roots.shape)
    first, *others = ways_for(checks, ATTEMPTS)
    if first.settings.is_fast:
        first = first._replace(settings=first.settings._replace(most_steps=_STEPS_AT_FIRST))
    in_doubles = list(takewhile(lambda way: way.is_in_doubles, (first, *others)))
    fresh = [part for part in parts if not states[part].found.any()]

    def solve(part: slice) -> None:
        states[part] = find_most_states(checks, labels[part], in_doubles, but_for=(part.stop - part.start) // _MAY_WAIT)

    done, lost = int(states.found.sum()), np.zeros(0, int)
    on_batch(done)
    with one_blas_thread() if checks.torus.is_compiled else nullcontext():  # the cores are taken
        solved = in_threads(solve, fresh)
        for part in parts:
            if part in fresh:
                next(solved)
                done += int(states[part].found.sum())
            lost = np.append(lost, part.start + np.flatnonzero(~states[part].found))
            if lost.size >= _WORTH_A_PATH or part is parts[-1]:  # in this thread, where Ctrl-C can stop the slow work
                states[lost] = find_most_states(checks, labels[lost], others)
                done, lost = done + lost.size, lost[:0]
            on_batch(done)
            return_freed_memory()


def repair_spectrum(model: Model, labels: Labels, states: States) -> Completeness:
    """Track doubtful states again, with more settings, in place. Those that stay doubtful become FAILED."""
    for first in range(1, len(ATTEMPTS)):
        doubtful = _duplicates(model, labels, states)
        if not doubtful.size:
            if (proof := completeness(model, labels, states)).proved or proof.missing:
                return proof
            doubtful = np.arange(len(labels))  # the traces are wrong, and do not tell whose fault it is
        for part in blocks(doubtful.size, batches(*states.roots.shape)[0].stop):
            again = find_states(model, labels[doubtful[part]], ATTEMPTS[first:])
            states[doubtful[part][again.found]] = again[again.found]
    states.discard(model, _duplicates(model, labels, states))
    return completeness(model, labels, states)


def completeness(model: Model, labels: Labels, states: States) -> Completeness:
    """The count in each sector, no state twice, and the traces of H, H² and of every Rᵢ and Rᵢ²."""
    sector = _of_found(type(labels).sector_numbers, model, labels, states)
    full = all(np.sum(sector == number) == model.sector_dimension(*one) for number, one in enumerate(model.sectors))
    weights = np.vstack([model.relative_weights / model.energy_unit, np.eye(model.z.size)])
    mean, mean_square = np.zeros((2, len(weights)))
    for part in blocks(len(labels), _ROWS_AT_A_TIME):
        energies = weights @ states.integrals[part].T
        mean += energies.sum(axis=1) / len(labels)
        mean_square += (energies**2).sum(axis=1) / len(labels)
    right_mean, square = _traces(model, labels, weights)
    # Equal weights give H = 0, so the unit of the errors is taken from what cancels.
    cancelling = np.abs(weights).max(axis=1) * np.sqrt(mean_square[1 + np.abs(weights).argmax(axis=1)])
    unit = np.maximum(np.maximum(cancelling, np.sqrt(square)), 1e-300)
    errors = np.abs(mean - right_mean) / unit, np.abs(mean_square - square) / unit / unit
    duplicates = _duplicates(model, labels, states).size
    return Completeness(int(np.sum(~states.found)), full, duplicates, float(np.max(errors)))


def _traces(model: Model, labels: Labels, weights: Array) -> tuple[Array, Array]:
    """The means of Σ wᵢRᵢ and of its square, for each row of `weights`.

    In a field the labels are the product states, of all sectors or of some, and the traces are taken in that basis.
    """
    if not model.has_field:
        return np.zeros(len(weights)), np.array([model.mean_square_energy(one) for one in weights])
    along, apart = model.couplings_along_axis(), model.z[:, None] - model.z + np.eye(model.z.size)
    mean, square, flips = np.zeros(len(weights)), np.zeros(len(weights)), np.zeros(along.shape)
    for part in blocks(len(labels), _ROWS_AT_A_TIME):
        quanta = labels.bound[part].astype(float)
        moments, rest = model.spins - quanta, 2 * model.spins - quanta
        diagonal = (moments * (moments @ along.T - model.b)) @ weights.T
        mean, square = mean + diagonal.sum(axis=0), square + (diagonal**2).sum(axis=0)
        flips += (quanta * (rest + 1)).T @ (rest * (quanta + 1))  # the squares of the elements of Sᵢ⁺Sⱼ⁻
    flips *= (couplings(apart, model.k)[1] / 2) ** 2
    square += [np.sum((one[:, None] - one) ** 2 * flips) for one in weights]
    return mean / len(labels), square / len(labels)


def _of_found(number: Callable[[Labels, Model], Array], model: Model, labels: Labels, states: States) -> Array:
    """A number for each label, or −1 for a state that is missing. In little memory."""
    numbers = np.full(len(labels), -1, np.int16)
    for part in blocks(len(labels), _ROWS_AT_A_TIME):
        numbers[part] = np.where(states[part].found, number(labels[part], model), -1)
    return numbers


def _duplicates(model: Model, labels: Labels, states: States) -> Array:
    """States that share their sector, integrals and roots with another.

    Equal integrals alone do not convict: a symmetric choice of sites, or distant sites near k = 1, give them
    to different states.
    """
    classes = _of_found(type(labels).classes, model, labels, states)
    key = states.integrals @ np.cos(1 + np.arange(model.z.size) ** 2 * 2.4)
    window = SAME_INTEGRALS * model.z.size * max(np.nanmax(states.integrals, initial=0), model.least_scale)
    repeated: set[int] = set()
    for number in range(classes.max() + 1):
        sector = np.flatnonzero(classes == number)
        order = sector[np.argsort(key[sector])]
        run = np.cumsum(np.diff(key[order], prepend=-np.inf) > window)
        crowded = np.bincount(run)[run] > 1
        for members in groups(run[crowded]):
            for a, b in combinations(order[crowded][members], 2):
                alike = agree(model, states.integrals[[a]], states.integrals[[b]])[0]
                if alike and same_roots(model, states.roots[a], states.roots[b]):
                    repeated |= {a, b}
    return np.array(sorted(repeated), int)
