"""The pictures of dynamics."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.spectrum import side_lobes
from egm_cli.commands.dynamics.stored import AXES, by_axis, stored_curve
from egm_cli.report.pictures.outline import extremes, outline
from egm_cli.report.pictures.style import COLOURS, GREY, labelled, legend
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":")
_FEW_ROWS = 30  # are marked on the curve
_BEFORE_DECAY = 20  # a logarithmic axis starts at the time of the first decay over this
_FINE_STEPS_JOINED = 4  # by a straight line: a sixth of the shortest period
_VISIBLE = 0.01  # of C(0): about the width of a line
_LARGE_ERROR = 0.05  # of C(0). The lines of a spectrum may then be those of the approximation
_SEPARATE_SCALES = 60  # the span over the time of the first decay, from which an axis is logarithmic


def draw_decay(axes: "Axes", result: Result) -> None:
    """From the first row to the last. A result that has only its rows gets them as points, which nothing joins."""
    rows, first = result["t"], np.fmin.reduce(result["summary/first_decay"])
    curve, start, stop = stored_curve(result), rows.min(), rows.max()
    logarithmic = start < 2 * first and stop > _SEPARATE_SCALES * first
    if logarithmic:
        axes.set_xscale("log")
        start = max(start, first / _BEFORE_DECAY)
    shown = np.flatnonzero(rows >= start)[np.argsort(rows[rows >= start])]
    if curve is not None and start < min(stop, curve.end):
        _draw_curve(axes, curve, start, min(stop, curve.end), logarithmic)
    if curve is not None and curve.end < stop:
        axes.axvspan(max(curve.end, start), stop, color=GREY, alpha=0.15, linewidth=0, label="not computed")
        shown = shown[rows[shown] <= curve.end]
    for axis, colour in zip(AXES, COLOURS, strict=False):
        if curve is None or (start == stop and shown.size):
            few = shown[extremes(np.log(rows[shown]) if logarithmic else rows[shown], result[axis][shown])]
            points = rows[few], result[axis][few], result["error"][few]
            axes.errorbar(*points, color=colour, fmt=".", markersize=3, elinewidth=0.5, label=f"${axis}$")
        elif len(result) <= _FEW_ROWS:
            axes.plot(rows[shown], result[axis][shown], ".", color=colour)
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    axes.margins(x=0)
    axes.set(xlabel=labelled("time $t$", result.units.get("t")), ylabel=r"$C^\alpha(t)$")
    legend(axes, 5)


def _draw_curve(axes: "Axes", curve: Curve, start: float, stop: float, logarithmic: bool) -> None:
    """With a band for its error. An oscillation that the picture or the times cannot resolve becomes its envelope."""
    fine_times, fine = curve.fine
    times, which = np.unique(np.append(curve.times, fine_times), return_index=True)
    which, times = (one[(times >= start) & (times <= stop)] for one in (which, times))
    error, top = np.append(curve.error, fine.error)[which], curve.at_zero
    place = np.log(times) if logarithmic else times
    is_sparse = np.diff(times, prepend=times[0]) > _FINE_STEPS_JOINED * fine_times[1]
    has_envelope = False
    for n, (axis, colour, dashes) in enumerate(zip(AXES, COLOURS, _DASHES, strict=False)):
        values = np.append(curve.values[n], fine.values[n])[which]
        upper, lower = outline(place, values, is_sparse)
        axes.plot(times[upper], values[upper], color=colour, linestyle=dashes, label=f"${axis}$")

        both = np.union1d(upper, lower)
        high, low = (np.interp(place[both], place[edge], values[edge]) for edge in (upper, lower))
        band = np.maximum(low - error[both], -top), np.minimum(high + error[both], top)
        axes.fill_between(times[both], *band, color=colour, alpha=0.25, linewidth=0)
        apart = (high - low > _VISIBLE * top)[np.isin(both, lower)]
        if apart.any():
            has_envelope, drawn = True, np.convolve(apart, [1, 1, 1])[1:-1] > 0  # it joins the line at either end
            axes.plot(times[lower], np.where(drawn, values[lower], np.nan), color=colour, linestyle=dashes)
    if has_envelope:
        axes.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="envelope")


def draw_noise(axes: "Axes", result: Result) -> None:
    """The peak at 0 is far higher than the rest, so the height is logarithmic. It ends where only noise is left."""
    omega, spectra = result["spectrum/omega"], by_axis(result, "spectrum/")
    resolution = result["summary/resolution"][0]
    weight = np.cumsum(spectra.sum(axis=0))
    reach = max(omega[np.argmax(weight >= 0.999 * weight[-1])], 3 * resolution)
    logarithmic = reach > _SEPARATE_SCALES * resolution
    shown = omega <= (2 if logarithmic else 1.15) * reach
    if logarithmic:
        axes.set_xscale("log")
        shown[0] = False
    for spectrum, axis, colour, dashes in zip(spectra, AXES, COLOURS, _DASHES, strict=False):
        axes.plot(
            *_binned(omega[shown], spectrum[shown], logarithmic), color=colour, linestyle=dashes, label=f"${axis}$"
        )
    axes.axvspan(omega[shown][0], resolution, color=GREY, alpha=0.15, linewidth=0, label="unresolved")
    axes.margins(x=0)
    axes.set(
        xlabel=labelled(r"frequency $\omega$", result.units.get("spectrum/omega")),
        ylabel=labelled(r"$S^\alpha(\omega)$", result.units.get("spectrum/xx")),
        yscale="log",
    )
    floor = 0.01 * weight[-1] * omega[1] / 3 / reach
    axes.set_ylim(floor, 2 * spectra.max())
    leakage = side_lobes(omega, spectra, resolution)[shown]
    if leakage.max() > floor:
        band = _binned(omega[shown], leakage, logarithmic)
        axes.fill_between(*band, floor, color=GREY, alpha=0.4, linewidth=0, label="side lobes")
    if (curve := stored_curve(result)) and (error := curve.record[1].error.max()) > _LARGE_ERROR * curve.at_zero:
        axes.text(0.98, 0.96, f"$C$ is uncertain by up to {error:.2g}", transform=axes.transAxes, ha="right", va="top")
    legend(axes, 5)


def _binned(omega: Array, values: Array, logarithmic: bool) -> tuple[Array, Array]:
    """Means over bins that are too narrow to see."""
    place = np.log(omega) if logarithmic else omega
    bins = np.unique(np.rint((place - place[0]) * (600 / np.ptp(place))), return_inverse=True)[1]
    return np.bincount(bins, omega) / np.bincount(bins), np.bincount(bins, values) / np.bincount(bins)
