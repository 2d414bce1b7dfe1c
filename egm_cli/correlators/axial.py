"""All that is special in the three limits of k, where two axes have the same couplings.

The linear systems cannot tell those axes apart. Their correlations are equal, except in a state that joins the
projections +1 and −1 on the third axis. For that one, `splitting` gives an equation for their difference.

In the rational limit without a field the roots do not know the projection at all. What tells the members of a multiplet
apart is the sum of the correlations over all partners, along each axis.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from egm_cli.arrays import Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.paths.labels import Labels
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model


class AxialLimit(ABC):
    """As k leaves its end, Rⱼ changes by a multiple of  Σᵢ weight(zⱼ − zᵢ) (SⱼᵃSᵢᵃ − SⱼᵇSᵢᵇ)."""

    equal_axes: ClassVar[tuple[int, int]]  # a and b

    @abstractmethod
    def weight(self, distance: Array) -> Array: ...

    @abstractmethod
    def field(self, distance: Array) -> Array:
        """What the root that then comes in from infinity adds to P, in the same unit."""

    @abstractmethod
    def parity(self, l: Array | int, m: Array | int) -> Array | int:
        """Of the two numbers of a sector, the one that tells the two states of such a pair apart."""


class _Trigonometric(AxialLimit):
    equal_axes = 0, 1

    def weight(self, distance: Array) -> Array:
        return np.sin(distance)

    def field(self, distance: Array) -> Array:
        return -np.sin(2 * distance)

    def parity(self, l: Array | int, m: Array | int) -> Array | int:
        return m


class _Hyperbolic(AxialLimit):
    equal_axes = 1, 2

    def weight(self, distance: Array) -> Array:
        return np.sinh(2 * distance)

    def field(self, distance: Array) -> Array:
        return np.sinh(4 * distance)

    def parity(self, l: Array | int, m: Array | int) -> Array | int:
        return l


class _Rational(_Trigonometric):
    def weight(self, distance: Array) -> Array:
        return 0 * distance

    def field(self, distance: Array) -> Array:
        return 0 * distance


LIMITS: dict[float, AxialLimit] = {0: _Trigonometric(), 1: _Hyperbolic(), RATIONAL: _Rational()}  # by k


class Symmetry(NamedTuple):
    """What the labels of B states tell."""

    sign: Array  # of `splitting`, at the reduced sites; 0 for a state whose equal axes are alike
    totals: Array  # (B, 3): Σᵢ ⟨SⱼᵅSᵢᵅ⟩ with i = j, over the ⟨Sⱼ⟩ of the roots; NaN where it is not known

    @staticmethod
    def of(model: Model, labels: Labels) -> "Symmetry":
        sign, totals = np.zeros(len(labels), int), np.full((len(labels), 3), np.nan)
        projections = labels.projections(model)
        if model.has_field:
            totals[:, axis_of(model.k)] = projections
        elif model.k == RATIONAL:  # within a multiplet J, Sⱼ is a multiple of the total spin
            J, sign = labels.top_spin(model), (projections == 1) * (3 - 2 * labels.top)
            across, difference = (J * (J + 1) - projections**2) / 2, sign * J * (J + 1) / 4
            totals = np.transpose([across + difference, across - difference, projections**2] / np.maximum(J, 0.5))
        elif model.k in LIMITS:
            l, m = labels.sectors(model)
            sign = (projections == 1) * sign_of_splitting(model.k, l, m + round(2 * model.spins @ model.turns))
        return Symmetry(sign, totals)

    def take(self, rows: Array | list[int]) -> "Symmetry":
        return Symmetry(self.sign[rows], self.totals[rows])


def axis_of(k: float) -> int:
    """The third axis. A rational model in a field is solved as if that lay along z."""
    return 3 - sum(LIMITS[k].equal_axes)


def needs_moment(numbers: Arithmetic) -> bool:
    return numbers.k == RATIONAL or bool(numbers.torus.b)


def in_given_axes(model: Model, values: Array) -> Array:
    """Of correlations of shape (B, 3, N), found with the axis of a rational model along z."""
    if not (model.k == RATIONAL and model.has_field):
        return values
    return values[:, :1] + model.axis[:, None] ** 2 * (values[:, 2:] - values[:, :1])


def breaks_symmetry(k: float, total_spin: float, finite_roots: int) -> bool:
    """Whether the state joins the projections +1 and −1, so that its two equal axes differ."""
    return k in LIMITS and finite_roots == total_spin - 1


def splitting(k: float, roots: Array, velocity: Array, spins: Array, z: Array, site: int) -> Array:
    """The mean of the sum in `AxialLimit`, for B states of the even sector; 0 unless they break the symmetry.

    The root at infinity comes in at the place that the sum rule gives it. `velocity` is ∂λ/∂zⱼ.
    """
    if not breaks_symmetry(k, round(2 * size_of(spins.sum(keepdims=True))[0]) / 2, roots.shape[1]):
        return np.zeros(len(roots))
    incoming, field = (z @ spins - roots.sum(axis=1))[:, None], LIMITS[k].field
    return spins[site] * field(z[site : site + 1] - incoming)[:, 0] - (velocity * field(roots - incoming)).sum(axis=1)


def sign_of_splitting(k: float, l: Array | int, m: Array | int) -> Array | int:
    return 1 - 2 * (LIMITS[k].parity(l, m) % 2)


def digits_lost(k: float) -> int:
    """Near an end two couplings differ only by k, or by (1 − k)². At the end itself, the symmetry tells them apart."""
    return 0 if k in LIMITS else round(-math.log10(k) - 2 * math.log10(1 - k))


def kernel_less_coupling(numbers: Arithmetic, u: Array) -> tuple[Array, Array]:
    """φ − Jˣ and its slope. It has no pole at 0, and vanishes at k = 1."""
    if numbers.k == 1:
        return 0 * u, 0 * u
    value, slope = numbers.long_kernel.with_slope(u - 2 * numbers.torus.constants[0])
    return 2 * value, 2 * slope
