"""Refining roots that a user supplies."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.newton import SEARCH, Linearisation, newton
from egm_cli.bethe.equations.torus import Torus, forces
from egm_cli.bethe.states import States, finish, sectors_from_windings
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import NO_SECTOR, Model


def root_counts(model: Model) -> range:
    """How many finite roots a state can have."""
    torus = Torus.of(model)
    if model.has_field:
        return model.quanta
    if torus.closed:
        return range(model.root_count, model.root_count + 1)
    return range(0, int(model.total_spin) * torus.sheet_offsets.size + 1, torus.sheet_offsets.size)


def refine_guess(model: Model, l: int, guess: Array) -> tuple[States, int]:
    """The eigenstate in sector `l` that Newton's method reaches from `guess`, and its m."""
    checks = StateChecks(model)
    torus, spins, z = checks.torus, model.spins, model.reduced_z
    twist = torus.twist(np.array(1j * l))

    def as_in_the_paper(roots: Array, _: Array) -> Linearisation:
        total = forces(torus.kernels, roots, spins, z)
        return total._replace(values=total.values + twist, background=torus.background).linearisation(roots)

    # The sum rule steadies Newton's method, but a rough guess may lie nearest to the wrong one.
    reason = "Newton's method did not converge from this guess"
    for outcome in (torus.refine(guess[None], spins, z, SEARCH), newton(as_in_the_paper, guess[None], SEARCH)):
        if not outcome.converged[0]:
            continue
        if not (states := finish(checks, outcome.points, None)).found[0]:
            reason = f"the guess led to no eigenstate: {checks.examine(outcome.points).faults[0] or 'it drifts'}"
        elif (sector := _sector(checks, outcome.points, l))[0] != l:
            reason = f"the guess led to a state with l = {sector[0]}, not l = {l}"
        else:
            return states, sector[1]
    raise SolverError(reason)


def _sector(checks: StateChecks, roots: Array, l: int) -> tuple[int, int]:
    """(l, m). On a cylinder the same roots can serve two sectors, of which one with the given `l` is taken."""
    model, torus = checks.model, checks.torus
    if model.has_field or (not torus.closed and model.has_kramers_pairs):
        return l, NO_SECTOR
    # With no roots at infinity the sum rule survives in the direction that is still periodic.
    finite = Torus(min(torus.K, 1e9), min(torus.Kp, 1e9), torus.sheets)
    found = [int(value[0]) for value in sectors_from_windings(model, finite.windings(roots, checks.moment))]
    if away := model.root_count - roots.size:
        return (away % 2, 0) if model.k != 1 else (l, away % 2)
    return found[0], found[1]
