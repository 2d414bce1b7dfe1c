"""The checks of `verify` on the stored roots of Bethe states."""

from collections.abc import Iterator

import numpy as np

from egm_cli.arrays import Array, blocks, groups
from egm_cli.bethe.equations.checks import ILL_DETERMINED, MOMENT_TOLERANCE, StateChecks, allowed_error
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.sampling import check_integrals, check_roots, spread
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import OK, SINGULAR, States, agree, sectors_from_windings
from egm_cli.bethe.ways import by_each_circle
from egm_cli.engine.run import Progress
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model

ALL_EQUATIONS_UP_TO = 2000  # sites and roots; beyond, a spread of them

_WRONG_INTEGRALS = "the roots do not give the stored integrals"


def state_faults(
    model: Model, states: States, labels: Labels | None, energy: Array, sectors: tuple[Array, Array], progress: Progress
) -> Iterator[tuple[int, str]]:
    """The rows that fail, each with its first fault."""
    checks, faults = StateChecks(model), np.full(len(energy), "", object)
    counts, regular = np.isfinite(states.roots).sum(axis=1), np.flatnonzero(states.status == OK)
    done = 0
    for group in groups(counts[regular]):
        count = counts[regular[group[0]]]
        large = max(count, model.z.size) > ALL_EQUATIONS_UP_TO
        for part in blocks(group.size, 1 if large else (1 << 18) // (count + 1) ** 2):
            progress(done, regular.size)
            rows = regular[group[part]]
            roots = states.roots[rows, :count]
            stored = states[rows]
            faults[rows] = _sampled(checks, roots, stored.integrals) if large else _examined(checks, roots, stored)
            if checks.torus.closed:
                l, m = sectors_from_windings(model, checks.torus.windings(roots, checks.moment))
                _record_fault(
                    faults, rows[(l != sectors[0][rows]) | (m != sectors[1][rows])], "the roots give another sector"
                )
            done += rows.size
    if labels is not None:
        l, m = labels.sectors(model)
        _record_fault(faults, np.flatnonzero((l != sectors[0]) | (m != sectors[1])), "the label gives another sector")
        if model.has_field:
            is_wrong = states.found & (states.projection != labels.projections(model))
            _record_fault(faults, np.flatnonzero(is_wrong), "the label gives another projection")
    for row in np.flatnonzero(states.status == SINGULAR):
        if labels is None or not _found_again(checks, states[[row]], labels[[row]]):
            _record_fault(faults, np.array([row]), "its label does not lead to this singular state")
    allowed = allowed_error(model, states.integrals) * np.abs(model.weights).sum()
    mismatch = states.found & ~(np.abs(states.energies(model) - energy) <= allowed)
    _record_fault(faults, np.flatnonzero(mismatch), "the integrals do not give the stored energy")
    return ((int(row), faults[row]) for row in np.flatnonzero(faults != ""))


def _record_fault(faults: Array, rows: Array, fault: str) -> None:
    faults[rows[faults[rows] == ""]] = fault


def _examined(checks: StateChecks, roots: Array, stored: States) -> Array:
    findings, integrals = checks.examine(roots), stored.integrals
    # A state found in multiple precision is right, but its rounded roots tell its integrals less sharply.
    faults = np.where(findings.faults == ILL_DETERMINED, "", findings.faults)
    allowed = 2 * allowed_error(checks.model, integrals) + 100 * findings.error
    wrong = (np.abs(findings.integrals - integrals).max(axis=1) > allowed) | np.isnan(integrals).any(axis=1)
    _record_fault(faults, np.flatnonzero(wrong), _WRONG_INTEGRALS)
    allowed = (2 * MOMENT_TOLERANCE + 100 * findings.moment_error) * checks.model.spins.max()
    wrong = ~(np.abs(findings.moments - stored.moments).max(axis=1, initial=0) <= np.fmin(allowed, np.inf))
    _record_fault(faults, np.flatnonzero(wrong), "the roots do not give the stored moments")
    return faults


def _sampled(checks: StateChecks, roots: Array, integrals: Array) -> str:
    sources = roots.size + integrals.size
    sites = spread(integrals.size, sources)
    try:
        check_roots(checks, roots[0], spread(roots.size, sources))
        check_integrals(checks, roots[0], sites, integrals[0, sites])
    except SolverError as error:
        return str(error)
    return ""


def _found_again(checks: StateChecks, stored: States, label: Labels) -> bool:
    """The equations have no value at a singular state, so it is tracked once more, round a circle."""
    return any(_is_same(checks, stored, again) for again in by_each_circle(checks.model, label))


def _is_same(checks: StateChecks, stored: States, again: States) -> bool:
    first, second = (state.roots[:, np.isfinite(state.roots[0])] for state in (stored, again))
    if first.shape != second.shape or not agree(checks.model, stored.integrals, again.integrals)[0]:
        return False
    length = checks.torus.background or np.abs(first) + 1 / checks.model.least_scale
    has_same_moments = np.allclose(stored.moments, again.moments, 0, 10 * MOMENT_TOLERANCE * checks.model.spins.max())
    return has_same_moments and bool(
        np.all(distances(checks.torus, first, second).min(axis=2, initial=np.inf) < 1e-7 * length)
    )
