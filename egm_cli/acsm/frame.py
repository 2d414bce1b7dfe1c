"""Between a model as it was given and the frame in which its low states are found.

There the central spin is first and at 0, the bath follows in order within K to the right, and H = ±R₁.
"""

from dataclasses import dataclass
from functools import cached_property

from egm_cli.acsm.low_states import LowState, LowStateSolver
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import States
from egm_cli.gaudin.model import Model


@dataclass(frozen=True, eq=False)
class Frame:
    """Of the central spin model, which is given in that frame already. `listed.py` has the frame of any other."""

    system: System
    given: Model

    @cached_property
    def model(self) -> Model:
        """In the frame."""
        return self.given

    @property
    def size(self) -> int:
        return self.system.size(self.model)

    @cached_property
    def ground_label(self) -> Labels:
        """In the given model. The other low states differ from it in `top`."""
        return self.system.label(self.size, top=0)

    @cached_property
    def turns(self) -> Array:
        """The periods 2K that the frame takes off each given site."""
        return self.given.turns

    def solve(self, label: Labels) -> LowState:
        """In the frame, from a label of the given model."""
        return LowStateSolver(self.system, int(self.own_label(label).top[0])).solve(self.size)

    def own_label(self, label: Labels) -> Labels:
        return label

    def own_site(self, site: int) -> int:
        return site

    def by_given_site(self, array: Array) -> Array:
        """From an array whose last axis has the frame's sites."""
        return array

    def given_energy(self, state: LowState) -> float:
        return state.energy

    def given_states(self, state: LowState) -> States:
        return state.as_states(self.model)
