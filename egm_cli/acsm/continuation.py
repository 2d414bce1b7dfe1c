"""Starts for Newton's method on all the roots: from a smaller size, as in the paper, or from the label."""

import math
from collections.abc import Iterator

import numpy as np

from egm_cli.acsm.detached import bound_start, is_crowded
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.motion import Motion, SitePath
from egm_cli.bethe.paths.opening import open_cluster, usual_bend
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.elliptic import couplings, incomplete_integral, jacobi, wrap
from egm_cli.gaudin.model import Model


def from_label(system: System, model: Model, top: int, settings: TrackerSettings) -> Array:
    """Couple the central spin to the bath as one large spin, and then let the bath spread out."""
    n, torus, centre = model.z.size, Torus.of(model), model.z[1:].mean()
    pair = Model(model.k, np.array([model.spins[0], model.spins[1:].sum()]), np.array([0, centre]), np.zeros(2))
    roots = open_cluster(torus, pair, system.label(n, top, sites=2), settings)[0]
    roots = roots[None, ~np.isinf(roots)]
    path = SitePath(centre * (model.z > 0), model.z, settings.bend * usual_bend(model))
    return Motion(torus, model.spins, path, settings).follow(roots)[0]


def from_smaller(system: System, model: Model, top: int, size: int, roots: Array) -> Iterator[Array]:
    """Guesses from the `roots` of the same state at `size` spins, the likelier first."""
    torus, n = Torus.of(model), model.z.size
    old, new = system.pattern(size, top), system.pattern(n, top)
    if old.bound != new.bound or (new.arc and old.arc < 2):
        return
    bound, loose, arc = np.split(roots, np.cumsum(old[:2]))
    baths = system.bath(size), model.z[1:]

    # The bound roots lie at a distance from the central spin that is inverse to the field of the bath.
    near = torus.site_kernel.reduce(bound)
    fields = [couplings(z, model.k)[0].sum() for z in baths]
    bound = torus.root_kernel.reduce(bound) + near * (fields[0] / fields[1] - 1)
    if system.bound_count(n) > 1 and is_crowded(near, model.z[1]):
        start = bound_start(torus, model.z, model.spins, system.bound_count(n))
        bound = (start[:, None] + torus.sheet_offsets).ravel()
    if new.arc:
        arc = _denser_arc(torus, model.k, top, arc, new.arc, [z.mean() for z in baths])
    # The loose roots draw together like the zeros of an oscillator, unless k is too small to confine them.
    offset = wrap(loose.real - baths[0].mean(), 2 * torus.K)
    confined = math.sqrt(size / n)
    for shrink in (confined, 1.0) if new.loose > torus.sheets else (confined,):
        centre = offset.mean() if offset.size else 0.0
        moved = baths[1].mean() + centre * size / n + (offset - centre) * shrink + 1j * loose.imag
        yield np.concatenate([bound, moved, arc[: new.arc]])


def _denser_arc(torus: Torus, k: float, top: int, arc: Array, count: int, centres: list[float]) -> Array:
    """`count` roots on the arc. They are nearly even in θ = ∫ Jˣ(K + iy) dy = am((1 + k)y, (1 − k)/(1 + k))."""
    complementary = 2 * math.sqrt(k) / (1 + k)
    corner = torus.closed and top % 2  # then one root lies on the edge of the rectangle
    y = np.where(corner and arc.imag == -torus.height / 2, torus.height / 2, arc.imag)
    arc, y = arc[np.argsort(y)], np.sort(y)
    sn, cn, _ = jacobi((1 + k) * y, (1 - k) / (1 + k), complementary)
    turn = np.pi * (torus.sheets if torus.closed else 1)
    theta = np.copysign(np.arctan2(sn, cn), y)
    even, finer = (turn * ((np.arange(n) + (1 + corner) / 2) / n - 0.5) for n in (arc.size, count))
    # Both the unevenness and the distance from the line fall as 1/N.
    theta = finer + np.interp(finer, even, theta - even) * arc.size / count
    x = np.interp(finer, even, wrap(arc.real - torus.K - centres[0], 2 * torus.K)) * arc.size / count
    y = incomplete_integral(theta, complementary) / (1 + k) if k else np.arcsinh(np.tan(theta))
    if corner:
        y[-1] = torus.height / 2
    return torus.K + centres[1] + x + 1j * y


def sort_by_kind(system: System, model: Model, top: int, roots: Array) -> Array:
    """Put roots of the rectangle in the order bound, loose, arc; the arc from the bottom up."""
    torus, pattern = Torus.of(model), system.pattern(model.z.size, top)
    expected = 0.5 / (model.spins[1:] @ couplings(model.z[1:], model.k)[0])  # the mean bound root
    order = np.argsort(np.abs(torus.site_kernel.reduce(roots - expected)), kind="stable")
    bound, rest = np.split(roots[order], [pattern.bound])
    if pattern.arc:
        off_line = np.abs(wrap(rest.real - torus.K - model.z[1:].mean(), 2 * torus.K))
        on_edge = (np.abs(rest.imag) == torus.Kp / 2) & (torus.sheets == 1)
        rest = rest[np.lexsort((-off_line, ~on_edge))]
    loose, arc = np.split(rest, [pattern.loose])
    return np.concatenate(
        [bound[np.argsort(np.abs(bound.imag), kind="stable")], np.sort(loose), arc[np.argsort(arc.imag)]]
    )


def has_usual_pattern(system: System, model: Model, top: int, roots: Array, guess: Array) -> bool:
    """The bound roots by the central spin, the loose ones on the edge, and the arc beyond the bath."""
    torus = Torus.of(model)
    bound, loose, arc = np.split(roots, np.cumsum(system.pattern(model.z.size, top)[:2]))
    near = torus.site_kernel.reduce(bound)
    if system.bound_count(model.z.size) == 1:
        by_central_spin = np.all((near.real > 0) & (near.real < model.z[1]))
    else:
        by_central_spin = np.abs(near).max() < 1.5 * np.abs(torus.site_kernel.reduce(guess[: bound.size])).max()
    on_edge = torus.sheets > 1 or np.all(np.abs(loose.imag) == torus.Kp / 2)
    return bool(by_central_spin and on_edge and np.all(arc.real > model.z[-1]))
