"""A list of lines, and what is summed from it."""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels

# An element within its error is 0. In units of its spin, one below the first always is, and one above the second never.
_ZERO = 1e-13, 1e-8
ROUNDING_OF_ENERGY = 1e-12  # of the largest


class Finals(NamedTuple):
    """The states that lines lead to."""

    energy: Array
    l: Array
    m: Array
    labels: Labels | None  # a sample has none


class Lines(NamedTuple):
    omega: Array
    axis: Array  # 0, 1 or 2
    weight: Array
    error: Array  # of the weight
    final: Array  # the place among the `Finals`
    method: Array
    elements: Array  # (lines, sites), or (lines, 0) if they are left out
    elements_error: Array  # the largest of any site, in units of its spin

    def take(self, rows: Array) -> "Lines":
        return Lines(*(column[rows] for column in self))


class Spectrum(NamedTuple):
    lines: Lines
    finals: Finals
    nearest_missing: float = math.nan  # no line that is left out has a smaller |ω|, but for static ones

    @staticmethod
    def empty() -> "Spectrum":
        numbers, codes = np.zeros(0), np.zeros(0, int)
        lines = Lines(numbers, codes, numbers, numbers, codes, codes, np.zeros((0, 0)), numbers)
        return Spectrum(lines, Finals(numbers, codes, codes, None))


def stands_out(elements: Array, error: Array) -> Array:
    """Whether elements differ from 0. Both are in units of the spin."""
    return np.abs(elements) > np.clip(error, *_ZERO)


def weights_with_errors(elements: Array, error: Array) -> tuple[Array, Array]:
    size = np.abs(elements)
    return size**2, error * (2 * size + error)


def nearest_beyond(omega: Array, static: float) -> float:
    return float(np.abs(omega).min(initial=math.inf, where=np.abs(omega) > static))


def missing_share(weights: Array, spin: float) -> float:
    """By the sum rule: the weights of all lines add up to s(s + 1). Negative if they exceed that."""
    return 1 - float(weights.sum()) / (spin * (spin + 1))


class Summary(NamedTuple):
    """The last three have a value for each axis."""

    missing: float
    ordered_moment: Array
    susceptibility: Array
    susceptibility_bound: Array  # NaN if it is not known where the missing weight lies


def summarise(lines: Lines, spin: float, static: float, beta: float, nearest_missing: float) -> Summary:
    """Lines with |ω| up to `static` make the ordered moment. Each other one adds its weight, times a factor, to χ.

    At the inverse temperature β the factor is 2 tanh(βω/2)/ω, which is positive. An infinite β stands for a single
    initial level, which may be an excited one. The factor is then 2/ω, with its sign.
    """
    missing, is_static = max(missing_share(lines.weight, spin), 0), np.abs(lines.omega) <= static

    def by_axis(values: Array, rows: Array) -> Array:
        return np.bincount(lines.axis[rows], values, 3).astype(float)

    moving, is_one_state = lines.take(~is_static), np.isinf(beta)
    factors = 2 / moving.omega * (1 if is_one_state else np.tanh(beta * moving.omega / 2))
    rounding = by_axis((moving.error + ROUNDING_OF_ENERGY * moving.weight) * np.abs(factors), ~is_static)
    # The lines of one axis add up to ⟨(Sᵅ)²⟩, which is at most s².
    absent = np.clip(spin**2 - np.bincount(lines.axis, lines.weight, 3), 0, missing * spin * (spin + 1))
    unseen = (absent + lines.error.sum()) * np.minimum(2 / nearest_missing, beta)
    moment = np.sqrt(by_axis(lines.weight[is_static], is_static))
    return Summary(missing, moment, by_axis(moving.weight * factors, ~is_static), rounding + unseen)
