"""Newton's method on a batch of independent systems. Every solver in the package goes through it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, size_of
from egm_cli.host.threads import stoppable

LONG_FROM = 500  # unknowns, from which a call into LAPACK is long enough to need a thread that can be left


def solve(matrices: Array, sides: Array) -> Array:
    """matrices⁻¹ · sides, for shapes (B, M, M) and (B, M, R). A singular system gets NaN."""
    return (stoppable(_solve) if matrices.shape[-1] >= LONG_FROM else _solve)(matrices, sides)


def _solve(matrices: Array, sides: Array) -> Array:
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices).sign != 0
        solution = np.full(sides.shape, np.nan, sides.dtype)
        solution[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return solution


class Linearisation(NamedTuple):
    """B systems of M equations F(x) = 0 at one point each. All but the Jacobian have shape (B, M)."""

    values: Array
    jacobian: Array  # (B, M, M)
    spacing: Array  # how far each unknown is from its nearest poles: the unit of its corrections
    noise: Array  # the rounding error of `values`, that of the unknowns included
    drift: Array | None = None  # ∂F/∂t, for a system on a path
    solve: Callable[[Array, Array], Array] = solve


System = Callable[[Array, Array], Linearisation]
"""Takes points of shape (B, M) and the indices of the B systems of the batch that they belong to."""


class Iteration(NamedTuple):
    """How to iterate. Lengths are in units of the spacing."""

    tolerance: float  # a correction below this is the last one
    limit: int  # at most so many corrections
    reach: float = 0.4  # no correction is longer
    damped: bool = True  # shorten a longer one; otherwise give up
    multiple_precision: bool = False


class NewtonResult(NamedTuple):
    points: Array
    converged: Array
    moved: Array  # how far the start was off, in units of the spacing
    velocity: Array  # dx/dt, for a system on a path


# Convergence is quadratic, so the error after a correction of 1e-9 is below rounding.
POLISH = Iteration(tolerance=1e-9, limit=12)
SEARCH = Iteration(tolerance=1e-9, limit=100)


def newton(system: System, start: Array, iteration: Iteration, tolerance: Array | None = None) -> NewtonResult:
    """Iterate each system from `start`, shape (B, M), until it converges or fails. Each may have its own tolerance."""
    points = start.astype(object if iteration.multiple_precision else start.dtype)
    velocity = np.zeros(start.shape, complex)
    moved = np.zeros(len(start))
    converged = np.full(len(start), start.shape[1] == 0)  # a state may have no finite root
    active = np.flatnonzero(~converged)
    with np.errstate(all="ignore"):
        for _ in range(iteration.limit):
            if not active.size:
                break
            # One solve gives the correction J⁻¹F and, on a path, the velocity −J⁻¹ ∂F/∂t.
            local = system(points[active], active)
            sides = [local.values] if local.drift is None else [local.values, local.drift]
            solution = local.solve(local.jacobian, np.stack(sides, axis=-1))
            correction = solution[..., 0]
            if local.drift is not None:
                velocity[active] = -solution[..., 1]

            # At the rounding level a long correction is amplified noise, and would only do harm.
            length = _length(correction, local.spacing)
            is_short = length < (iteration.tolerance if tolerance is None else tolerance[active])
            at_rounding_level = (np.abs(local.values) <= local.noise).all(axis=1)
            correction[at_rounding_level & ~is_short] = 0
            points[active] -= correction / np.fmax(length / iteration.reach, 1)[:, None]
            moved[active] = _length(points[active] - start[active], local.spacing)

            on_course = np.isfinite(length) if iteration.damped else length <= iteration.reach
            done = on_course & (at_rounding_level | is_short)
            converged[active[done]] = True
            active = active[on_course & ~done]
    return NewtonResult(points, converged, moved, velocity)


def _length(vectors: Array, spacing: Array) -> Array:
    return (size_of(vectors) / spacing).max(axis=1)
