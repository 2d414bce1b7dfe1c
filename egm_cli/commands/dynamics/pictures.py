"""The pictures of dynamics."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.spectrum import side_lobes
from egm_cli.commands.dynamics.section import AXES
from egm_cli.commands.dynamics.stored import by_axis, stored_curve
from egm_cli.report.pictures.outline import CELLS, extremes, outline
from egm_cli.report.pictures.style import COLOURS, GREY, frequency_symbol, labelled, legend
from egm_cli.report.view import NO_LIMITS, View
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
_NEGLIGIBLE = 0.001  # of the weight of a spectrum: so much may lie beyond an end of its picture
_GAP = 0.15, 0.3  # of the highest frequency. A spectrum with no weight between these is drawn in two parts
_INSET = 0.16, 0.7, 0.8, 0.27  # left, bottom, width and height, as parts of the picture
_BELOW_INSET = 0.56  # the part of the height that is left for the lines


def draw_decay(axes: "Axes", result: Result, view: View) -> None:
    """From the first row to the last. A result that has only its rows gets them as points, which nothing joins."""
    rows, first = result["t"], np.fmin.reduce(result["summary/first_decay"])
    curve, (start, stop) = stored_curve(result), np.clip(view.span(rows.min(), rows.max()), 0, rows.max())
    logarithmic = view.is_log("x", usually=start < 2 * first and stop > _SEPARATE_SCALES * first) and stop > 0
    if logarithmic:
        axes.set_xscale("log")
        start = view.xlim[0] or max(start, np.fmin(first, stop / 10) / _BEFORE_DECAY)
    shown = np.argsort(rows)[(np.sort(rows) >= start) & (np.sort(rows) <= stop)]
    if curve is not None and start < min(stop, curve.end):
        _draw_curve(axes, curve, start, min(stop, curve.end), logarithmic)
    if curve is not None and curve.end < stop:
        axes.axvspan(max(curve.end, start), stop, color=GREY, alpha=0.15, linewidth=0, label="not computed")
        shown = shown[rows[shown] <= curve.end]
    for axis, colour in zip(AXES, COLOURS, strict=False):
        if shown.size and (curve is None or start == stop):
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
    inside = (times >= start) & (times <= stop)
    if inside.sum() < _FEW_ROWS:  # so that a short stretch is drawn to its ends
        inside[np.clip(np.searchsorted(times, [start, stop]) - [1, 0], int(logarithmic), times.size - 1)] = True
    which, times = which[inside], times[inside]
    error, top = np.append(curve.error, fine.error)[which], curve.at_zero
    place = np.log(times) if logarithmic else times
    is_sparse = np.diff(times, prepend=times[0]) > _FINE_STEPS_JOINED * fine_times[1]
    has_envelope = False
    for n, (axis, colour, dashes) in enumerate(zip(AXES, COLOURS, _DASHES, strict=False)):
        values = np.append(curve.values[n], fine.values[n])[which]
        upper, lower = outline(place, values, is_sparse)
        axes.plot(times[upper], values[upper], color=colour, linestyle=dashes, label=f"${axis}$")

        both = np.unique(np.concatenate([upper, lower, extremes(place, error, CELLS)]))
        high, low = (np.interp(place[both], place[edge], values[edge]) for edge in (upper, lower))
        band = np.maximum(low - error[both], -top), np.minimum(high + error[both], top)
        axes.fill_between(times[both], *band, color=colour, alpha=0.25, linewidth=0)
        apart = (high - low > _VISIBLE * top)[np.isin(both, lower)]
        if apart.any():
            has_envelope, drawn = True, np.convolve(apart, [1, 1, 1])[1:-1] > 0  # it joins the line at either end
            axes.plot(times[lower], np.where(drawn, values[lower], np.nan), color=colour, linestyle=dashes)
    if has_envelope:
        axes.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="envelope")


class _Noise(NamedTuple):
    omega: Array
    spectra: Array  # (3, frequencies)
    error: Array
    leakage: Array  # how high the side lobes of the window may reach
    resolution: float

    @property
    def weight(self) -> Array:
        """The part of the whole that lies at each frequency or below."""
        return np.asarray(np.cumsum(self.spectra.sum(axis=0)) / self.spectra.sum())

    @property
    def reach(self) -> float:
        """The frequency up to which it has weight."""
        return float(max(self.omega[np.argmax(self.weight >= 1 - _NEGLIGIBLE)], 3 * self.resolution))

    def far_band(self) -> tuple[float, float] | None:
        """The frequencies round the lines that a wide gap parts from 0, as it does in a strong field."""
        weight, reach = self.weight, self.reach
        first = self.omega[np.argmax(weight >= np.interp(_GAP[0] * reach, self.omega, weight) + _NEGLIGIBLE)]
        margin = max(0.15 * (reach - first), 5 * self.resolution)
        is_far = first - 5 * self.resolution > _GAP[1] * reach
        return (first - margin, min(reach + margin, self.omega[-1])) if is_far else None

    def floor(self, width: float) -> float:
        """A hundredth of the height that the spectra would have if they were spread evenly over this width."""
        return float(0.01 * self.spectra.sum() * self.omega[1] / 3 / width)


def draw_noise(axes: "Axes", result: Result, view: View) -> None:
    """The peak at 0 is far higher than the rest, so the height is logarithmic. It ends where only noise is left.

    Lines that are far from 0 get the whole width of the picture, and all that is slower goes into an inset, unless the
    view sets a range or a scale.
    """
    omega, spectra = result["spectrum/omega"], by_axis(result, "spectrum/")
    resolution = result["summary/resolution"][0]
    noise = _Noise(omega, spectra, result["spectrum/error"], side_lobes(omega, spectra, resolution), resolution)
    is_free = (view.xlim, view.ylim, view.scale) == (NO_LIMITS, NO_LIMITS, None)
    floor, band = noise.floor(noise.reach), noise.far_band() if is_free else None
    if band is None:
        _draw_from_zero(axes, noise, noise.reach, floor, view)
    else:
        stands_out = (omega < band[0] / 2) & (spectra.max(axis=0) > np.maximum(floor, noise.leakage))
        inset = axes.inset_axes(_INSET)
        _draw_from_zero(inset, noise, omega[stands_out].max(initial=3 * resolution), floor, view)
        inset.tick_params(which="both", labelsize="small", pad=1)
        inset.text(0.98, 0.92, "near 0", transform=inset.transAxes, ha="right", va="top", size="small")
        _draw_spectra(axes, noise, band, noise.floor(band[1] - band[0]))
        low, high = axes.get_ylim()
        axes.set_ylim(low, low * (high / low) ** (1 / _BELOW_INSET))
    unit = result.units.get("spectrum/omega")
    axes.set(
        xlabel=labelled(f"frequency {frequency_symbol(unit)}", unit),
        ylabel=labelled(r"$S^\alpha(\omega)$", result.units.get("spectrum/xx")),
    )
    if (curve := stored_curve(result)) and (error := curve.record[1].error.max()) > _LARGE_ERROR * curve.at_zero:
        top = 0.96 if band is None else _BELOW_INSET
        axes.text(0.98, top, f"$C$ is uncertain by up to {error:.2g}", transform=axes.transAxes, ha="right", va="top")
    legend(axes, 3)


def _draw_from_zero(axes: "Axes", noise: _Noise, reach: float, floor: float, view: View) -> None:
    logarithmic = view.is_log("x", usually=view.xlim == NO_LIMITS and reach > _SEPARATE_SCALES * noise.resolution)
    if logarithmic:
        axes.set_xscale("log")
    start, stop = (noise.omega[1], 2 * reach) if logarithmic else (0, 1.15 * reach)
    start, stop = view.span(start, min(stop, noise.omega[-1]))
    _draw_spectra(axes, noise, (start, stop if stop > start else 2 * abs(start) + noise.resolution), floor)
    if not view.is_log("y", usually=True):  # then the unresolved peak at 0 would flatten all else, so it is cut off
        resolved = (noise.omega >= max(start, 1.5 * noise.resolution)) & (noise.omega <= stop)
        axes.set(yscale="linear", ylim=(0, 1.15 * noise.spectra[:, resolved].max(initial=0) or None))


def _draw_spectra(axes: "Axes", noise: _Noise, limits: tuple[float, float], floor: float) -> None:
    """Every point is drawn, also beyond the `limits`, so that a line has its height at any zoom.

    The files stay small, since matplotlib leaves out the points of a curve that would not change the picture.
    """
    omega, spectra, error, leakage, resolution = noise
    for spectrum, axis, colour, dashes in zip(spectra, AXES, COLOURS, _DASHES, strict=False):
        axes.plot(omega, spectrum, color=colour, linestyle=dashes, label=f"${axis}$")
    axes.plot(omega, error, color=GREY, linewidth=0.6, label="error")
    axes.axvspan(0, resolution, color=GREY, alpha=0.15, linewidth=0, label="unresolved")
    axes.fill_between(omega, leakage, color=GREY, alpha=0.4, linewidth=0, label="side lobes", rasterized=True)
    shown = (omega >= limits[0] - resolution) & (omega <= limits[1])
    top = 2 * spectra[:, shown].max(initial=0) or 1000 * floor
    axes.set(yscale="log", xlim=limits, ylim=(floor if floor < top / 10 else top / 1000, top))
