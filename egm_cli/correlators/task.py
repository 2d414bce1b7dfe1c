"""What every route to the correlations is given."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.states import States
from egm_cli.correlators.axial import digits_lost
from egm_cli.gaudin.model import Model, Sector

_DIGITS = 26  # that are enough for a system which doubles fail to solve, away from the ends of k


@dataclass(frozen=True, eq=False)
class Task:
    """The correlations of one site with all others."""

    model: Model
    site: int
    top: int | None = None  # of a low state of a central spin model, with that spin first, at 0, and the bath in order
    bases: dict[Sector, Any] = field(default_factory=dict)  # the eigenvectors found so far, by sector

    @cached_property
    def unknowns(self) -> int:
        """Of the dense system: three for each 1/2 of spin."""
        return 3 * max(round(2 * self.model.total_spin - 1), 1)

    @cached_property
    def by_roots(self) -> Array:
        """The partners for which there is a system: one of the two sites must have spin 1/2."""
        half = self.model.spins <= 0.5
        return (half | half[self.site]) & (np.arange(half.size) != self.site)

    @property
    def is_trivial(self) -> Array:
        """Site j itself, and the levels of pairing that are wholly blocked."""
        return (np.arange(self.model.z.size) == self.site) | (self.model.spins == 0)

    @property
    def all_by_roots(self) -> bool:
        return bool(self.by_roots.sum() == self.model.z.size - 1)

    @property
    def half_spins(self) -> Array:
        """The sites to solve the system for: site j, or else each partner of spin 1/2."""
        is_half = self.model.spins == 0.5
        return np.array([self.site]) if is_half[self.site] else np.flatnonzero(is_half)

    @property
    def doubles(self) -> Arithmetic:
        return Arithmetic(self.model.k, Torus.of(self.model))

    @property
    def digits(self) -> int:
        return _DIGITS + digits_lost(self.model.k)

    def many_digits(self, digits: int, spare_bits: int = 64) -> AbstractContextManager[Arithmetic]:
        from egm_cli.bethe.precision.arithmetic import MOST_DIGITS, many_digits

        return many_digits(self.model.k, Torus.of(self.model), min(digits, MOST_DIGITS), spare_bits)


class Missing(NamedTuple):
    """The states, and the partners, that no earlier route has done."""

    labels: Labels
    partners: Array
    states: Callable[[], States]  # a large low state is costly in this form, and most routes do without
    low_state: LowState | None
