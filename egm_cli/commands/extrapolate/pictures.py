"""The pictures of an extrapolation."""

import textwrap
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.commands.extrapolate.run import merge, system_of_row
from egm_cli.commands.scan.pictures import QUANTITIES
from egm_cli.gaudin.elliptic import RATIONAL, modulus_text, periods
from egm_cli.report.pictures.energies import Curve, draw_curves
from egm_cli.report.pictures.style import GREY, legend, styles
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND_LINES = 6
_PARAMETERS = {
    "k": "$k$",
    "a": "$a$",
    "b": "$b$",
    "bath_spin": "bath spin",
    "central_spin": "$s_1$",
    "top": "top",
}


def usual_pictures(result: Result) -> list[str]:
    of_energy = "limits" if len({system_of_row(row) for row in result}) > 1 else "energy"
    return [of_energy, "gap"] if "gap" in result["quantity"] else [of_energy]


def lie_along_a_parameter(scans: Sequence[Result]) -> bool:
    """Whether two of the systems differ in one parameter alone, or in k and a b that may be K."""
    systems = [system for system, _ in merge(scans)]
    parameters = {"k", "a", "b", "central_spin", "bath_spin"}

    def distinct(keys: set[str]) -> int:
        return len({attrgetter(*keys)(system) for system in systems})

    choices = [*({key} for key in parameters), {"k", "b"}]
    return any(distinct(parameters - varying) < distinct(parameters) for varying in choices)


def draw_energy(axes: "Axes", result: Result) -> None:
    """Of the first system."""
    curves = {}
    for name, quantity in QUANTITIES.items():
        row = np.flatnonzero(result["quantity"] == quantity)[0]
        curves[name] = Curve(*(result.arrays[f"{part}/{row}"] for part in ("sizes", "values", "coefficients")))
    draw_curves(axes, curves, result["exact"][row])


def _value_text(value: float | str) -> str:
    return value if isinstance(value, str) else modulus_text(value) if value == RATIONAL else f"{value:.6g}"


def draw_limits(axes: "Axes", result: Result) -> None:
    """The limit of E/N against the parameter with most values; one series for each value of the others."""
    rows = [row | {"k": system_of_row(row).k} for row in result if row["quantity"] == "energy_per_spin"]
    counts = {key: len({str(row[key]) for row in rows}) for key in (*_PARAMETERS, "density")}
    along = max(_PARAMETERS, key=lambda key: counts[key])
    # `b: K` moves with k, and is not a parameter of its own.
    at_end = [{**row, "b": "K"} if along == "k" and row["b"] == periods(row["k"])[0] else row for row in rows]
    densities = list(dict.fromkeys(str(row["density"]) for row in rows))
    others = [key for key in _PARAMETERS if key != along and counts[key] > 1]
    series: dict[str, list[dict[str, Any]]] = {}
    for row in at_end:
        parts = [f"{_PARAMETERS[key]} = {_value_text(row[key])}" for key in others]
        if len(densities) > 1:
            parts.append(f"density {densities.index(str(row['density'])) + 1}")
        series.setdefault(", ".join(parts) or "extrapolated", []).append(row)
    names = [textwrap.fill(name, 50) for name in series]
    columns = 2 if max(map(len, names)) <= 24 else 1
    fits_legend = sum(name.count("\n") + 1 for name in names) <= _LEGEND_LINES * columns
    for name, points, style in zip(names, series.values(), styles(), strict=False):
        x, limit, error, exact = np.array(sorted((p[along], p["limit"], p["error"], p["exact"]) for p in points)).T
        axes.errorbar(x, limit, error, **style, label=name if fits_legend else None)
        axes.plot(x, exact, color=style["color"], linewidth=0.6)
    axes.plot([], [], color=GREY, linewidth=0.6, label="exact values, joined")
    axes.set(xlabel=_PARAMETERS[along], ylabel=r"$E/N$ as $N \to \infty$")
    legend(axes, columns)
