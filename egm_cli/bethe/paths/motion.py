"""The Bethe roots while the sites move, or the field changes."""

from dataclasses import dataclass

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import Linearisation
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths import tracking
from egm_cli.bethe.paths.site_path import STRIDE, SitePath
from egm_cli.bethe.paths.tracking import Arrival, TrackerSettings
from egm_cli.gaudin.elliptic import wrap

_LANES_UP_TO = 24  # roots of a lone state, which leaves the other lanes idle. Larger ones go to LAPACK
_MOST_SITES_IN_LANES = 10_000  # each takes 4 kB there


def suit_lanes(roots: Array) -> bool:
    """A block's elimination costs count³ however few lanes are in use, so more states make larger ones pay."""
    states, count = roots.shape
    return bool(0 < count <= _LANES_UP_TO * min(states, 16) ** (1 / 3))


@dataclass(frozen=True, eq=False)
class Motion:
    """The spins `spins` on `path`. Roots have the shape (B, M), and solve the equations at its start."""

    torus: Torus
    spins: Array
    path: SitePath
    settings: TrackerSettings

    def follow(self, roots: Array, velocity: Array | None = None) -> Arrival:
        """`velocity` is dλ/dt at the start, if that is known."""
        return self._track(roots, self._velocity(roots) if velocity is None else velocity, separating=False)

    def separate(self, roots: Array, velocity: Array) -> Arrival:
        """`follow`, where the first two sites start from one point beyond all others, and no other moves.

        `velocity` is dλ/dt there.
        """
        return self._track(roots, velocity, separating=True)

    def _velocity(self, roots: Array) -> Array:
        if self._goes_in_lanes(roots):
            from egm_cli.bethe.compiled.tracker import velocity_at_start

            return velocity_at_start(self.torus, self.spins, self.path, roots)
        return tracking.velocity_at_start(self._family(roots), roots, self.settings)

    def _track(self, roots: Array, velocity: Array, separating: bool) -> Arrival:
        if self._goes_in_lanes(roots):
            from egm_cli.bethe.compiled.tracker import track

            return track(
                self.torus, self.spins, self.path, self.settings, roots, velocity, STRIDE if separating else np.inf
            )
        longest_step = self._longest_step if separating else lambda t: np.full_like(t, self.path.longest)
        return tracking.track(self._family(roots), roots, velocity, self.settings, longest_step)

    def _is_fast(self, roots: Array) -> bool:
        return self.torus.is_compiled and self.settings.is_fast and roots.size > 0

    def _goes_in_lanes(self, roots: Array) -> bool:
        return self._is_fast(roots) and suit_lanes(roots) and self.spins.size <= _MOST_SITES_IN_LANES

    def _family(self, start: Array) -> tracking.Family:
        if self._is_fast(start):
            from egm_cli.bethe.compiled.large import LargeStates

            return LargeStates(self.torus, self.spins, self.path, start)
        windings = self.torus.windings(start, self.spins @ self.path.start)

        def family(roots: Array, t: Array, paths: Array) -> Linearisation:
            local = self.torus.equations(roots, windings[paths], self.spins, *self.path.at(t[:, None]))
            twist, twist_rate = self.path.field.twist(t[:, None])
            return local._replace(values=local.values + twist, drift=local.drift + twist_rate)

        return family

    def _longest_step(self, t: Array) -> Array:
        """No distance between sites may change by much in one step. Two states can exchange their looks while it
        does, and a step across that would take each for the other, with a small correction and no sign of harm.
        """
        sites, velocities = self.path.at(t[:, None])
        moving, resting = sites.real[:, :2], sites.real[:, 2:]
        period = 2 * self.torus.K
        to_others = np.abs(wrap(moving[:, :, None] - resting[:, None, :], period)).min(axis=2, initial=np.inf)
        apart = np.abs(moving[:, :1] - moving[:, 1:])
        clearance = np.minimum(np.minimum(to_others, period - apart), 1 + apart / 4)
        return np.minimum(STRIDE / (np.abs(velocities[:, :2]) / clearance).max(axis=1), 1)
