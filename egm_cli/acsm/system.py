"""A central spin at z = 0 and a bath on [a, b], at any number of spins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model

MOST_SPINS = 20_000_000

Density = tuple[tuple[float, float], ...]


class Pattern(NamedTuple):
    """How many finite roots of each kind a state has, in the order in which they are kept."""

    bound: int  # near the central spin
    loose: int  # one for each quantum of excitation, on Im λ = K′/2 above the bath
    arc: int  # near the line Re λ = K + mean site


@dataclass(frozen=True)
class System:
    """`density` has the corners (z, ρ) of a piecewise linear density from a to b. None is uniform."""

    k: float
    a: float
    b: float
    central_spin: float
    bath_spin: float
    density: Density | None

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """The corners of the density, normalised to unit area."""
        z, rho = np.array(self.density or ((self.a, 1.0), (self.b, 1.0))).T
        z[[0, -1]] = self.a, self.b
        rho /= rho.max()
        return z, rho / np.trapezoid(rho, z)

    @property
    def uniform(self) -> bool:
        return bool(np.ptp(self.profile[1]) == 0)

    @property
    def symmetric(self) -> bool:
        z, rho = self.profile
        return bool(np.abs(np.interp(self.a + self.b - z, z, rho) - rho).max() <= 1e-13 * rho.max())

    def bath(self, n: int) -> Array:
        """The n − 1 sites: site j sits at quantile (j − 1)/(n − 2) of the density."""
        if self.uniform:
            return np.linspace(self.a, self.b, n - 1)
        z, rho = self.profile
        filled = np.flatnonzero(rho[:-1] + rho[1:])
        mass = np.cumsum([0, *(np.diff(z) * (rho[:-1] + rho[1:]))[filled]])
        quantile = np.linspace(0, mass[-1], n - 1)
        # Where the density is 0 the site is too sensitive to leave to rounding: it goes to the first such point.
        first, last = (np.searchsorted(quantile, mass + side * 1e-13 * mass[-1]) for side in (-1, 1))
        for corner in np.flatnonzero(first < last):
            quantile[first[corner] : last[corner]] = mass[corner]
        piece = np.clip(np.searchsorted(mass, quantile) - 1, 0, filled.size - 1)
        # Solve the quadratic from the nearer end of the piece: the density may vanish at the other.
        from_right = 2 * quantile > mass[piece] + mass[piece + 1]
        end = filled[piece] + from_right
        area = quantile - mass[piece + from_right]  # twice the signed area between that end and the site
        slope = (np.diff(rho) / np.diff(z))[filled][piece]
        denominator = rho[end] + np.sqrt(rho[end] ** 2 + slope * area)
        return z[end] + area / np.where(area == 0, 1, denominator)

    def model(self, n: int) -> Model:
        spins, weights = np.full(n, self.bath_spin), np.zeros(n)
        spins[0], weights[0] = self.central_spin, -1
        return Model(self.k, spins, np.concatenate([[0], self.bath(n)]), weights)

    def moved(self, shift: float) -> "System":
        """With the bath moved along z."""
        density = self.density and tuple((z + shift, rho) for z, rho in self.density)
        return replace(self, a=self.a + shift, b=self.b + shift, density=density)

    def size(self, model: Model) -> int:
        """The n of one of its models."""
        return model.z.size

    def bound_count(self, n: int) -> int:
        """The d of the central spin in the low states: it is as antiparallel to the bath as it can be."""
        return round(2 * min(self.central_spin, (n - 1) * self.bath_spin))

    def top_spin(self, n: int) -> float:
        return (n - 1) * self.bath_spin + self.central_spin - self.bound_count(n)

    def sheets(self, n: int) -> int:
        return 2 if self.top_spin(n) % 1 else 1

    def label(self, n: int, top: int, sites: int | None = None) -> Labels:
        """The state `top` of those in which the central spin opposes the bath. `top` is no rank in energy.

        With `sites` = 2, the bath is one large spin.
        """
        bound = np.zeros((1, sites or n), np.int16)
        bound[0, 0] = self.bound_count(n)
        return Labels(bound, np.array([top]))

    def pattern(self, n: int, top: int) -> Pattern:
        J, sheets = self.top_spin(n), self.sheets(n)
        if self.k == RATIONAL:
            return Pattern(self.bound_count(n), 0, 0)
        if self.k == 0:
            return Pattern(self.bound_count(n), 0, int(J) - (top + 2 - sheets) // 2)
        arc = 0 if self.k == 1 else round(sheets * (J - top // 2))
        return Pattern(sheets * self.bound_count(n), sheets * (top // 2), arc)


def panels(a: float, b: float, widest: float) -> Array:
    """Edges from a to b. No panel is wider than half its distance from the central spin, or than `widest`."""
    edges = [a]
    while edges[-1] < b:
        edges.append(min(edges[-1] + min(edges[-1] / 2, widest), b))
    return np.array(edges)
