"""What every route starts from: the probe, its field, and the spins around it, in a unit of energy of order one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.bath import Bath
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.model import Model, spin_variance, unit_near

MOST_TYPICAL = 1 << 32  # states
SINGLE_PRECISION = 2e-5  # of C(0): the least error of a state that is evolved, from rounding and interpolation


class Spins(NamedTuple):
    """H = Σ_{i<j} Σ_α exchange[α, i, j] SᵢᵅSⱼᵅ + field·S₀. The probe is spin 0."""

    spins: Array  # (N,)
    exchange: Array  # (3, N, N), symmetric
    field: Array  # (3,)

    @property
    def dimension(self) -> float:
        return float(np.prod(2 * self.spins + 1))

    @property
    def norm(self) -> float:
        """A bound on ‖H‖. A spin s with bonds Aⱼ to spins sⱼ adds at most s (Σ Aⱼsⱼ + max Aⱼ)."""
        strongest = np.triu(np.abs(self.exchange).max(axis=0))
        stars = self.spins @ (strongest @ self.spins + strongest.max(axis=1))
        return float(stars + self.spins[0] * np.linalg.norm(self.field))


class Star(NamedTuple):
    """A central spin in its bath."""

    spin: float
    bath: Bath
    field: Array

    @property
    def at_zero(self) -> float:
        return spin_variance(self.spin)

    @property
    def fast_time(self) -> float:
        return 1 / math.sqrt(self.bath.variances.max())


@dataclass(frozen=True, eq=False)
class Problem:
    """Energies are in `unit`, and times in its inverse."""

    model: Model
    site: int
    field: Array  # C does not depend on the signs of its components, so they are dropped
    unit: float

    @staticmethod
    def of(model: Model, site: int, field: Array) -> "Problem":
        weights = model.weights - model.weights[site]
        if not weights.any():  # H = 0, so the other spins do not matter
            model, site, weights = Model(model.k, model.spins[[site]], np.zeros(1), np.zeros(1)), 0, np.zeros(1)
        unit = unit_near(max(np.abs(weights).max(), np.abs(field).max()))
        return Problem(replace(model, weights=weights / unit), site, np.abs(field) / unit, unit)

    @property
    def spin(self) -> float:
        return float(self.model.spins[self.site])

    @property
    def at_zero(self) -> float:
        """C(0)."""
        return spin_variance(self.spin)

    @cached_property
    def bath(self) -> Bath | None:
        """If the probe is a central spin: one whose partners have no bonds among themselves."""
        others = np.delete(self.model.weights, self.site)
        return Bath.around(self.model, self.site) if others.size and np.ptp(others) == 0 else None

    @property
    def star(self) -> Star:
        assert self.bath is not None
        return Star(self.spin, self.bath, self.field)

    @property
    def is_small(self) -> bool:
        """Whether a route may hold a whole state."""
        return self.model.has_at_most(MOST_TYPICAL)

    @cached_property
    def spins(self) -> Spins:
        """For a model that is small enough to be treated whole."""
        order = np.argsort(np.arange(self.model.z.size) != self.site, kind="stable")
        return Spins(self.model.spins[order], self.model.exchange()[:, order][:, :, order], self.field)

    @cached_property
    def _moments(self) -> tuple[Array, float]:
        """Σᵢ vᵢ (Jᵢᵅ)² for each axis, and Σᵢ vᵢ |Jᵢ|⁴, over the probe's bonds. v is the variance of a spin."""
        model, second, fourth = self.model, np.zeros(3), 0.0
        partners = np.flatnonzero(model.weights)
        for part in blocks(partners.size, 1 << 14):
            i = partners[part]
            squares = (model.weights[i] * couplings(model.z[i] - model.z[self.site], model.k)) ** 2
            second += (squares * spin_variance(model.spins[i])).sum(axis=1)
            fourth += (squares.sum(axis=0) ** 2 * spin_variance(model.spins[i])).sum()
        return second, fourth

    @property
    def variances(self) -> Array:
        """Of the three components of the field that the other spins put on the probe."""
        return self._moments[0]

    @property
    def curvature(self) -> Array:
        """−C″(0) along each axis: C(0) times the mean square of the field across it."""
        squares = self.variances + self.field**2
        return self.at_zero * (squares[[1, 2, 0]] + squares[[2, 0, 1]])

    @property
    def fast_rate(self) -> float:
        """Of the first decay."""
        return math.sqrt(self.variances.max())

    @property
    def slow_rate(self) -> float:
        """At which the probe turns a typical partner."""
        second, fourth = self._moments
        return self.spin * math.sqrt(fourth / second.sum() / 3) if fourth else 0.0

    @cached_property
    def highest_frequency(self) -> float:
        """A strict bound for a small model. In a large bath, the weight above it is far below any route's error."""
        if self.bath is None or self.is_small:
            return 2 * self.spins.norm
        return self.bath.highest_frequency(self.spin, self.field)


class Curves(NamedTuple):
    values: Array  # (3, times)
    error: Array  # (times,), for all three


class Request(NamedTuple):
    times: Array  # sorted, from 0
    wanted: Array  # which of them have to meet the tolerance
    tolerance: float
    end_of_record: float = math.inf  # a later time that is not wanted is not worth a longer run

    def until(self, horizon: float) -> "Request":
        worthwhile = (self.times <= horizon) & (self.wanted | (self.times <= self.end_of_record))
        count = np.flatnonzero(worthwhile)[-1] + 1
        return self._replace(times=self.times[:count], wanted=self.wanted[:count])

    def excess(self, error: Array) -> float:
        """The largest error at a wanted time, over the tolerance."""
        return float(error[self.wanted].max(initial=0) / self.tolerance)
