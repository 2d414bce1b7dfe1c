"""Energies: against 1/N, by sector, and their limit against a parameter."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.classical import classical_limit
from egm_cli.acsm.extrapolation import FEWEST_SIZES, extrapolate
from egm_cli.arrays import Array
from egm_cli.config.systems import build_system
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.report.panels.common import COLOURS, GREY, legend, styles, visible
from egm_cli.results.record import Result
from egm_cli.runs.base import stored_config

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND_LINES = 6
_SWING = 0.015  # of the height of a picture: about the radius of a marker
_PARAMETERS = {
    "k": "$k$",
    "a": "$a$",
    "b": "$b$",
    "bath_spin": "bath spin",
    "central_spin": "$s_1$",
    "top": "top",
}


class _Curve(NamedTuple):
    sizes: Array  # rising
    values: Array
    polynomial: Array | None  # in 1/N


def _energy_curves(result: Result, degree: int | None) -> tuple[dict[str, _Curve], float]:
    """E/N by its name in the legend, and the exact limit."""
    quantities, curves = {"quantum": "energy_per_spin", "classical": "classical_per_spin"}, {}
    if result.command == "extrapolate":
        for name, quantity in quantities.items():
            row = np.flatnonzero(result["quantity"] == quantity)[0]
            curves[name] = _Curve(*(result.arrays[f"{part}/{row}"] for part in ("sizes", "values", "coefficients")))
        return curves, result["exact"][row]
    config = stored_config(result)
    system, sizes = build_system(config), result["n"]
    if result.command == "classical":
        curves["classical"] = _Curve(sizes[sizes > 0], result["energy_per_spin"][sizes > 0], None)
    else:
        enough = len(result) >= FEWEST_SIZES
        for name, quantity in quantities.items():
            fit = extrapolate(system, config.scan.top, quantity, result.columns, degree) if enough else None
            curves[name] = _Curve(sizes, result[quantity], fit.coefficients if fit else None)
    return curves, classical_limit(system)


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


def draw_energy(axes: "Axes", result: Result, degree: int | None = None) -> None:
    """Quantum and classical E/N against 1/N, with the extrapolation and the exact limit."""
    curves, limit = _energy_curves(result, degree)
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


def draw_levels(axes: "Axes", result: Result) -> None:
    sectors = sorted(set(zip(result["l"].tolist(), result["m"].tolist(), strict=True)))
    for column, ((l, m), colour) in enumerate(zip(sectors, cycle(COLOURS), strict=False)):
        energies = visible(result["energy"][(result["l"] == l) & (result["m"] == m)] + 0j).real
        axes.hlines(energies, column - 0.35, column + 0.35, color=colour, linewidth=0.8 if energies.size < 60 else 0.3)
    half_integer = all(m == NO_SECTOR for _, m in sectors)
    axes.set_xticks(range(len(sectors)), [str(l) if half_integer else f"({l}, {m})" for l, m in sectors])
    axes.set(xlabel="sector $l$" if half_integer else "sector $(l, m)$", ylabel="$E$", xlim=(-0.6, len(sectors) - 0.4))


def draw_limits(axes: "Axes", result: Result) -> None:
    """The limit of E/N against the parameter with most values; one series for each value of the others."""
    rows = [row for row in result if row["quantity"] == "energy_per_spin"]
    counts = {key: len({str(row[key]) for row in rows}) for key in (*_PARAMETERS, "density")}
    along = max(_PARAMETERS, key=lambda key: counts[key])
    # `b: K` moves with k, and is not a parameter of its own.
    at_end = [{**row, "b": "K"} if along == "k" and row["b"] == periods(row["k"])[0] else row for row in rows]
    densities = list(dict.fromkeys(str(row["density"]) for row in rows))
    others = [key for key in _PARAMETERS if key != along and counts[key] > 1]
    series: dict[str, list[dict[str, Any]]] = {}
    for row in at_end:
        parts = [f"{_PARAMETERS[key]} = {row[key]:{'' if row[key] == 'K' else '.6g'}}" for key in others]
        parts += [f"density {densities.index(str(row['density'])) + 1}"] * (len(densities) > 1)
        series.setdefault(", ".join(parts) or "extrapolated", []).append(row)
    names = [textwrap.fill(name, 50) for name in series]
    columns = 2 if max(map(len, names)) <= 24 else 1
    room = sum(name.count("\n") + 1 for name in names) <= _LEGEND_LINES * columns
    for name, points, style in zip(names, series.values(), styles(), strict=False):
        x, limit, error, exact = np.array(sorted((p[along], p["limit"], p["error"], p["exact"]) for p in points)).T
        axes.errorbar(x, limit, error, **style, label=name if room else None)
        axes.plot(x, exact, color=style["color"], linewidth=0.6)
    axes.plot([], [], color=GREY, linewidth=0.6, label="exact values, joined")
    axes.set(xlabel=_PARAMETERS[along], ylabel=r"$E/N$ as $N \to \infty$")
    legend(axes, columns)
