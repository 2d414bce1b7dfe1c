"""Nuclei whose diagonal couplings J lie on one curve, as a distribution over one coordinate x along it.

Turning a nucleus by π changes the sign of two of its couplings. So the two larger ones are made positive, and x is
the third.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import LOST_IN_ROUNDING
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem
from egm_cli.gaudin.model import spin_variance

_STEEPEST = 10  # slope of a coupling over x. With more, neighbours in x are not alike


def why_no_bath(system: SpinSystem) -> str | None:
    nuclei = system.nuclei
    if (nuclei.hyperfine * (1 - np.eye(3))).any():
        return "needs diagonal couplings"
    x, J = _coordinate_and_couplings(nuclei)
    order = np.argsort(x)
    if np.any(np.abs(np.diff(J[:, order])) > _STEEPEST * np.diff(x[order]) + LOST_IN_ROUNDING * np.abs(J).max()):
        return f"needs couplings on a curve, none {_STEEPEST} times steeper than the weakest"
    return None


def _coordinate_and_couplings(nuclei: Nuclei) -> tuple[Array, Array]:
    given = nuclei.hyperfine.diagonal(axis1=1, axis2=2).T
    J = np.abs(given)
    axis = (J**2 @ nuclei.variances).argmin()
    J[axis] *= np.where((given < 0).sum(axis=0) % 2, -1, 1)
    return J[axis], J


@dataclass(frozen=True, eq=False)
class Bath:
    """G groups. Group g has counts[g, s] spins of size species[s]; the counts need not be whole."""

    curve: Callable[[Array], Array]  # J as a function of x
    x: Array  # (G,)
    counts: Array  # (G, S)
    species: Array  # (S,)
    variances: Array  # (3,), of the bath's field. The couplings are scaled to give exactly these

    @staticmethod
    def of(system: SpinSystem) -> "Bath":
        """With one group for each distinct coupling, in ascending order of x."""
        nuclei = system.nuclei
        x, J = _coordinate_and_couplings(nuclei)
        x, first, group = np.unique(x, return_index=True, return_inverse=True)
        species, kind = np.unique(nuclei.spins, return_inverse=True)
        counts = np.zeros((x.size, species.size))
        np.add.at(counts, (group, kind), nuclei.counts)
        # An interpolation needs two points.
        points, values = (x, J[:, first]) if x.size > 1 else (x + np.arange(2), J[:, [0, 0]])
        return Bath(PchipInterpolator(points, values, axis=1), x, counts, species, system.covariance.diagonal())

    @property
    def nuclei(self) -> Nuclei:
        group, kind = np.nonzero(self.counts)
        return Nuclei.with_couplings(self.species[kind], self.counts[group, kind], self.couplings[:, group])

    def in_place_of(self, system: SpinSystem) -> SpinSystem:
        """With these groups for its nuclei. Their counts must be whole."""
        return replace(system, nuclei=self.nuclei)

    def __len__(self) -> int:
        return self.x.size

    @cached_property
    def sizes(self) -> Array:
        """The variance of a component of each group's total spin."""
        return self.counts @ spin_variance(self.species)

    @cached_property
    def couplings(self) -> Array:
        """Shape (3, G)."""
        J = self.curve(self.x)
        J[J**2 @ self.sizes == 0] = 1  # a single group at x = 0 stands for couplings of both signs
        return J * np.sqrt(self.variances / (J**2 @ self.sizes))[:, None]

    def squared_coupling(self, x: Array) -> Array:
        """|J|²."""
        return (self.curve(x) ** 2).sum(axis=0)

    @cached_property
    def shares(self) -> Array:
        """What each group adds to the variance of the field, as a fraction; by species, in the shape of `counts`."""
        weights = self.squared_coupling(self.x)[:, None] * self.counts * spin_variance(self.species)
        return weights / weights.sum()
