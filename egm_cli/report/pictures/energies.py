"""Energies: against 1/N, and by sector."""

from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.arrays import Array, groups
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.report.pictures.style import COLOURS, GREY, labelled, legend, styles, visible_on_a_line
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 9
_SWING = 0.015  # of the height of a picture: about the radius of a marker


class Curve(NamedTuple):
    sizes: Array  # rising
    values: Array
    polynomial: Array | None  # in 1/N


def _followed_down_to(x: Array, y: Array, coefficients: Array) -> int:
    """The index of the smallest size down to which the polynomial stays near the points.

    It is made for the limit, and may swing widely between the small sizes, or beyond those that it goes through.
    """
    for index in range(x.size - 1, 0, -1):
        between = np.linspace(x[index], x[index - 1], 9)
        chord = np.linspace(y[index], y[index - 1], 9)
        if np.abs(polynomial.polyval(between, coefficients) - chord).max() > _SWING * np.ptp(y):
            return index
    return 0


def draw_curves(axes: "Axes", curves: dict[str, Curve], limit: float) -> None:
    """E/N against 1/N, by its name in the legend, with the extrapolations and the exact limit."""
    for (name, (sizes, values, fit)), style in zip(curves.items(), styles(), strict=False):
        axes.plot(1 / sizes, values, **style, label=name)
        if fit is not None:
            end = _followed_down_to(1 / sizes, values, fit)
            x = np.linspace(0, 1 / sizes[end], 200)
            axes.plot(x, polynomial.polyval(x, fit), color=style["color"], linewidth=0.8)
            axes.plot(1 / sizes[: end + 1], values[: end + 1], ":", color=style["color"], linewidth=0.8)
    if any(curve.polynomial is not None for curve in curves.values()):
        axes.plot([], [], color=GREY, linewidth=0.8, label="extrapolation")
    axes.plot(0, limit, "*", color="black", markersize=7, label=f"exact limit ${limit:.6f}$", zorder=4)
    axes.set(xlabel="$1/N$", ylabel="$E/N$")
    legend(axes)


def sector_in_field(result: Result) -> str | None:
    """The column that tells the sectors of a model in a field."""
    return next((key for key in ("projection", "parity") if key in result.columns), None)


def draw_levels(axes: "Axes", result: Result) -> None:
    keys = [key] if (key := sector_in_field(result)) else [key for key in "lm" if np.any(result[key] != NO_SECTOR)]
    known = np.flatnonzero(np.isfinite(result["energy"]))
    sectors = [known[rows] for rows in groups(np.zeros(known.size), *(result[key][known] for key in keys[::-1]))]
    for column, (rows, colour) in enumerate(zip(sectors, cycle(COLOURS), strict=False)):
        energies = visible_on_a_line(result["energy"][rows])
        axes.hlines(energies, column - 0.35, column + 0.35, color=colour, linewidth=0.8 if energies.size < 60 else 0.3)
    axes.set(ylabel=labelled("$E$", result.units.get("energy")), xlim=(-0.6, len(sectors) - 0.4), xticks=[])
    if keys:
        shown = np.arange(len(sectors))[:: 1 + len(sectors) // _MOST_TICKS]
        names = [", ".join(f"{result[key][sectors[column][0]]:g}" for key in keys) for column in shown]
        axes.set_xticks(shown, [f"({name})" if len(keys) > 1 else name for name in names])
        axes.set(xlabel={"l": "sector $l$", "lm": "sector $(l, m)$"}.get("".join(keys), keys[0]))
