"""The pictures of correlations."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.commands import stored_config
from egm_cli.commands.correlations.rows import AXES, MOMENTS
from egm_cli.config.systems import build_system
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.report.figures import Picture
from egm_cli.report.pictures.outline import extremes
from egm_cli.report.pictures.style import GREY, legend, sized, styles
from egm_cli.report.view import View
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 40


def draw_correlations(axes: "Axes", result: Result) -> None:
    """Of the lowest state. Where yy and zz are tiny beside xx, as in a large bath, they are magnified."""
    rows = np.arange(result["model/z"].size - 1)
    rows = rows[np.argsort(result["z"][rows])]
    sizes = [np.nan_to_num(np.abs(result[axis][rows])).max() for axis in AXES]
    small = [size for size in sizes if 10 * result["error"][rows].max() < size < max(sizes) / 30]
    power = int(np.log10(max(sizes) / max(small))) if small else 0
    for axis, size, style, dashes in zip(AXES, sizes, styles(), ("-", "--", ":"), strict=False):
        shown = rows[extremes(result["z"][rows], result[axis][rows])]
        name, values = f"${axis}$", result[axis][shown]
        if size in small:
            name, values = rf"${axis} \times 10^{{{power}}}$", values * 10.0**power
        if rows.size > _MOST_MARKERS:
            style = {"color": style["color"], "linestyle": dashes}
        axes.plot(result["z"][shown], values, **style, label=name)
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    state = "" if rows.size >= len(result) else ", lowest state"
    site = result["site"][0]
    axes.set(xlabel="position $z_i$ of the partner", ylabel=rf"$\langle S_{{{site}}}^\alpha S_i^\alpha \rangle${state}")
    legend(axes, 3)


def overview(results: Sequence[Result], kind: str | None, of_folder: bool, view: View) -> Picture | None:
    """The quantum corrections, if the results are one central spin model at several sizes."""
    configs = [stored_config(result) for result in results]
    # The classical values are those of a bath that lies along x.
    are_central = all(config.system_name == "acsm" for config in configs)
    are_central &= not any(MOMENTS[0] in result.columns for result in results)  # as they are in a field
    one_system = are_central and len(set(map(build_system, configs))) == 1 and build_system(configs[0]).k != RATIONAL
    states = {(result["label"][0], result["site"][0]) if len(result) else None for result in results}
    if one_system and len(states) == 1 and None not in states and len(results) > 1 and kind in (None, "corrections"):
        return Picture("corrections", partial(draw_corrections, results=results))
    if kind == "corrections":
        raise InputError(
            "the picture 'corrections' needs one state and site of one central spin model at several sizes, "
            "without a field and with k from 0 to 1"
        )
    return None


def draw_corrections(axes: "Axes", results: Sequence[Result]) -> None:
    """The distance from the classical values, ±sⱼsᵢ along x and 0 across, averaged over the bath."""
    points = []
    for result in results:
        system = build_system(stored_config(result))
        rows = (result["label"] == result["label"][0]) & (result["partner"] > 1)
        site = result["site"][0]
        classical = system.bath_spin * (-system.central_spin if site == 1 else system.bath_spin)
        distances = [np.abs(result[axis][rows] - (classical if axis == "xx" else 0)).mean() for axis in AXES]
        points.append((max(result["partner"].max(), site), *distances))
    sizes, *distances = np.array(sorted(points)).T
    for axis, distance, style in zip(AXES, distances, styles(), strict=False):
        axes.loglog(sizes, distance, **sized(style, 4), label=f"${axis}$")
    axes.loglog(sizes, 2 * np.max(distances, axis=0)[-1] * sizes[-1] / sizes, color=GREY, linewidth=0.8, label="$1/N$")
    axes.set(xlabel="$N$", ylabel="mean distance from the classical value")
    legend(axes, 4)
