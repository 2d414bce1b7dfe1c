"""The pictures. Each function draws one result onto given axes."""

import math
import textwrap
from collections.abc import Callable, Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.classical import classical_limit
from egm_cli.acsm.extrapolation import FEWEST_SIZES, extrapolate
from egm_cli.acsm.fit import arc_curve
from egm_cli.acsm.observables import arc_of
from egm_cli.arrays import Array, evenly
from egm_cli.bethe.equations import Torus
from egm_cli.config.systems import build_model, build_system
from egm_cli.elliptic import couplings, periods, wrap
from egm_cli.errors import InputError
from egm_cli.model import NO_SECTOR, Model
from egm_cli.results.record import Result
from egm_cli.runs.base import stored_config

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers. Each has a marker of its own too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
GREY = "#555555"

_MOST_MARKS = 600  # of one series: more could not be told apart, and would only swell the file
_MOST_STATES = 4
_LEGEND_LINES = 6
_SWING = 0.015  # of the height of a picture: about the radius of a marker


def _sized(style: dict[str, Any], size: float) -> dict[str, Any]:
    return style | {"markersize": size}


def _styles() -> Iterator[dict[str, Any]]:
    for colour, marker in cycle(zip(COLOURS, MARKERS, strict=True)):
        yield {"color": colour, "marker": marker, "linestyle": "none", "markersize": 4, "markerfacecolor": "none"}


def _thinned(values: Array, most: int = _MOST_MARKS) -> Array:
    return np.asarray(values[evenly(len(values), most)])


def _visible(points: Array) -> Array:
    """One of the points in each cell of a fine grid, so that a lone root is never dropped."""
    points = points[np.isfinite(points)]
    if points.size <= _MOST_MARKS:
        return points
    cell = max(np.ptp(points.real), np.ptp(points.imag)) / _MOST_MARKS
    return np.asarray(
        points[np.unique(np.rint(points.real / cell) * 1e7 + np.rint(points.imag / cell), return_index=True)[1]]
    )


def _legend(axes: "Axes", columns: int = 2) -> None:
    """Above the frame, where it hides no data."""
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, columnspacing=1, handletextpad=0.3
    )


def _model(result: Result) -> Model:
    config = stored_config(result)
    if result.command in ("acsm-scan", "classical"):
        return build_system(config).model(int(result["n"][result["n"] > 0].min()))
    return build_model(config)


def draw_roots(axes: "Axes", result: Result) -> None:
    """A scan's smallest and largest size, a few states each by itself, or many states by sector."""
    model, sites = _model(result), "sites $z_i$"
    if result.command == "acsm-scan":
        sizes, sites = _thinned(result["n"], 2), f"{model.z.size} sites"
        series = {f"$N = {n}$": result.arrays[f"roots/{n}"] for n in sizes}
        sheets = max(build_system(stored_config(result)).sheets(n) for n in sizes)
    else:
        sheets = Torus.of(model).sheets
        if len(result) <= _MOST_STATES:
            names = [f"E_{n + 1}" for n in range(len(result))] if len(result) > 1 else ["E"]
            series = {f"${name} = {result['energy'][n]:.7g}$": result["roots"][n] for n, name in enumerate(names)}
        else:
            series = {f"$l = {l}$": result["roots"][result["l"] == l].ravel() for l in (0, 1)}
    for order, ((name, roots), style) in enumerate(zip(series.items(), _styles(), strict=False)):
        shown = _visible(roots)
        size = 1.5 if shown.size > 80 else 6 - order if 1 < len(result) <= _MOST_STATES else 4
        style |= {"markersize": size, "zorder": 3 + (size > 2), "rasterized": shown.size > 2000}
        axes.plot(shown.real, shown.imag, **style, label=name)
    K, Kp = periods(model.k)
    z = _thinned(model.z % (2 * K) if math.isfinite(K) else model.z)
    axes.plot(z, 0 * z, "|", color="black", markersize=9, markeredgewidth=0.6, label=sites, zorder=5)
    frame: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "linestyle": "--", "zorder": 1}
    if math.isfinite(K * Kp):
        axes.plot(2 * K * np.array([0, 1, 1, 0, 0]), sheets * Kp / 2 * np.array([-1, -1, 1, 1, -1]), **frame)
    elif math.isfinite(K):
        for x in (0, 2 * K):
            axes.axvline(x, **frame)
    else:
        for y in (-1, 1):
            axes.axhline(y * sheets * Kp / 2, **frame)
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    _legend(axes, 3 if len(series) < 3 else 2)


def draw_arc(axes: "Axes", result: Result) -> None:
    """The arc at the largest size, with its fit."""
    config, n, fit = stored_config(result), int(result["n"][-1]), result["fit"][-1]
    system = build_system(config)
    arc = _thinned(arc_of(system, n, config.scan.top, result.arrays[f"roots/{n}"]), 150)
    if not arc.size:
        raise InputError(f"{result.path}: this state has no arc (at k = 1 its roots are at infinity)")
    y = np.linspace(arc.imag.min(), arc.imag.max(), 300)
    x = arc_curve(system.k, fit, wrap(y, periods(system.k)[1]))
    power = math.floor(math.log10(max(np.ptp(arc.real), 1e-15)))
    origin = round(float(arc.real.min()) - 10.0**power / 2, -power)
    unit = 10.0**power
    axes.plot((arc.real - origin) / unit, arc.imag, **_sized(next(_styles()), 3), label=f"$N = {n}$")
    axes.plot(
        (x - origin) / unit, y, color=COLOURS[1], label=r"$\alpha + \beta\,\mathrm{dn}(c_1 y)\,\mathrm{cn}(c_2 y)$"
    )
    axes.set(xlabel=rf"(Re $\lambda$ $-$ {origin:.{max(-power, 0)}f}) / $10^{{{power}}}$", ylabel=r"Im $\lambda$")
    _legend(axes)


def draw_arcs(axes: "Axes", result: Result, sizes: Array) -> None:
    """The arcs of several sizes, closing in on their limit."""
    config = stored_config(result)
    for n, style in zip(sizes, _styles(), strict=False):
        arc = _thinned(arc_of(build_system(config), n, config.scan.top, result.arrays[f"roots/{n}"]))
        axes.plot(arc.real, arc.imag, **_sized(style, 3 if arc.size < 40 else 1.5), label=f"$N = {n}$")
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    _legend(axes, 3)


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
        for name, quantity in quantities.items():
            enough = len(result) >= FEWEST_SIZES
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
    for (name, (sizes, values, fit)), style in zip(curves.items(), _styles(), strict=False):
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
    _legend(axes)


def draw_levels(axes: "Axes", result: Result) -> None:
    sectors = sorted(set(zip(result["l"].tolist(), result["m"].tolist(), strict=True)))
    for column, ((l, m), colour) in enumerate(zip(sectors, cycle(COLOURS), strict=False)):
        energies = _visible(result["energy"][(result["l"] == l) & (result["m"] == m)] + 0j).real
        axes.hlines(energies, column - 0.35, column + 0.35, color=colour, linewidth=0.8 if energies.size < 60 else 0.3)
    half_integer = all(m == NO_SECTOR for _, m in sectors)
    axes.set_xticks(range(len(sectors)), [str(l) if half_integer else f"({l}, {m})" for l, m in sectors])
    axes.set(xlabel="sector $l$" if half_integer else "sector $(l, m)$", ylabel="$E$", xlim=(-0.6, len(sectors) - 0.4))


def draw_couplings(axes: "Axes", result: Result) -> None:
    draw_model_couplings(axes, _model(result))


def draw_model_couplings(axes: "Axes", model: Model) -> None:
    """The three couplings against distance, with the distances from the first site marked."""
    K = periods(model.k)[0]
    sites = _thinned(np.abs(wrap(model.z[1:] - model.z[0], 2 * K)), 100)
    u = np.linspace(0.7 * sites.min(), min(K, 3 * sites.max() + 1), 400)
    for curve, axis, colour, dashes in zip(couplings(u, model.k), "xyz", COLOURS, ("-", "--", ":"), strict=False):
        axes.plot(u, curve, color=colour, linestyle=dashes, label=f"$J^{axis}$")
    axes.plot(sites, 0 * sites, "|", color="black", markersize=8, markeredgewidth=0.6, label="sites")
    axes.set(xlabel="distance $z$", ylabel="coupling", xlim=(0, None))
    _legend(axes, 4)


_PARAMETERS = {
    "k": "$k$",
    "a": "$a$",
    "b": "$b$",
    "bath_spin": "bath spin",
    "central_spin": "$s_1$",
    "top": "top",
}


def draw_limits(axes: "Axes", result: Result) -> None:
    """The limit of E/N against the parameter with most values; one series for each value of the others."""
    rows = [row for row in result if row["quantity"] == "energy_per_spin"]
    counts = {key: len({str(row[key]) for row in rows}) for key in (*_PARAMETERS, "density")}
    along = max(_PARAMETERS, key=lambda key: counts[key])
    # `b: K` moves with k, and is not a parameter of its own.
    at_end = [{**row, "b": "K"} if along == "k" and row["b"] == periods(row["k"])[0] else row for row in rows]
    densities = list(dict.fromkeys(str(row["density"]) for row in rows))
    series: dict[str, list[dict[str, Any]]] = {}
    for row in at_end:
        others = [key for key in _PARAMETERS if key != along and counts[key] > 1]
        parts = [f"{_PARAMETERS[key]} = {row[key]:{'' if row[key] == 'K' else '.6g'}}" for key in others]
        parts += [f"density {densities.index(str(row['density'])) + 1}"] * (len(densities) > 1)
        series.setdefault(", ".join(parts) or "extrapolated", []).append(row)
    names = [textwrap.fill(name, 50) for name in series]
    columns = 2 if max(map(len, names)) <= 24 else 1
    room = sum(name.count("\n") + 1 for name in names) <= _LEGEND_LINES * columns
    for name, points, style in zip(names, series.values(), _styles(), strict=False):
        x, limit, error, exact = np.array(sorted((p[along], p["limit"], p["error"], p["exact"]) for p in points)).T
        axes.errorbar(x, limit, error, **style, label=name if room else None)
        axes.plot(x, exact, color=style["color"], linewidth=0.6)
    axes.plot([], [], color=GREY, linewidth=0.6, label="exact values, joined")
    axes.set(xlabel=_PARAMETERS[along], ylabel=r"$E/N$ as $N \to \infty$")
    _legend(axes, columns)


PANELS: dict[str, Callable[["Axes", Result], None]] = {
    "roots": draw_roots,
    "arc": draw_arc,
    "energy": draw_energy,
    "levels": draw_levels,
    "couplings": draw_couplings,
    "limits": draw_limits,
}
