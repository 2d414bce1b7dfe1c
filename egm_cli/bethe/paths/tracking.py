"""Following solutions along a path t = 0 … 1, each with a step size of its own."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import Iteration, Linearisation, newton
from egm_cli.bethe.equations.torus import Torus

Family = Callable[[Array, Array, Array], Linearisation]
"""Takes points (B, M), their values of t (B,) and the indices of their paths."""

SitePath = Callable[[Array], tuple[Array, Array]]
"""Takes t of shape (B, 1). Gives the sites and their velocities, shape (B, N)."""


class TrackerSettings(NamedTuple):
    """One way of tracking. A state that is lost with one is tried with the next."""

    error: float  # the predictor aims to miss by this fraction of the spacing of the roots
    corrector: Iteration
    bend: float  # how far the sites leave the real axis, relative to the usual amount
    shortest: float  # a path has stalled when it needs a step shorter than this part of the longest allowed


# The last two need numbers of many digits: see `precise.py`.
ATTEMPTS = (
    TrackerSettings(0.08, Iteration(1e-4, 8, reach=0.25, damped=False), bend=1.0, shortest=1e-6),
    TrackerSettings(0.03, Iteration(1e-6, 8, reach=0.1, damped=False), bend=-0.43, shortest=1e-9),
    TrackerSettings(0.06, Iteration(0, 100, reach=0.3, multiple_precision=True), bend=0.71, shortest=1e-7),
    TrackerSettings(0.005, Iteration(0, 300, reach=0.05, multiple_precision=True), bend=-0.21, shortest=1e-10),
)

_MOST_STEPS = 600


def has_multiple_precision() -> bool:
    try:
        import_module("flint")
    except ImportError:
        return False
    return True


def track(
    family: Family,
    start: Array,
    velocity: Array,
    settings: TrackerSettings,
    longest: Callable[[Array], Array] = np.ones_like,
) -> Array:
    """The solutions at t = 1, from those at t = 0 and their derivative, shape (B, M). NaN where lost.

    The family is never evaluated at t = 0, so it may be singular there. `longest` limits the step from each t.
    """
    points, velocity = start.copy(), velocity.copy()
    quadratic, cubic = np.zeros_like(start), np.zeros_like(start)
    t, step = np.zeros(len(start)), np.full(len(start), 5 * settings.error)
    active = np.flatnonzero(np.isfinite(start).all(axis=1))
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        step[active] = np.minimum(step[active], longest(t[active]))
        target = np.where(t[active] + 1.1 * step[active] < 1, t[active] + step[active], 1.0)
        h = (target - t[active])[:, None]
        guess = points[active] + h * (velocity[active] + h * (quadratic[active] + h * cubic[active]))
        outcome = newton(_at(family, target, active), guess, settings.corrector)
        good = outcome.converged & (outcome.moved <= settings.corrector.reach)
        growth = (settings.error / np.maximum(outcome.moved, 1e-6)) ** (1 / 3)
        step[active] = h[:, 0] * np.where(good, np.clip(growth, 0.5, 2.5), 0.35)

        # The next predictor is the cubic through the last two points and velocities.
        moved, h, now = active[good], h[good], outcome.velocity[good]
        reached = outcome.points[good].astype(complex)
        chord = (reached - points[moved]) / h
        quadratic[moved] = (2 * now + velocity[moved] - 3 * chord) / h
        cubic[moved] = (now + velocity[moved] - 2 * chord) / h**2
        points[moved], velocity[moved], t[moved] = reached, now, target[good]
        active = active[(t[active] < 1) & (step[active] > settings.shortest * longest(t[active]))]
    points[t < 1] = np.nan
    return points


def _at(family: Family, t: Array, paths: Array) -> Callable[[Array, Array], Linearisation]:
    return lambda points, among: family(points, t[among], paths[among])


def moving_sites(torus: Torus, spins: Array, path: SitePath, windings: Array) -> Family:
    """The Bethe equations with the sites on `path`."""

    def family(roots: Array, t: Array, paths: Array) -> Linearisation:
        return torus.equations(roots, windings[paths], spins, *path(t[:, None]))

    return family


def bent_line(start: Array, end: Array, bend: float) -> SitePath:
    """From `start` to `end` on a shallow parabola. On a real path, 2s + 1 roots can meet on a site."""
    way = end - start
    bow = 1j * bend * way / max(1.0, np.abs(way).max())
    return lambda t: (end - (1 - t) * (way - t * bow), way + (1 - 2 * t) * bow)


def velocity_at_start(family: Family, start: Array, settings: TrackerSettings) -> Array:
    """dλ/dt at t = 0, for a family that is regular there."""
    system = _at(family, np.zeros(len(start)), np.arange(len(start)))
    return newton(
        system,
        start,
        settings.corrector if settings.corrector.multiple_precision else settings.corrector._replace(limit=1),
    ).velocity


def follow(family: Family, start: Array, settings: TrackerSettings) -> Array:
    """`track`, for a family that is regular at t = 0."""
    return track(family, start, velocity_at_start(family, start, settings), settings)
