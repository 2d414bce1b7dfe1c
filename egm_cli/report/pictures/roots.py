"""Roots in the complex plane."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model
from egm_cli.report.pictures.style import GREY, legend, sized, styles, visible, visible_on_a_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 80  # roots that can each have a marker of full size


def draw_root_series(
    axes: "Axes", series: dict[str, Array], model: Model, sheets: int, sites: str, nested: bool = False
) -> None:
    """Sets of roots by their name, the rectangle, and the sites. `nested` markers shrink from set to set."""
    for order, ((name, roots), style) in enumerate(zip(series.items(), styles(), strict=False)):
        shown = visible(roots)
        size: float = 6 - order if nested else 4
        if shown.size > _FEW:
            size = 1.5
        style |= {"zorder": 4 if size > 2 else 3, "rasterized": shown.size > 2000}
        axes.plot(shown.real, shown.imag, **sized(style, size), label=name)
    K, Kp = periods(model.k)
    z = visible_on_a_line(model.z % (2 * K) if math.isfinite(K) else model.z)
    axes.plot(z, 0 * z, "|", color="black", markersize=9, markeredgewidth=0.6, label=sites, zorder=5)
    frame: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "linestyle": "--", "zorder": 1}
    if math.isfinite(K * Kp):
        axes.plot(2 * K * np.array([0, 1, 1, 0, 0]), sheets * Kp / 2 * np.array([-1, -1, 1, 1, -1]), **frame)
    elif math.isfinite(K):
        for x in (0, 2 * K):
            axes.axvline(x, **frame)
    elif math.isfinite(Kp):
        for y in (-1, 1):
            axes.axhline(y * sheets * Kp / 2, **frame)
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    legend(axes, 3 if len(series) < 3 else 2)
