"""Roots in the complex plane."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.acsm.fit import arc_curve
from egm_cli.acsm.observables import arc_of
from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.config.systems import build_system
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import periods, wrap
from egm_cli.report.panels.common import COLOURS, GREY, legend, model_of, sized, styles, thinned, visible
from egm_cli.results.record import Result
from egm_cli.runs.base import stored_config

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STATES = 4


def draw_roots(axes: "Axes", result: Result) -> None:
    """A scan's smallest and largest size, a few states each by itself, or many states by sector."""
    model, sites = model_of(result), "sites $z_i$"
    if result.command == "acsm-scan":
        sizes, sites = thinned(result["n"], 2), f"{model.z.size} sites"
        series = {f"$N = {n}$": result.arrays[f"roots/{n}"] for n in sizes}
        sheets = max(build_system(stored_config(result)).sheets(n) for n in sizes)
    else:
        sheets = Torus.of(model).sheets
        if len(result) <= _MOST_STATES:
            names = [f"E_{n + 1}" for n in range(len(result))] if len(result) > 1 else ["E"]
            series = {f"${name} = {result['energy'][n]:.7g}$": result["roots"][n] for n, name in enumerate(names)}
        else:
            series = {f"$l = {l}$": result["roots"][result["l"] == l].ravel() for l in (0, 1)}
    for order, ((name, roots), style) in enumerate(zip(series.items(), styles(), strict=False)):
        shown = visible(roots)
        size = 1.5 if shown.size > 80 else 6 - order if 1 < len(result) <= _MOST_STATES else 4
        style |= {"zorder": 3 + (size > 2), "rasterized": shown.size > 2000}
        axes.plot(shown.real, shown.imag, **sized(style, size), label=name)
    K, Kp = periods(model.k)
    z = thinned(model.z % (2 * K) if math.isfinite(K) else model.z)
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
    legend(axes, 3 if len(series) < 3 else 2)


def draw_arc(axes: "Axes", result: Result) -> None:
    """The arc at the largest size, with its fit."""
    config, n, fit = stored_config(result), int(result["n"][-1]), result["fit"][-1]
    system = build_system(config)
    arc = thinned(arc_of(system, n, config.scan.top, result.arrays[f"roots/{n}"]), 150)
    if not arc.size:
        raise InputError(f"{result.path}: this state has no arc (at k = 1 its roots are at infinity)")
    y = np.linspace(arc.imag.min(), arc.imag.max(), 300)
    x = arc_curve(system.k, fit, wrap(y, periods(system.k)[1]))
    power = math.floor(math.log10(max(np.ptp(arc.real), 1e-15)))
    origin = round(float(arc.real.min()) - 10.0**power / 2, -power)
    unit = 10.0**power
    axes.plot((arc.real - origin) / unit, arc.imag, **sized(next(styles()), 3), label=f"$N = {n}$")
    axes.plot(
        (x - origin) / unit, y, color=COLOURS[1], label=r"$\alpha + \beta\,\mathrm{dn}(c_1 y)\,\mathrm{cn}(c_2 y)$"
    )
    axes.set(xlabel=rf"(Re $\lambda$ $-$ {origin:.{max(-power, 0)}f}) / $10^{{{power}}}$", ylabel=r"Im $\lambda$")
    legend(axes)


def draw_arcs(axes: "Axes", result: Result, sizes: Array) -> None:
    """The arcs of several sizes, closing in on their limit."""
    config = stored_config(result)
    for n, style in zip(sizes, styles(), strict=False):
        arc = thinned(arc_of(build_system(config), n, config.scan.top, result.arrays[f"roots/{n}"]))
        axes.plot(arc.real, arc.imag, **sized(style, 3 if arc.size < 40 else 1.5), label=f"$N = {n}$")
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    legend(axes, 3)
