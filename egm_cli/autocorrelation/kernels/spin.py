"""The core of `averages/moving_field.py`, if it is the central spin alone. Its field is B = b + δ.

It starts as m n₀, where n is the direction of B, and R is the rotation that solves dS/dt = B × S. Then

    C = ⟨R W⟩,        W = m² n₀n₀ᵀ + ½ (s(s + 1) − m²) (1 − n₀n₀ᵀ)

Its *slow part* is m² (n·R n₀) n n₀ᵀ, and the *rest* precesses about n.

In one step δ follows the parabola through its last three values, which may be cut into pieces. In one piece, n is taken
to turn evenly about a fixed axis. In the frame that turns with it the field is constant, so a piece may hold any number
of turns of the spin. Time is counted in steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.kernels.nuclei import GaussianNuclei, advance, field_with, start
from egm_cli.autocorrelation.kernels.vectors import (
    LANES,
    Rotation,
    Vector,
    composed,
    cos_and_sin,
    cross,
    dot,
    load_vector,
    plus,
    rotated,
    scaled,
    store_vector,
)
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, sign, singles, sqrt, store, total

SLOW, REST, QUADRATURE = range(3)  # the parts that are recorded. The last is n × rest

_TINY = 1e-30  # keeps a square root from zero


class Applied(NamedTuple):
    """The field b, as an angle per piece. Single precision would lose δ beside a strong b, so they are kept apart."""

    vector: tuple[float, float, float]
    size: float
    angle: float  # the size, less whole turns
    pieces: int  # in a step

    @staticmethod
    def of(b: Array, pieces: int) -> "Applied":
        x, y, z = map(float, b / pieces)
        size = math.hypot(x, y, z)
        return Applied((x, y, z), size, size % (2 * math.pi), pieces)


@inner
def _polar(b: Applied, δ: Vector) -> tuple[Vector, Any]:
    """n, and |B| − |b| for a piece."""
    δ = scaled(1 / b.pieces, δ)
    B = plus(δ, 1.0, b.vector)
    size = sqrt(dot(B, B) + _TINY)
    return scaled(1 / size, B), (2 * dot(δ, b.vector) + dot(δ, δ)) / (size + b.size)


@inner
def _piece(b: Applied, old: tuple[Vector, Any], new: tuple[Vector, Any]) -> tuple[Rotation, Any]:
    """The rotation from one field to the next, and the angle of the precession."""
    # A field that turns by more than a right angle has passed near zero, and is better taken to change its sign.
    side = sign(dot(old[0], new[0]))
    halfway = plus(old[0], side, new[0])
    length = sqrt(dot(halfway, halfway) + _TINY)
    frame = 0.5 * length, scaled(1 / length, cross(old[0], halfway))
    turning = scaled(2 * (14 + frame[0]) / (9 + 6 * frame[0]), frame[1])  # Padé's form of the angle over sin ½ angle

    excess = 0.5 * (old[1] + side * new[1] + (side - 1) * b.size)  # of the mean field over |b|
    axis = plus(scaled(excess + b.size, old[0]), -1.0, turning)
    angle = sqrt(dot(axis, axis) + _TINY)
    beyond = (excess * (excess + 2 * b.size) + dot(turning, turning)) / (angle + b.size)
    cos, sin = cos_and_sin(0.5 * (b.angle + beyond))
    return composed(frame, (cos, scaled(sin / angle, axis))), angle


@inner
def _step(b: Applied, R: Rotation, old: Vector, new: Vector, bend: Vector) -> tuple[Rotation, Vector, Any]:
    """While δ goes from old to new: the new R and n, and the share of the precessing part of S that the nuclei feel.

    They feel the mean of S over a step, from which a fast precession drops out.
    """
    last, angle = _polar(b, old), singles(0)
    for piece in range(1, b.pieces + 1):
        t = piece / b.pieces
        end = _polar(b, plus(plus(scaled(1 - t, old), t, new), t * (t - 1) / 2, bend))
        change, own_angle = _piece(b, last, end)
        R, last, angle = composed(change, R), end, angle + own_angle
    # This is sinc² of half the angle, as long as that is small. It is zero well before a step holds a whole turn.
    root = 1 - angle * angle * (1 / 24)
    return R, last[0], root * (0.5 + 0.5 * sign(root)) * root  # in this order, nothing overflows


@compiled
def follow(nuclei: GaussianNuclei, batches: Array, b: Applied, m: Array, s: float, sums: Array) -> None:
    """Adds to sums[step, part, b, a], which has one part or all three. `batches` has the first x of the nuclei."""
    for batch in range(len(batches)):
        start(nuclei, batches[batch])
        _follow_batch(nuclei, b, m[batch], s, sums)


@inner
def _follow_batch(nuclei: GaussianNuclei, b: Applied, m: Array, s: float, sums: Array) -> None:
    vectors, cos = np.zeros((5, 3, LANES), np.float32), np.ones(LANES, np.float32)
    first, field, slope, axis, spin = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    for step in range(len(sums)):
        if step:
            advance(nuclei, spin, step == 1)
        for lane in range(0, LANES, SINGLES):
            before, old = (load(cos, lane), load_vector(axis, lane)), load_vector(field, lane)
            n0, projection, S = load_vector(first, lane), load(m, lane), load_vector(spin, lane)
            R, δ, n = before, load_vector(nuclei.field, lane), n0
            for _ in range(2 if step else 0):  # the field needs the new spin, so the old one gives a first guess
                δ = field_with(nuclei, S, lane)
                bend = scaled(singles(step > 1), plus(δ, -1.0, plus(old, 1.0, load_vector(slope, lane))))
                R, n, noticed = _step(b, before, old, δ, bend)
                carried = scaled(projection, rotated(R, n0))
                S = plus(scaled(noticed, carried), (1 - noticed) * dot(n, carried), n)
            if not step:
                n0 = n = _polar(b, δ)[0]
                S = scaled(projection, n)

            correction = 1.5 - 0.5 * (R[0] * R[0] + dot(R[1], R[1]))  # of the length of the quaternion
            store(cos, lane, correction * R[0])
            store_vector(axis, lane, scaled(correction, R[1]))
            store_vector(first, lane, n0)
            store_vector(field, lane, δ)
            store_vector(slope, lane, plus(δ, -1.0, old))
            store_vector(spin, lane, S)
            _record(R, n, n0, projection * projection, s, sums[step])


@inner
def _record(R: Rotation, n: Vector, n0: Vector, m2: Any, s: float, sums: Array) -> None:
    across, carried = 0.5 * (s * (s + 1) - m2), rotated(R, n0)
    along = scaled(dot(n, carried), n)
    for b in range(3):
        slow = scaled(m2 * n0[b], along)
        _add(sums[SLOW, b], slow)
        if len(sums) > REST:
            unit = singles(b == 0), singles(b == 1), singles(b == 2)
            rest = plus(plus(scaled(across, rotated(R, unit)), (m2 - across) * n0[b], carried), -1.0, slow)
            _add(sums[REST, b], rest)
            _add(sums[QUADRATURE, b], cross(n, rest))


@inner
def _add(sums: Array, v: Vector) -> None:
    for a in range(3):
        sums[a] += total(v[a])
