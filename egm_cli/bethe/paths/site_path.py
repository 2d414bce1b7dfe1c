"""The way that the sites take, and the field."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array

STRIDE = 0.6  # the part of the distance to the next site that a site may move in one step


class FieldPath(NamedTuple):
    """The field differs from that of the torus by `centre` + eʷ, where w goes straight from `start` to `end`.

    Roots move evenly with the logarithm of the field, or of its distance from a point where they are singular.
    """

    centre: complex
    start: complex
    end: complex

    def twist(self, t: Array) -> tuple[Array, Array]:
        """What it adds to the twist, and the rate of change of that."""
        distance = np.exp(self.end + (1 - t) * (self.start - self.end))
        return -(self.centre + distance), distance * (self.start - self.end)


STEADY_FIELD = FieldPath(-1 + 0j, 0j, 0j)


@dataclass(frozen=True, eq=False)
class SitePath:
    """From `start` to `end` on a shallow parabola. On a real path, 2s + 1 roots can meet on a site.

    At t = 1 the velocities are those with which the sites go `onward`. A path has no more use for its own there, and
    its last Newton step so gives the start of the next one.
    """

    start: Array
    end: Array
    bend: float = 0.0
    onward: Array | float = 0.0
    field: FieldPath = STEADY_FIELD
    longest: float = 1.0  # of a step in t

    @cached_property
    def way(self) -> Array:
        return self.end - self.start

    @cached_property
    def bow(self) -> Array:
        return 1j * self.bend * self.way / max(1.0, np.abs(self.way).max())

    def at(self, t: Array) -> tuple[Array, Array]:
        """The sites and their velocities, of shape (B, N) for t of shape (B, 1)."""
        sites = self.end - (1 - t) * (self.way - t * self.bow)
        velocities = np.where(t < 1, self.way + (1 - 2 * t) * self.bow, self.onward)
        return sites, velocities
