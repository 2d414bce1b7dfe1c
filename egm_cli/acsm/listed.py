"""A `Model` that is a central spin with its bath listed site by site, as a `System` whose ground state can be found.

To the Bethe equations a spin s is 2s spins 1/2 on one site. So the size n of such a system counts the central spin and
those halves, and a smaller size is the same bath with its halves thinned out.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.rectangle import fold, in_order
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import States
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model


@dataclass(frozen=True, eq=False)
class ListedBath(System):
    """In its own frame the central spin is first and at 0, and the bath follows in order within K to the right."""

    given: Model = field(repr=False)
    order: Array = field(repr=False)  # the given sites, in that frame's order
    side: int  # +1, or −1 if the frame is a mirror image
    aligned: bool  # whether the ground state has the central spin along its bath, and so binds no root

    @staticmethod
    def of(model: Model) -> "ListedBath | None":
        """None unless one weight differs from all others, and its site has them all within K on one side."""
        z, K = model.reduced_z, periods(model.k)[0]
        if np.ptp(z) > K * (1 + 1e-12):
            return None
        for side in (1, -1):
            order = np.argsort(side * z, kind="stable")
            weights, offsets = model.weights[order], np.abs(z[order] - z[order[0]])
            if np.ptp(weights[1:]) == 0 and weights[0] != weights[1]:
                aligned = bool(side * (weights[0] - weights[1]) > 0)
                system = model.k, offsets[1], offsets[-1], float(model.spins[order[0]]), 0.5, None
                return ListedBath(*system, model, order, side, aligned)
        return None

    @cached_property
    def whole(self) -> Model:
        """In its own frame."""
        z, weights = self.given.reduced_z[self.order], np.zeros(self.order.size)
        weights[0] = 1 if self.aligned else -1
        return Model(self.k, self.given.spins[self.order], np.abs(z - z[0]), weights)

    def moved(self, shift: float) -> "ListedBath":
        moved = replace(self.whole, z=self.whole.z + shift * (self.whole.z > 0))
        return replace(self, a=self.a + shift, b=self.b + shift, given=moved, order=np.arange(moved.z.size), side=1)

    def size(self, model: Model) -> int:
        return 1 + round(2 * (model.total_spin - self.central_spin))

    def bath(self, n: int) -> Array:
        """The means of n − 1 equal shares of the halves."""
        halves = np.repeat(self.whole.z[1:], np.rint(2 * self.whole.spins[1:]).astype(int))
        if n - 1 == halves.size:
            return halves
        moment = np.interp(np.linspace(0, halves.size, n), np.arange(halves.size + 1), np.cumsum(np.append(0, halves)))
        return np.sort(np.diff(moment)) * (n - 1) / halves.size + np.linspace(0, 1e-6 * self.a, n - 1)  # kept apart

    def model(self, n: int) -> Model:
        if n == self.size(self.whole):
            return self.whole
        thinned = super().model(n)
        return replace(thinned, weights=-self.whole.weights[0] * thinned.weights)

    def bound_count(self, n: int) -> int:
        return 0 if self.aligned else super().bound_count(n)

    @cached_property
    def ground_label(self) -> Labels:
        """In the given model. In a mirror the central spin couples first, and its nearest partners bind the roots."""
        bound, count = np.zeros((1, self.order.size), np.int16), self.bound_count(self.size(self.whole))
        if self.side > 0:
            bound[0, self.order[0]] = count
        else:
            bound[0, self.order[1:]] = np.diff(np.minimum(np.cumsum(2 * self.whole.spins[1:]), count), prepend=0)
        return Labels(bound, np.zeros(1, int))

    def in_given_frame(self, states: States) -> States:
        """A mirror changes the sign of the roots and of the rᵢ."""
        finite, roots = np.isfinite(states.roots[0]), states.roots.copy()
        moved = self.given.reduced_z[self.order[0]] + self.side * roots[:, finite]
        roots[:, finite] = in_order(fold(Torus.of(self.given), moved))
        return replace(states, roots=roots, integrals=self.side * states.integrals[:, np.argsort(self.order)])
