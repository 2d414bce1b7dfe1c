"""From quanta to roots: lower the field from a value so strong that all roots lie beside their sites.

At some real fields roots meet on a site, or pass through infinity. So the field comes down a little above the real
axis, and only at the end returns to it. Higher up there are branch points, round which two labels swap. Those that
belong to the gap between two sites lie about as high as one over its width, and only at fields up to the
one that the spins make there.

At k = 1 a path would also pass over the branch points at the special fields of `gaudin/special_fields.py`. So there the
field comes down while the sites are close together. They then move apart, well aside from any special field, and a
field near one is approached from the side.
"""

import cmath
import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.opening import AT_INFINITY, OnStage, unwatched, usual_bend
from egm_cli.bethe.paths.site_path import FieldPath, SitePath
from egm_cli.bethe.paths.start import roots_in_field
from egm_cli.bethe.paths.tracking import ATTEMPTS, Arrival, TrackerSettings
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.special_fields import beyond_special_field, least_distance

_HEIGHT = 0.25  # of the path, times the width of a gap
_STEEPEST = 0.3  # the largest argument of the field
_STRONG = 2  # times the largest field that a spin feels from the others
_OVERWHELMING = 1e7  # times a strong field
_WEAK = 1e-6  # a field, in units of the couplings
_GAPS_MEASURED = 32
_CLOSE_TOGETHER = 0.5  # the span of the sites, times the square root of the total spin
_WIDENING = 2.5  # of the span, in one stage
_ASIDE = 0.4  # from a special field, while the sites move apart
_NEAREST_IN_DOUBLES = 1e-7  # that a path comes to a special field. Newton's method does the rest
_ROOTS_PER_LIMIT = 40  # a path may take the usual most steps for every so many of its roots


@lru_cache(maxsize=4)
def _gaps(model: Model) -> tuple[Array, Array]:
    """For each gap between neighbours: its width, and a bound on the field of all spins in its middle."""
    order, torus = np.argsort(model.reduced_z), Torus.of(model)
    z, spins = model.reduced_z[order], model.spins[order]
    widths = np.diff(z, append=z[0] + 2 * torus.K)
    middles, widths = (z + widths / 2)[np.isfinite(widths)], widths[np.isfinite(widths)]
    # Of very many gaps, the widest decide the height of the path, and the narrowest decide where it starts.
    reach, by_width = np.full(widths.size, np.inf), np.argsort(widths)
    for gap in np.union1d(by_width[:_GAPS_MEASURED], by_width[-_GAPS_MEASURED:]):
        reach[gap] = np.abs(torus.site_kernel(middles[gap] - z)) @ spins
    return widths, reach


def height_of_path(model: Model, sizes: Array) -> Array:
    """How far above the real axis a field of these sizes may go, without passing a branch point."""
    widths, reach = _gaps(model)
    heights = _HEIGHT / widths * np.maximum(sizes[:, None] / np.where(reach, reach, np.inf), 1) ** 2
    return np.minimum(heights.min(axis=1, initial=np.inf), _STEEPEST * sizes)


def strong_field(model: Model) -> float:
    """The size of a field in which each spin has its own roots, and feels the others only as a small field."""
    reach = _gaps(model)[1]
    return float(_STRONG * max(1, model.spins.max()) * reach.max(initial=0, where=np.isfinite(reach)))


def is_overwhelming(model: Model) -> bool:
    """Whether the couplings count only to first order, in doubles. Those of a lone site are as if another were at 0."""
    strong = strong_field(model) or 1 / (np.abs(model.z).max() or math.nan)
    return bool(abs(model.b) > _OVERWHELMING * strong)


def in_strong_field(model: Model, quanta: Array, field: complex) -> Arrival:
    """The roots of states that have equally many, and their derivative by the logarithm of the field."""
    felt = field - (model.spins - quanta) @ model.couplings_along_axis().T
    state, site = np.nonzero(quanta)
    counts = quanta[state, site].astype(int)
    firsts, offsets = np.cumsum(counts) - counts, np.empty(counts.sum(), complex)
    for alike in groups(model.spins[site], counts):
        known = roots_in_field(float(model.spins[site[alike[0]]]), int(counts[alike[0]]))
        offsets[firsts[alike, None] + np.arange(known.size)] = known
    places, felt = np.repeat(model.reduced_z[site], counts), np.repeat(felt[state, site], counts)
    shape = len(quanta), counts.sum() // len(quanta)
    return Arrival((places + offsets / felt).reshape(shape), (-offsets * field / felt**2).reshape(shape))


def lower_field(
    torus: Torus,
    model: Model,
    labels: Labels,
    settings: TrackerSettings,
    on_stage: OnStage = unwatched,
    beside: float = 0,
) -> Array:
    """Roots at `model.reduced_z` in the field b + `beside`, to the accuracy of the tracker. NaN for a lost state."""
    roots = np.full((len(labels), model.root_count), AT_INFINITY)
    counts, owners = labels.root_counts(model), np.arange(model.z.size)
    for rows in groups(counts):
        found = lower_and_spread(torus, model, model, owners, labels.bound[rows], settings, on_stage, beside)
        roots[rows, : counts[rows[0]]] = found
    return roots


def lower_and_spread(
    torus: Torus,
    model: Model,
    merged: Model,
    owners: Array,
    quanta: Array,
    settings: TrackerSettings,
    on_stage: OnStage = unwatched,
    beside: float = 0,
) -> Array:
    """The field comes down on the sites of `merged`, which have the `quanta`. Site i of the model then moves from
    the place of site `owners[i]` to its own.
    """
    b, beyond = model.b, beyond_special_field(model)
    is_near = abs(beyond + beside) < _ASIDE
    aside = math.copysign(_ASIDE, beyond + beside)
    close, *wider = _drawn_together(merged)
    turns = _turning_points(close, model, b - beyond + aside if is_near else b + beside, settings.bend)
    roots, velocity = in_strong_field(close, quanta, np.exp(turns[0]))
    settings = settings._replace(most_steps=settings.most_steps * (1 + roots.shape[1] // _ROOTS_PER_LIMIT))

    def early(spins: Array, path: SitePath, roots: Array, velocity: Array | None = None) -> Arrival:
        """A stage before the last. Most need no multiple precision, even for a state that does."""
        if not settings.corrector.multiple_precision or not (is_near or abs(b) > _WEAK * model.least_scale):
            return Motion(torus, spins, path, settings).follow(roots, velocity)
        in_doubles = ATTEMPTS[1]._replace(bend=settings.bend, most_steps=settings.most_steps)
        found = Motion(Torus.of(model), spins, path, in_doubles).follow(roots, velocity)
        lost = np.isnan(found.points).any(axis=1) & np.isfinite(roots).all(axis=1)
        if lost.any():
            found.points[lost], found.velocity[lost] = Motion(torus, spins, path, settings).follow(roots[lost])
        return found

    for stage, (start, end) in enumerate(pairwise(turns), 1):
        path = _field_only(close, FieldPath(-b, start, end), longest=min(1 / abs(end - start), 1))
        roots, velocity = early(merged.spins, path, roots, velocity * (end - start))
        velocity /= end - start
        on_stage((model.z.size - 1) * stage // len(turns))

    moves = [(merged.spins, one.reduced_z, other.reduced_z) for one, other in pairwise([close, *wider])]
    moves += [(model.spins, merged.reduced_z[owners], model.reduced_z)] * (merged is not model)
    for spins, here, there in moves:
        longest = 1 / max(np.abs(there - here).max(), 1) if model.k == 1 else 1
        path = SitePath(here, there, settings.bend * usual_bend(model), 0, FieldPath(-b, turns[-1], turns[-1]), longest)
        roots = early(spins, path, roots).points

    if model.k == 0:  # a root that is a period away from its site has lost digits of its distance from it
        roots = roots - np.pi * np.rint((roots.real - (model.reduced_z.min() + model.reduced_z.max()) / 2) / np.pi)

    # At the end, the roots must be so accurate that one Newton step polishes them.
    last = settings._replace(easy_tolerance=0)
    if is_near:
        for field in _approach(model, np.exp(turns[-1]), beside, settings):
            roots = Motion(torus, model.spins, _field_only(model, field), last).follow(roots).points
        return roots
    field = FieldPath(-b, turns[-1], cmath.log(b + beside))
    known = None if moves else velocity * (field.end - field.start)
    return Motion(torus, model.spins, _field_only(model, field), last).follow(roots, known).points


def _approach(model: Model, field: complex, beside: float, settings: TrackerSettings) -> list[FieldPath]:
    """From `field` straight toward the nearest special one, until it is as near as b + `beside`, and then down."""
    beyond = beyond_special_field(model)
    side = math.copysign(1, beyond + beside)
    nearest = least_distance(model) if settings.corrector.multiple_precision else _NEAREST_IN_DOUBLES
    start, end = cmath.log(side * (field - model.b + beyond)), math.log(abs(beyond + beside) or nearest)
    logs = cmath.log(side) + np.array([start, end + 1j * start.imag, end])
    return [FieldPath(-beyond, *ends) for ends in pairwise(logs)]


def _field_only(model: Model, field: FieldPath, longest: float = 1) -> SitePath:
    return SitePath(model.reduced_z, model.reduced_z, field=field, longest=longest)


def _drawn_together(model: Model) -> list[Model]:
    """At k = 1, the model with its sites close together, and then ever wider apart. The last is the model itself."""
    shrinking = np.ptp(model.z) * math.sqrt(model.total_spin) / _CLOSE_TOGETHER if model.k == 1 else 1
    stages = math.ceil(math.log(max(shrinking, 1), _WIDENING))
    offsets = model.z - model.z.mean()
    return [*(replace(model, z=model.z.mean() + offsets * shrinking ** (n / stages - 1)) for n in range(stages)), model]


def _turning_points(first: Model, last: Model, field: float, bend: float) -> list[complex]:
    """Logarithms of the field: from a strong one to just above `field`, where the model `first` can become `last`."""
    start = math.log(max(strong_field(first) / abs(field), 2))
    logs = np.linspace(start, 0, math.ceil(start) + 1)
    sizes = abs(field) * np.exp(logs)
    heights = height_of_path(first, sizes)
    heights[-1] = min(heights[-1], height_of_path(last, sizes[-1:])[0], _HEIGHT if last.k == 1 else np.inf)
    angles, is_turn = (heights / sizes).astype(np.float32), np.ones(logs.size, bool)
    is_turn[1:-1] = np.diff(angles, 2) != 0
    return list((cmath.log(field) + logs + 1j * bend * angles)[is_turn])
