"""Weak nuclei whose own frequency is near that of the central spin. They can flip it, so its precession lasts."""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import NEGLIGIBLE, RARE_FIELD
from egm_cli.autocorrelation.reductions.representatives import Population

_HIGHEST_LINE = 2.3  # of a Q, over the root mean square of its lines


class Resonance(NamedTuple):
    nuclei: Population  # that may have a line at the frequency |B|. Their field is the *drive*
    frequency: float  # the highest of those lines

    @staticmethod
    def of(weak: Population, b: Array) -> "Resonance | None":
        nuclei, field, reach = weak.nuclei, math.hypot(*b), (RARE_FIELD + 1) * weak.spread
        larmor, width = np.linalg.norm(nuclei.zeeman, axis=1), _HIGHEST_LINE * nuclei.quadrupole_rates
        weakest = max(field - reach, weak.spread / 2)  # |B| is seldom less than half of σ
        reaches_field = (larmor + width > weakest) & (larmor - width < field + reach)
        resonant = Population(nuclei.select(reaches_field), weak.central_spin)
        if resonant.spread < NEGLIGIBLE / 2 * weak.spread:
            return None
        highest = min((larmor + width)[reaches_field].max(), field + reach)
        return Resonance(resonant, float(highest))

    def error(self, spread: float, times: Array) -> Array:
        """Over C(0). A share drive/σ of the trajectories turns about the drive, which is not quite Gaussian."""
        drive = self.nuclei.spread
        return drive / spread * np.minimum(drive * times, 1) / self.nuclei.effective_count
