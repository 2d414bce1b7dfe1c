"""The few strong nuclei of a system, apart from the many weak ones; and a small copy of the weak ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.autocorrelation.constants import LOST_IN_ROUNDING
from egm_cli.autocorrelation.reductions.representatives import Population
from egm_cli.autocorrelation.reductions.total_spins import typical_dimension
from egm_cli.autocorrelation.system.spin_system import SpinSystem

FEWEST_WEAK = 8  # the field of fewer is nothing like a Gaussian

_NEARLY_GAUSSIAN = 20  # an effective number, from which the error of taking it as one is a tenth of C(0) or less
_MOST_CORE_STATES = 96
_MOST_COPY_STATES = 1 << 13
_EQUAL_IN_COPY = 10  # nuclei in an entry of the smallest copy
_UNEVEN = 0.3  # of the copy's couplings. Equal ones would bring the precession back, as the real ones may not
_STRONGEST_FIELD, _FASTEST_OWN = 10, 3  # in the copy, over the spread. More would cost more and show nothing new


class Split(NamedTuple):
    core: SpinSystem  # the central spin in its field, with the strong nuclei
    weak: Population

    @staticmethod
    def all_weak(system: SpinSystem) -> "Split":
        core = replace(system, nuclei=system.nuclei.select(np.zeros(0, int)), omitted_field=0.0)
        return Split(core, Population(system.nuclei, system.spin))

    @property
    def has_core(self) -> bool:
        return self.core.nuclei.spins.size > 0

    def small_copy(self, size: int = 0) -> "Split | None":
        """So few weak nuclei that it can be solved in full, and so strong that their field has the same covariance.

        It has three to eight entries. Without a Q, each has equal nuclei, thrice as many at each `size`; None if that
        adds no more. A large bath without a Q gets three entries, whose total spins are cheap to draw.
        """
        is_plain_bath = self.weak.effective_count > 3 * _NEARLY_GAUSSIAN and not self.weak.nuclei.has_quadrupole.any()
        for entries in range(3 if is_plain_bath else FEWEST_WEAK, 2, -1):
            copy = self._copy_with(entries, _EQUAL_IN_COPY * 3**size)
            if self.core.hamiltonian.dimension * typical_dimension(copy.whole_weak) <= _MOST_COPY_STATES:
                break
        return None if size and copy.weak.nuclei.counts.max() <= _EQUAL_IN_COPY * 3 ** (size - 1) else copy

    @property
    def whole(self) -> SpinSystem:
        return replace(self.core, nuclei=self.core.nuclei.joined(self.weak.nuclei))

    @property
    def whole_weak(self) -> SpinSystem:
        return replace(self.core, nuclei=self.weak.nuclei)

    def _copy_with(self, entries: int, equal: int) -> "Split":
        """The entries have nearly equal shares in the field."""
        weak, core = self.weak, self.core
        drawn = weak.drawn(np.full(entries, 0.5))
        drawn = drawn.select(Population(drawn, core.spin).shares > LOST_IN_ROUNDING)
        drawn = drawn.taken_apart(np.full(drawn.spins.size, math.ceil(entries / drawn.spins.size)))
        counts = np.where(drawn.has_quadrupole, 1, np.clip(weak.effective_count // entries, 1, equal))
        shares = Population(drawn, core.spin).shares
        factors = np.sqrt(drawn.counts / counts / shares) * (1 + _UNEVEN * np.linspace(-1, 1, counts.size))
        slower = max(drawn.own_rates.max() / weak.spread / _FASTEST_OWN, 1)
        drawn = drawn._replace(
            counts=counts.astype(float),
            hyperfine=factors[:, None, None] * drawn.hyperfine,
            zeeman=drawn.zeeman / slower,
            quadrupole=drawn.quadrupole / slower,
        )
        if not self.has_core:
            core = replace(core, field=core.field / max(math.hypot(*core.field) / weak.spread / _STRONGEST_FIELD, 1))
        return Split(core, Population(weak.matched(drawn), core.spin))


def copy_has_them(some: Population, weak: Population) -> bool:
    """Whether these make most of the field of the weak nuclei, and keep their own rates in the small copy."""
    return 2 * some.spread**2 > weak.spread**2 and bool(some.nuclei.own_rates.max() <= _FASTEST_OWN * weak.spread)


def splits(system: SpinSystem) -> list[Split]:
    """First with no strong nuclei, and then with as many more as double the effective number of the others."""
    found, nuclei = [Split.all_weak(system)], system.nuclei
    (system, everything), is_weak = found[0], np.ones(nuclei.spins.size, bool)
    each, to_beat = everything.shares / nuclei.counts, 2 * everything.effective_count
    while True:
        is_weak[np.where(is_weak, each, -1).argmax()] = False
        core, shares = replace(system, nuclei=nuclei.select(~is_weak)), everything.shares[is_weak]
        if not core.has_at_most(_MOST_CORE_STATES) or nuclei.counts[is_weak].sum() < FEWEST_WEAK:
            return found
        if (effective_count := shares.sum() ** 2 / (shares @ each[is_weak])) >= to_beat:
            found.append(Split(core, Population(nuclei.select(is_weak), system.spin)))
            to_beat = 2 * effective_count


def first_useful(found: list[Split]) -> int:
    """The first whose weak nuclei have a nearly Gaussian field, or else 0."""
    return next((index for index, split in enumerate(found) if split.weak.effective_count >= _NEARLY_GAUSSIAN), 0)
