"""A `Model` that is a central spin with its bath listed site by site, as a `System` whose ground state can be found.

To the Bethe equations a spin s is 2s spins 1/2 on one site. So the size n of such a system counts the central spin and
those halves, and a smaller size is the same bath with its halves thinned out.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from egm_cli.acsm.frame import Frame
from egm_cli.acsm.low_states import LowState
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.rectangle import fold, in_order
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels, coupling_order
from egm_cli.bethe.states import States
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model


@dataclass(frozen=True, eq=False)
class ListedBath(System):
    whole: Model = field(repr=False)  # in its frame

    @property
    def aligned(self) -> bool:
        """Whether the ground state has the central spin along its bath, and so binds no root."""
        return bool(self.whole.weights[0] > 0)

    def moved(self, shift: float) -> "ListedBath":
        moved = replace(self.whole, z=self.whole.z + shift * (self.whole.z > 0))
        return replace(self, a=self.a + shift, b=self.b + shift, whole=moved)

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


@dataclass(frozen=True, eq=False)
class ListedFrame(Frame):
    """It serves for the ground state alone."""

    system: ListedBath
    order: Array  # the given sites, in the frame's order
    side: int  # +1, or −1 if the frame is a mirror image

    @staticmethod
    def of(model: Model) -> "ListedFrame | None":
        """None unless one weight differs from all others, and its site has them within K on one side, modulo 2K."""
        z, K = model.reduced_z, periods(model.k)[0]
        for side, centre in product((1, -1), _sites_of_odd_weight(model)):
            offsets = side * (z - z[centre])
            offsets[offsets < 0] += 2 * K
            if offsets.max() < K * (1 + 1e-12):
                order = np.argsort(offsets, kind="stable")
                weights = np.zeros(z.size)
                weights[0] = side * np.sign(model.weights[centre] - model.weights[order[1]])
                whole = Model(model.k, model.spins[order], offsets[order], weights)
                bath = ListedBath(model.k, whole.z[1], whole.z[-1], float(whole.spins[0]), 0.5, None, whole)
                return ListedFrame(bath, model, order, side)
        return None

    @cached_property
    def model(self) -> Model:
        return self.system.whole

    @cached_property
    def _wrapped(self) -> Array:
        """The sites that lie on the other side of the central spin in `given.reduced_z`, a period from their place."""
        return self.side * (self.given.reduced_z - self.given.reduced_z[self.order[0]]) < 0

    @cached_property
    def turns(self) -> Array:
        return self.given.turns - self.side * self._wrapped

    @cached_property
    def ground_label(self) -> Labels:
        """Classically all spins lie along ±x. As they couple, the spin of the cluster is that of their sum."""
        along_x = np.where(self._wrapped, -1, 1)  # a move by 2K turns a spin by π about z
        along_x[self.order[0]] = 1 if self.system.aligned else -1
        order, bound = coupling_order(self.given), np.zeros((1, self.order.size), np.int16)
        cluster = np.abs(np.cumsum((along_x * self.given.spins)[order]))
        bound[0, order[1:]] = np.rint(self.given.spins[order[1:]] - np.diff(cluster))
        # Of a Kramers pair, the member whose l is that of the state that is found.
        top = self.given.has_kramers_pairs * (bound.sum() - self.system.bound_count(self.size)) % 2
        return Labels(bound, np.array([top]))

    def own_label(self, label: Labels) -> Labels:
        return self.system.label(self.size, 0, self.order.size)

    def own_site(self, site: int) -> int:
        return self.order.tolist().index(site)

    def by_given_site(self, array: Array) -> Array:
        return array[..., np.argsort(self.order)]

    def given_energy(self, state: LowState) -> float:
        centre, other = self.given.weights[self.order[:2]]
        return abs(centre - other) * state.energy

    def given_states(self, state: LowState) -> States:
        """A mirror changes the sign of the roots and of the rᵢ."""
        states = state.as_states(self.model)
        finite, roots = np.isfinite(states.roots[0]), states.roots.copy()
        moved = self.given.reduced_z[self.order[0]] + self.side * roots[:, finite]
        roots[:, finite] = in_order(fold(Torus.of(self.given), moved))
        return replace(states, roots=roots, integrals=self.side * self.by_given_site(states.integrals))


def _sites_of_odd_weight(model: Model) -> list[int]:
    """Those whose weight differs from that which all others share: one at most, or both of two sites."""
    values, first, counts = np.unique(model.weights, return_index=True, return_counts=True)
    return sorted(first[counts == 1].tolist(), key=model.reduced_z.__getitem__) if values.size == 2 else []
