"""The look that the pictures share, and the thinning that keeps their files small."""

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay apart for colour-blind readers. Each has a marker of its own too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
GREY = "#555555"

_MOST_MARKS = 600  # of one series: more could not be told apart, and would only swell the file


def sized(style: dict[str, Any], size: float) -> dict[str, Any]:
    return style | {"markersize": size}


def styles() -> Iterator[dict[str, Any]]:
    for colour, marker in cycle(zip(COLOURS, MARKERS, strict=True)):
        yield {"color": colour, "marker": marker, "linestyle": "none", "markersize": 4, "markerfacecolor": "none"}


def visible(points: Array) -> Array:
    """One of the points in each cell of a fine grid, and the outermost, so that a lone root is never dropped."""
    points = points[np.isfinite(points)]
    if points.size <= _MOST_MARKS:
        return points
    cell = max(np.ptp(points.real), np.ptp(points.imag)) / _MOST_MARKS or 1.0
    one_a_cell = np.unique(np.rint(points.real / cell) * 1e7 + np.rint(points.imag / cell), return_index=True)[1]
    outermost = [end(part) for part in (points.real, points.imag) for end in (np.argmin, np.argmax)]
    return points[np.union1d(one_a_cell, outermost)]


def visible_on_a_line(values: Array) -> Array:
    return visible(values + 0j).real


def labelled(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit.replace('u', 'µ')})" if unit else quantity


def frequency_symbol(unit: str | None) -> str:
    """ω is an angular frequency, so that one in Hz is ω/2π, and one in any other unit an energy."""
    if not unit or unit.startswith("rad/"):
        return r"$\omega$"
    return r"$\omega/2\pi$" if unit.endswith("Hz") else r"$\hbar\omega$"


def legend(axes: "Axes", columns: int = 2, **options: Any) -> None:
    """Above the frame, where it hides no data."""
    options |= {"frameon": False, "columnspacing": 1, "handletextpad": 0.3}
    if axes.get_legend_handles_labels()[0]:  # a range may have left nothing to name
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **options)


def tidy_log_ticks(axis: "Axis") -> None:
    """Over about a decade, matplotlib writes labels such as 2 × 10¹ so densely that they overlap."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and 4 * low < high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
