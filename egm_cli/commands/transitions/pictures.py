"""The picture of transitions."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.commands.transitions.run import AXES
from egm_cli.report.pictures.outline import extremes
from egm_cli.report.pictures.style import frequency_symbol, labelled, legend, sized, styles
from egm_cli.report.view import NO_LIMITS, View
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 8  # below the strongest line
_MOST_STICKS, _MOST_POINTS = 3000, 100_000  # of one axis. With more, what others would hide is left out
_IN_VIEW = 0.999  # of the weight. Weak lines far away would squeeze the others
_REACH = 6  # of a Gaussian, in standard deviations. It has fallen there by the `_DECADES`
_SAME = 1e-9  # of the range of frequencies: lines of one axis that are nearer are drawn as one


def draw_lines(axes: "Axes", result: Result, view: View) -> None:
    """As sticks; or with a broadening, each as a Gaussian with that full width at half maximum."""
    unit, span, broadening = result.units.get("omega"), np.ptp(result["omega"]) or 1.0, view.broadening
    shown, highest = _worth_showing(result, view), []
    step = (np.ptp(result["omega"][shown]) if shown.any() else span) / _MOST_STICKS
    for axis, style, dashes in zip(AXES, styles(), ("-", "--", ":"), strict=False):
        rows = (result["axis"] == axis) & shown
        if not rows.any():
            continue
        omega, weight = _merged(result["omega"][rows], result["weight"][rows], _SAME * span)
        if broadening:
            omega, weight = _broadened(omega, weight, broadening)
            axes.plot(omega, weight, color=style["color"], linestyle=dashes, label=f"${axis}$")
        else:
            omega, weight = _strongest_in_each_column(omega, weight, step)
            axes.vlines(omega, 0, weight, color=style["color"], linewidth=0.5, alpha=0.6)
            axes.plot(omega, weight, **sized(style, 3.5), label=f"${axis}$")
        highest.append(weight)
    if highest and not view.is_log("y", usually=not broadening):
        axes.set_ylim(bottom=0)
    elif highest:
        weights = np.concatenate(highest)
        axes.set(yscale="log", ylim=(max(weights.min(), weights.max() / 10**_DECADES) / 3, 2 * weights.max()))
    height = labelled("spectral density", unit and f"per {unit}") if broadening else "weight"
    axes.set(xlabel=labelled(frequency_symbol(unit), unit), ylabel=height)
    if highest:
        axes.set_xlim(*_range(result["omega"][shown], result["weight"][shown], broadening or 0))
        axes.locator_params("x", nbins=6)
        legend(axes, 3)


def _worth_showing(result: Result, view: View) -> Array:
    """Of a sample or at a temperature, the absorption. Its mirror image and the static lines would squeeze it."""
    has_weight = result["weight"] > 0
    if view.xlim != NO_LIMITS:
        (low, high), reach = view.span(-np.inf, np.inf), _REACH * (view.broadening or 0)
        return has_weight & (result["omega"] >= low - reach) & (result["omega"] <= high + reach)
    if "summary/initial_label" in result.arrays:
        return has_weight
    absorbs = has_weight & (result["omega"] > result["summary/static_within"][0])
    return absorbs if absorbs.any() else has_weight


def _range(omega: Array, weight: Array, width: float) -> tuple[float, float]:
    share = np.cumsum(weight) / weight.sum()
    low, high = omega[np.searchsorted(share, [(1 - _IN_VIEW) / 2, (1 + _IN_VIEW) / 2])]
    margin = max((high - low) / 12, 2 * width, _SAME * abs(high)) if high > low or width else abs(high) / 10 or 1
    return low - margin, high + margin


def _merged(omega: Array, weight: Array, within: float) -> tuple[Array, Array]:
    """`omega` is sorted."""
    firsts = np.flatnonzero(np.diff(omega, prepend=-np.inf) > within)
    total = np.add.reduceat(weight, firsts)
    return np.add.reduceat(omega * weight, firsts) / total, total


def _strongest_in_each_column(omega: Array, weight: Array, width: float) -> tuple[Array, Array]:
    """The others would be hidden behind it."""
    if omega.size <= _MOST_STICKS:
        return omega, weight
    order = np.argsort(-weight, kind="stable")
    shown = order[np.unique(np.rint(omega[order] / width), return_index=True)[1]]
    return omega[shown], weight[shown]


def _broadened(omega: Array, weight: Array, width: float) -> tuple[Array, Array]:
    """On a grid that has points only near the lines, so that a narrow width costs no more than a wide one."""
    sigma = max(width, _SAME * np.abs(omega).max()) / np.sqrt(8 * np.log(2))
    step, offsets = sigma / 5, np.arange(-5 * _REACH, 5 * _REACH + 1)
    nearest = np.rint(omega / step)
    grid = np.unique(np.unique(nearest)[:, None] + offsets)
    density = np.zeros(grid.size)
    for part in blocks(omega.size, 1 << 14):
        points = nearest[part, None] + offsets
        heights = weight[part, None] * np.exp(-0.5 * ((points * step - omega[part, None]) / sigma) ** 2)
        np.add.at(density, np.searchsorted(grid, points), heights)
    shown = extremes(grid, density, _MOST_POINTS // 4) if grid.size > _MOST_POINTS else slice(None)
    return grid[shown] * step, density[shown] / (sigma * np.sqrt(2 * np.pi))
