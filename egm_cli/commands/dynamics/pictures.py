"""The pictures of dynamics."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array, evenly
from egm_cli.commands.dynamics.run import AXES
from egm_cli.report.pictures.style import COLOURS, GREY, legend
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":")
_MOST_POINTS = 3000
_SEPARATE_SCALES = 60  # the span over the time of the first decay, from which an axis is logarithmic


def draw_decay(axes: "Axes", result: Result) -> None:
    rows = np.argsort(result["t"])[evenly(len(result), _MOST_POINTS)]
    t, first = result["t"][rows], np.fmin.reduce(result["summary/first_decay"])
    positive = t[t > 0]
    if positive.size > 2 and positive[0] < 2 * first and t[-1] > _SEPARATE_SCALES * first:
        axes.set_xscale("log")
        rows, t = rows[t > 0], positive
    top = max(np.abs(result[axis]).max() for axis in AXES)
    for axis, colour, dashes in zip(AXES, COLOURS, _DASHES, strict=False):
        values, error = result[axis][rows], result["error"][rows]
        axes.plot(t, values, color=colour, linestyle=dashes, marker="." if t.size < 30 else "", label=f"${axis}$")
        axes.fill_between(
            t, np.maximum(values - error, -top), np.minimum(values + error, top), color=colour, alpha=0.25, linewidth=0
        )
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    axes.margins(x=0)
    axes.set(xlabel="time $t$", ylabel=r"$C^\alpha(t)$")
    legend(axes, 3)


def draw_noise(axes: "Axes", result: Result) -> None:
    """The peak at 0 is far higher than the rest, so the height is logarithmic. It ends where only noise is left."""
    omega, spectra = result["spectrum/omega"], np.array([result[f"spectrum/{axis}"] for axis in AXES])
    resolution = result["summary/resolution"][0]
    weight = np.cumsum(spectra.sum(axis=0))
    reach = max(omega[np.argmax(weight >= 0.999 * weight[-1])], 3 * resolution)
    shown = omega <= 1.15 * reach
    logarithmic = reach > _SEPARATE_SCALES * resolution
    if logarithmic:
        axes.set_xscale("log")
        shown[0] = False
    for spectrum, axis, colour, dashes in zip(spectra, AXES, COLOURS, _DASHES, strict=False):
        axes.plot(
            *_binned(omega[shown], spectrum[shown], logarithmic), color=colour, linestyle=dashes, label=f"${axis}$"
        )
    axes.axvspan(omega[shown][0], resolution, color=GREY, alpha=0.15, linewidth=0, label="unresolved")
    axes.margins(x=0)
    axes.set(xlabel=r"frequency $\omega$", ylabel=r"$S^\alpha(\omega)$", yscale="log")
    axes.set_ylim(0.01 * weight[-1] * omega[1] / 3 / reach, 2 * spectra.max())
    legend(axes, 4)


def _binned(omega: Array, values: Array, logarithmic: bool) -> tuple[Array, Array]:
    """Means over bins that are too narrow to see."""
    place = np.log(omega) if logarithmic else omega
    bins = np.unique(np.rint((place - place[0]) * (600 / np.ptp(place))), return_inverse=True)[1]
    return np.bincount(bins, omega) / np.bincount(bins), np.bincount(bins, values) / np.bincount(bins)
