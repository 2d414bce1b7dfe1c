"""Vectors and rotations of several trajectories at once, for compiled loops. A number is a value of `host.lanes`.

An array of vectors has the shape (3, LANES). A rotation by θ about u is the quaternion (cos ½θ, u sin ½θ).
"""

import math
from typing import Any

from egm_cli.arrays import Array
from egm_cli.host.compiled import inner
from egm_cli.host.lanes import SINGLES, load, nearest_whole, store

LANES = 4 * SINGLES  # trajectories that run side by side

Vector = tuple[Any, Any, Any]
Rotation = tuple[Any, Vector]


@inner
def load_vector(array: Array, lane: int) -> Vector:
    return load(array, lane), load(array, LANES + lane), load(array, 2 * LANES + lane)


@inner
def store_vector(array: Array, lane: int, v: Vector) -> None:
    store(array, lane, v[0])
    store(array, LANES + lane, v[1])
    store(array, 2 * LANES + lane, v[2])


@inner
def dot(u: Vector, v: Vector) -> Any:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inner
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inner
def scaled(factor: Any, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inner
def plus(u: Vector, factor: Any, v: Vector) -> Vector:
    """u + factor·v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@inner
def composed(second: Rotation, first: Rotation) -> Rotation:
    (a, u), (b, v) = second, first
    return a * b - dot(u, v), plus(plus(cross(u, v), a, v), b, u)


@inner
def rotated(rotation: Rotation, v: Vector) -> Vector:
    twice = cross(rotation[1], plus(v, 1, v))
    return plus(plus(v, rotation[0], twice), 1, cross(rotation[1], twice))


@inner
def cos_and_sin(angle: Any) -> tuple[Any, Any]:
    """But for a common sign, which a quaternion does not notice. Taylor's series, within a quarter turn of zero."""
    x = angle - math.pi * nearest_whole(angle * (1 / math.pi))
    square, cos, sin = x * x, x * 0 + 1, x * 0 + 1
    for n in range(12, 0, -2):
        cos, sin = 1 - square * cos * (1 / (n * (n - 1))), 1 - square * sin * (1 / (n * (n + 1)))
    return cos, x * sin
