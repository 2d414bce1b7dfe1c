"""Starts for Newton's method on all the roots: from a smaller size, as in the paper, or from the label."""

import math
from collections.abc import Iterator

import numpy as np

from egm_cli.acsm.detached import bound_start, is_crowded
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.opening import open_cluster, usual_bend
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.elliptic import RATIONAL, couplings, incomplete_integral, jacobi, periods, wrap
from egm_cli.gaudin.model import Model

_BESIDE = 20  # roots on either side


def from_label(system: System, torus: Torus, model: Model, top: int, settings: TrackerSettings) -> Array:
    """Couple the central spin to the bath as one large spin, and then let the bath spread out."""
    n = system.size(model)
    centre = system.bath(n).mean()
    pair = Model(model.k, np.array([model.spins[0], model.spins[1:].sum()]), np.array([0, centre]), np.zeros(2))
    roots = open_cluster(torus, pair, system.label(n, top, sites=2), settings)[0]
    roots = roots[None, ~np.isinf(roots)]
    path = SitePath(centre * (model.z > 0), model.z, settings.bend * usual_bend(model))
    return Motion(torus, model.spins, path, settings).follow(roots).points[0]


def from_smaller(
    system: System, model: Model, top: int, size: int, roots: Array, similar: System | None = None
) -> Iterator[Array]:
    """Guesses from the `roots` of the same state at `size` spins, or in a `similar` system; the likelier first."""
    torus, n = Torus.of(model), system.size(model)
    old, new = system.pattern(size, top), system.pattern(n, top)
    if old.bound != new.bound or (new.arc and old.arc < 2):
        return
    bound, loose, arc = np.split(roots, np.cumsum(old[:2]))
    baths = (similar or system).bath(size), system.bath(n)

    # The bound roots lie at a distance from the central spin that is inverse to the field of the bath.
    near = torus.site_kernel.reduce(bound)
    fields = [couplings(z, model.k)[0].sum() for z in baths]
    bound = torus.root_kernel.reduce(bound) + near * (fields[0] / fields[1] - 1)
    if system.bound_count(n) > 1 and is_crowded(near, model.z[1]):
        start = bound_start(torus, model.z, model.spins, system.bound_count(n))
        bound = (start[:, None] + torus.sheet_offsets).ravel()
    if new.arc:
        arc = _denser_arc(torus, model.k, top, arc, new.arc, [z.mean() for z in baths], similar is not None)
    # The loose roots draw together like the zeros of an oscillator, unless k is too small to confine them.
    offset = wrap(loose.real - baths[0].mean(), 2 * torus.K)
    confined, height = math.sqrt(size / n), loose.imag
    if torus.sheets > 1 and torus.closed:  # on two sheets they close in on Im λ = ±K′/2, at small k like ln N
        gap = np.abs(height) - torus.Kp / 2
        gap = np.copysign(np.maximum(np.abs(gap) - math.log(n / size), np.abs(gap) * (size / n) ** 3), gap)
        height = np.copysign(torus.Kp / 2 + gap, height)
    for shrink in (confined, 1.0) if new.loose > torus.sheets else (confined,):
        centre = offset.mean() if offset.size else 0.0
        moved = baths[1].mean() + centre * size / n + (offset - centre) * shrink + 1j * height
        yield np.concatenate([bound, moved, arc[: new.arc]])


def similar_system(system: System, n: int) -> tuple[System, int] | None:
    """For a bath so near K that its arc runs into the central spin: a smaller one, with its arc as many roots away.

    There the bound roots join the arc, in a pattern that changes with N and cannot be continued in it.
    """
    if system.k in (1, RATIONAL):
        return None
    distance = periods(system.k)[0] - system.bath(n).mean()
    least = max(4 * _BESIDE / system.bath_spin + 2 * system.bound_count(n), 10 * distance * n)
    size = n - int((n - least) // 4) * 4  # which keeps the number of roots even or odd
    if distance * system.top_spin(n) > 100 or size > 0.6 * n or system.a < 0.5:
        return None
    return system.moved(distance * (1 - n / size)), size


def _denser_arc(
    torus: Torus, k: float, top: int, arc: Array, count: int, centres: list[float], by_number: bool
) -> Array:
    """`count` roots on the arc. They are nearly even in θ = ∫ Jˣ(K + iy) dy = am((1 + k)y, (1 − k)/(1 + k))."""
    complementary = 2 * math.sqrt(k) / (1 + k)
    corner = torus.closed and top % 2  # then one root lies on the edge of the rectangle
    y = np.where(corner and arc.imag == -torus.height / 2, torus.height / 2, arc.imag)
    arc, y = arc[np.argsort(y)], np.sort(y)
    sn, cn, _ = jacobi((1 + k) * y, (1 - k) / (1 + k), complementary)
    turn = np.pi * (torus.sheets if torus.closed else 1)
    theta = np.copysign(np.arctan2(sn, cn), y)
    even, finer = (turn * ((np.arange(n) + (1 + corner) / 2) / n - 0.5) for n in (arc.size, count))
    shrink = arc.size / count  # both the unevenness and the distance from the line fall as 1/N
    place = finer
    if by_number:  # beside the central spin, the nth root takes after the nth of the smaller arc
        passes = np.pi * (np.arange(1 - torus.sheets, torus.sheets) if torus.closed else np.zeros(1))
        ends = np.array([-1, 1]) * (turn / 2 + (np.pi / 2 if passes.size > 1 else 0))
        new, old = ((passes[:, None] + np.array([-1, 1]) * _BESIDE * turn / n).ravel() for n in (count, arc.size))
        place = np.interp(finer, np.insert(ends, 1, new), np.insert(ends, 1, old))
    theta = finer + np.interp(place, even, theta - even) * shrink
    x = np.interp(place, even, wrap(arc.real - torus.K - centres[0], 2 * torus.K)) * shrink
    y = incomplete_integral(theta, complementary) / (1 + k) if k else np.arcsinh(np.tan(theta))
    if corner:
        y[-1] = torus.height / 2
    return torus.K + centres[1] + x + 1j * y


def sort_by_kind(system: System, model: Model, top: int, roots: Array) -> Array:
    """Put roots of the rectangle in the order bound, loose, arc; the arc from the bottom up."""
    torus, n = Torus.of(model), system.size(model)
    pattern = system.pattern(n, top)
    expected = 0.5 / (model.spins[1:] @ couplings(model.z[1:], model.k)[0])  # the mean bound root
    order = np.argsort(np.abs(torus.site_kernel.reduce(roots - expected)), kind="stable")
    bound, rest = np.split(roots[order], [pattern.bound])
    if pattern.arc:
        off_line = np.abs(wrap(rest.real - torus.K - system.bath(n).mean(), 2 * torus.K))
        on_edge = (np.abs(rest.imag) == torus.Kp / 2) & (torus.sheets == 1)
        rest = rest[np.lexsort((-off_line, ~on_edge))]
    loose, arc = np.split(rest, [pattern.loose])
    return np.concatenate(
        [bound[np.argsort(np.abs(bound.imag), kind="stable")], np.sort(loose), arc[np.argsort(arc.imag)]]
    )


def has_usual_pattern(system: System, model: Model, top: int, roots: Array, guess: Array) -> bool:
    """The bound roots by the central spin, the loose ones on the edge, and the arc beyond the bath."""
    torus, n = Torus.of(model), system.size(model)
    bound, loose, arc = np.split(roots, np.cumsum(system.pattern(n, top)[:2]))
    near = torus.site_kernel.reduce(bound)
    if system.bound_count(n) <= 1:
        by_central_spin = np.all((near.real > 0) & (near.real < model.z[1]))
    else:
        by_central_spin = np.abs(near).max() < 1.5 * np.abs(torus.site_kernel.reduce(guess[: bound.size])).max()
    middle = (model.z[1] + model.z[-1]) / 2
    on_edge = torus.sheets > 1 or np.all(np.abs(loose.imag) == torus.Kp / 2)
    return bool(
        by_central_spin
        and on_edge
        and np.all(np.abs(wrap(arc.real - torus.K - middle, 2 * torus.K)) < torus.K - np.ptp(model.z[1:]) / 2)
    )
