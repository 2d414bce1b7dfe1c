"""The limit N → ∞ of a quantity, from polynomials in 1/N, with an estimate of its error."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.classical import classical_limit, quadrature
from egm_cli.acsm.observables import exact_limits
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import couplings, periods

FEWEST_SIZES = 3

_HIGHEST_DEGREE = 10
_RATIOS = (1.0, 1.4, 1.9)  # sizes closer than this are thinned out: they only magnify rounding
_SAFETY = 3
_ASYMPTOTIC = 0.01  # a relative error above this says that the sizes are too small for the estimate itself
ROUNDING = 1e-14  # relative error of a scan's values


class Limit(NamedTuple):
    value: float
    error: float
    exact: float
    coefficients: Array  # of 1, 1/N, 1/N², …
    sizes: Array  # the points used
    values: Array


class _Series(NamedTuple):
    """Points in order of falling N."""

    sizes: Array
    values: Array
    noise: Array  # what each value may hold that is no power of 1/N
    control: Array  # relative distance to its limit of a like quantity whose limit is known

    def take(self, which: Array | slice) -> "_Series":
        return _Series(*(column[which] for column in self))


def extrapolate(system: System, top: int, quantity: str, rows: dict[str, Array], degree: int | None) -> Limit:
    """`rows` are columns of a scan. With a `degree`, the least-squares polynomial through all the points.

    Without, the interpolating polynomial through the largest sizes whose estimated error is least.
    """
    order = np.argsort(-rows["n"])
    series = _Series(rows["n"], rows[quantity], *_irregularities(system, top, quantity, rows)).take(order)
    error, used = min((_best_window(_thinned(series, ratio)) for ratio in _RATIOS), key=lambda pair: pair[0])
    coefficients = _fit(used, used.sizes.size - 1)
    if degree is not None:
        best, used, coefficients = coefficients[0], series, _fit(series, degree)
        error += abs(coefficients[0] - best)
    if quantity.startswith("re_") and not system.symmetric:
        error += _SAFETY * _change_of_bend(series._replace(values=(rows["re_max"] - rows["re_min"])[order]))
    if error > _ASYMPTOTIC * abs(coefficients[0]) and (quantity, top) != ("gap", 1):
        error *= _SAFETY
    exact = exact_limits(system, top)[quantity]
    return Limit(float(coefficients[0]), error, exact, coefficients, used.sizes[::-1], used.values[::-1])


def _weights(sizes: Array) -> Array:
    """The value at 1/N = 0 of the interpolating polynomial is `weights @ values`."""
    ratios = sizes[:, None] / (sizes[:, None] - sizes + np.diag(sizes))
    return ratios.prod(axis=1)


def _interpolate(series: _Series) -> float:
    return float(series.values[0] + _weights(series.sizes) @ (series.values - series.values[0]))


def _fit(series: _Series, degree: int) -> Array:
    smallest = float(series.sizes.min())
    x, y = smallest / series.sizes, series.values - series.values[0]
    if degree + 1 < x.size:
        coefficients = polynomial.polyfit(x, y, degree, full=True)[0]
    else:  # Newton's divided differences stay accurate over many decades of N, where a Vandermonde matrix does not
        for level in range(1, x.size):
            y[level:] = (y[level:] - y[level - 1 : -1]) / (x[level:] - x[:-level])
        coefficients = y[-1:]
        for node, difference in zip(x[-2::-1], y[-2::-1], strict=True):
            coefficients = np.append(difference, coefficients) - node * np.append(coefficients, 0)
    coefficients[0] += series.values[0]
    return coefficients * smallest ** np.arange(degree + 1.0)


def _thinned(series: _Series, ratio: float) -> _Series:
    kept = [0]
    for index in range(1, series.sizes.size):
        if series.sizes[index] * ratio <= series.sizes[kept[-1]]:
            kept.append(index)
    return series.take(np.array(kept))


def _best_window(series: _Series) -> tuple[float, _Series]:
    best = math.inf, series
    control = series._replace(values=series.control)
    for count in range(FEWEST_SIZES, min(series.sizes.size, _HIGHEST_DEGREE + 2) + 1):
        window = series.take(np.s_[:count])
        missed = abs(_interpolate(control.take(np.s_[:count])))
        truncation = max(_change(series, count), _change(control, count)) + missed
        error = _SAFETY * truncation + np.abs(_weights(window.sizes)) @ window.noise
        best = min(best, (float(error), window), key=lambda pair: pair[0])
    return best


def _change(series: _Series, count: int) -> float:
    """How the limit from the `count` largest sizes moves when the largest is left out.

    That is the most sensitive test: it also sees terms that are no power of 1/N. As one such change can be
    small by accident, the changes of the next smaller and the next larger window count too.
    """
    shorter, short, limit, longer = (_interpolate(series.take(np.s_[:n])) for n in range(count - 2, count + 2))
    without_largest = _interpolate(series.take(np.s_[1:count]))
    expected = (short - shorter) * series.sizes[count - 1] / series.sizes[0] / 3
    return float(max(abs(limit - without_largest), abs(limit - longer), abs(expected)))


def _change_of_bend(widths: _Series) -> float:
    """An arc whose width is still changing fast may yet bend the other way, which swaps its two extremes."""
    change = abs(_interpolate(widths.take(np.s_[:2])) - float(widths.values[0]))
    return change if change > widths.values[0] / 4 else 0.0


def _irregularities(system: System, top: int, quantity: str, rows: dict[str, Array]) -> tuple[Array, Array]:
    """The noise and the control of `_Series`."""
    n, size = rows["n"].astype(float), np.abs(rows[quantity])
    noise = ROUNDING * np.abs(rows["energy"] if quantity == "gap" else size)
    # A bath that reaches near 0, or whose density has corners, is summed irregularly. The classical energy
    # shows how much, because its limit is known.
    energy = classical_limit(system)
    ratio = rows["classical_per_spin"] / energy
    control = (ratio - 1) * (abs(energy) if quantity.endswith("per_spin") else size[n.argmax()])
    if quantity == "lambda1_n":  # inverse to the energy; and a bound root left of 0 is stored beside 2K
        control = (1 / ratio - 1) * system.central_spin / (2 * energy)
        noise = noise + ROUNDING * n * (system.central_spin > 1) / 10
    if quantity == "classical_per_spin":
        return noise, control
    # Until tunnelling between +x and −x has died out, the bath does not yet feel that Jˣ exceeds Jʸ.
    z, weights = quadrature(system)
    x, y, _ = couplings(z, system.k) @ weights
    action = 4 * system.bath_spin * math.sqrt(system.k) * n / (1 + top // 2) * _confinement(system)
    unsettled = np.exp(-action) * (system.k > 0)
    noise = noise + unsettled * (math.sqrt(1 - y / x) * abs(energy) if quantity == "gap" else (1 - y / x) * size)
    if quantity.startswith("re_"):
        # The extreme root lies on the arc's extreme or beside it, by the parity of their number.
        arc = np.array([system.pattern(int(count), top).arc for count in n])
        if np.ptp(arc % (2 * np.array([system.sheets(int(count)) for count in n]))) or not system.symmetric:
            noise = noise + (rows["re_max"] - rows["re_min"]) * (np.pi / arc) ** 2
    return noise, control


def _confinement(system: System) -> float:
    """How much a wide bath lowers the barrier: its sites pull the top's potential out of step."""
    return float(np.sinc((system.b - system.a) / (4 * periods(system.k)[0])))
