"""Newton's method on a batch of independent systems. Every solver in the package goes through it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array


class Linearisation(NamedTuple):
    """B systems of M equations F(x) = 0 at one point each. All but the Jacobian have shape (B, M)."""

    values: Array
    jacobian: Array  # (B, M, M)
    spacing: Array  # how far each unknown is from its nearest poles: the unit of its corrections
    noise: Array  # the rounding error of `values`, that of the unknowns included
    drift: Array | None = None  # ∂F/∂t, for a system on a path


System = Callable[[Array, Array], Linearisation]
"""Takes points of shape (B, M) and the indices of the B systems of the batch that they belong to."""


class Iteration(NamedTuple):
    """How to iterate. Lengths are in units of the spacing."""

    tolerance: float  # a correction this small is the last one
    limit: int  # at most so many corrections
    reach: float = 0.4  # no correction is longer
    damped: bool = True  # shorten a longer one; otherwise give up
    softness: float = 0.0  # leave alone the directions in which the scaled Jacobian is weaker than this


class Outcome(NamedTuple):
    points: Array
    converged: Array
    first_correction: Array  # how wrong the start was
    velocity: Array  # dx/dt, for a system on a path


# Convergence is quadratic, so the error after a correction of 1e-9 is below rounding.
POLISH = Iteration(tolerance=1e-9, limit=12)
SEARCH = Iteration(tolerance=1e-9, limit=100)


def newton(system: System, start: Array, iteration: Iteration) -> Outcome:
    """Iterate each system from `start`, shape (B, M), until it converges or fails."""
    points, velocity = start.copy(), np.zeros_like(start)
    converged = np.full(len(start), start.shape[1] == 0)
    first = np.zeros(len(start))
    active = np.flatnonzero(~converged)
    with np.errstate(all="ignore"):
        for count in range(iteration.limit):
            if not active.size:
                break
            local = system(points[active], active)
            sides = [local.values] if local.drift is None else [local.values, local.drift]
            solution = solve(local, np.stack(sides, axis=-1), iteration.softness)
            if local.drift is not None:
                velocity[active] = -solution[..., 1]
            correction = solution[..., 0]
            length = np.abs(correction / local.spacing).max(axis=1)
            # At the rounding level a long correction is amplified noise, and would only do harm.
            settled = (np.abs(local.values) <= local.noise).all(axis=1)
            correction[settled & ~(length <= iteration.tolerance)] = 0
            length[settled] = 0
            if count == 0:
                first[active] = length
            points[active] -= correction / np.maximum(length / iteration.reach, 1)[:, None]
            lost = ~(np.isfinite(length) if iteration.damped else length <= iteration.reach)
            done = length <= iteration.tolerance
            converged[active[done]] = True
            active = active[~done & ~lost]
    return Outcome(points, converged, first, velocity)


def solve(local: Linearisation, sides: Array, softness: float = 0.0) -> Array:
    """Jacobian⁻¹ · sides, for `sides` of shape (B, M, R). A singular system gets NaN."""
    if softness:
        return _solve_firm_directions(local, sides, softness)
    try:
        return np.linalg.solve(local.jacobian, sides)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(local.jacobian).sign != 0
        solution = np.full_like(sides, np.nan)
        solution[regular] = np.linalg.solve(local.jacobian[regular], sides[regular])
        return solution


def _solve_firm_directions(local: Linearisation, sides: Array, softness: float) -> Array:
    """The Levenberg-Marquardt step. Far from a solution, directions weaker than the residual also rest."""
    unit = local.spacing[..., None]
    scaled = local.jacobian * unit * unit.transpose(0, 2, 1)
    usable = np.isfinite(scaled).all(axis=(1, 2))
    left, singular, right = np.linalg.svd(np.where(usable[:, None, None], scaled, 0))
    damping = softness + np.abs(local.values * local.spacing).max(axis=1, keepdims=True)
    gain = np.where(usable[:, None], singular / (singular**2 + damping**2), np.nan)
    modes = gain[..., None] * (left.conj().transpose(0, 2, 1) @ (sides * unit))
    return np.asarray(unit * (right.conj().transpose(0, 2, 1) @ modes))
