"""What a user has asked of a picture beside its kind: its columns, range, scale, unit and labels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from egm_cli.config.quantities import FIELDS, TEMPERATURES, TIMES
from egm_cli.errors import InputError
from egm_cli.report.pictures.style import tidy_log_ticks
from egm_cli.results.record import WARNING, Result
from egm_cli.sample.units import ENERGY_UNITS, FREQUENCY, TIME, scales

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits = tuple[float | None, float | None]
Axis = Literal["x", "y"]

SCALES = {"linear": "", "log": "xy", "logx": "x", "logy": "y"}  # the axes that are logarithmic
NO_LIMITS = None, None
UNITS = tuple(dict.fromkeys((*ENERGY_UNITS[:-1], *TIMES, *FIELDS, *TEMPERATURES)))


@dataclass(frozen=True)
class View:
    """What is None is left to the picture. The limits and the broadening are in the unit of their axis."""

    x: str | None = None
    y: str | None = None
    xlim: Limits = NO_LIMITS
    ylim: Limits = NO_LIMITS
    scale: str | None = None
    unit: str | None = None
    broadening: float | None = None
    xlabel: str | None = None
    ylabel: str | None = None

    def __post_init__(self) -> None:
        for axis in SCALES[self.scale or "linear"]:
            if not self._can_be_log(axis):
                raise InputError(f"{axis}lim: a logarithmic axis takes only positive limits")

    def _can_be_log(self, axis: str) -> bool:
        return all(limit is None or limit > 0 for limit in getattr(self, f"{axis}lim"))

    def is_log(self, axis: Axis, usually: bool) -> bool:
        return self._can_be_log(axis) and (usually if self.scale is None else axis in SCALES[self.scale])

    def span(self, low: float, high: float) -> tuple[float, float]:
        """Of the horizontal axis, for a picture that would choose this one."""
        return low if self.xlim[0] is None else self.xlim[0], high if self.xlim[1] is None else self.xlim[1]

    def factor(self, unit: str | None, is_field: bool = False) -> float | None:
        """What turns a number in `unit` into one in the unit of the view. None if they measure different things.

        An energy may be given in mT, so a field has to be told from it.
        """
        if not (unit and self.unit):
            return None
        energies = {name: scales(name).rate for name in ENERGY_UNITS[:-1]}
        families: list[Mapping[str, Any]] = [FIELDS] if is_field else [energies, TIMES, TEMPERATURES]
        return next((float(one[unit] / one[self.unit]) for one in families if unit in one and self.unit in one), None)

    def converted(self, result: Result, path: str) -> Result | None:
        """With all that has the unit of `result[path]` in the unit of the view, and a noise spectrum per that unit."""
        old = result.units.get(path)
        if not self.unit or not (factor := self.factor(old)):
            return None
        changes = {old: (factor, self.unit)}
        if old == FREQUENCY:
            changes[TIME] = 1 / factor, f"per {self.unit}"
        changed = {name: changes[unit] for name, unit in result.units.items() if unit in changes}
        columns, arrays = (
            {name: array * changed[name][0] if name in changed else array for name, array in group.items()}
            for group in (result.columns, result.arrays)
        )
        units = {**result.units, **{name: unit for name, (_, unit) in changed.items()}}
        return replace(result, columns=columns, arrays=arrays, units=units)

    def apply(self, axes: "Axes") -> Iterator[str]:
        """Set the scales, limits and labels of a finished picture, and warn of what they hide."""
        from matplotlib.ticker import FixedLocator

        if not isinstance(axes.xaxis.get_major_locator(), FixedLocator):
            yield from self._set_scale(axes, "x")
            yield from self._set_limits(axes, "x")
        elif self.xlim != NO_LIMITS or self.is_log("x", usually=False):
            yield f"{WARNING} the x axis has names and not only numbers, so it takes no range and no scale."
        yield from self._set_scale(axes, "y")
        if self.xlim != NO_LIMITS and axes.get_autoscaley_on():
            _fit_height(axes)
        yield from self._set_limits(axes, "y")
        for axis, label in ((axes.xaxis, self.xlabel), (axes.yaxis, self.ylabel)):
            tidy_log_ticks(axis)
            if label is not None:
                axis.set_label_text(label)

    def _set_scale(self, axes: "Axes", axis: Axis) -> Iterator[str]:
        low, high = getattr(axes.dataLim, f"interval{axis}")
        was_log, set_scale = getattr(axes, f"get_{axis}scale")() == "log", getattr(axes, f"set_{axis}scale")
        if (is_log := self.is_log(axis, was_log)) == was_log:
            return
        if is_log and high <= 0:
            yield f"{WARNING} the {axis} axis stays linear, since none of its values is positive."
            return
        if is_log:
            set_scale("log", nonpositive="mask")
        else:
            set_scale("linear")
        axes.autoscale(axis=axis)
        if is_log and low <= 0:
            yield f"{WARNING} the logarithmic {axis} axis leaves out the values that are not positive."

    def _set_limits(self, axes: "Axes", axis: Axis) -> Iterator[str]:
        if (limits := getattr(self, f"{axis}lim")) == NO_LIMITS:
            return
        usual, (least, most) = getattr(axes, f"get_{axis}lim")(), getattr(axes.dataLim, f"interval{axis}")
        low, high = (own if limit is None else limit for limit, own in zip(limits, usual, strict=True))
        if low >= high:  # the one end that is given lies beyond the picture's other end, which moves on past it
            scale = getattr(axes, f"{axis}axis").get_transform()
            width, (low, high) = np.ptp(scale.transform(usual)), scale.transform([low, high])
            low, high = scale.inverted().transform([high - width, high] if limits[0] is None else [low, low + width])
        getattr(axes, f"set_{axis}lim")(low, high)
        if low > most or high < least:
            yield f"{WARNING} nothing lies within {axis}lim, which is in the unit that the axis shows."


def _fit_height(axes: "Axes") -> None:
    """To the points of the curves that lie within the horizontal range. Matplotlib would fit it to all."""
    low, high = axes.get_xlim()
    lines = [np.array(line.get_data(), float) for line in axes.lines if line.get_transform() is axes.transData]
    x, y = np.hstack([np.zeros((2, 0)), *lines])
    y = y[(x >= low) & (x <= high) & np.isfinite(y) & ((y > 0) | (axes.get_yscale() != "log"))]
    if y.size and np.ptp(y):
        scale = axes.yaxis.get_transform()
        ends = scale.transform([y.min(), y.max()])
        axes.set_ylim(*scale.inverted().transform(ends + np.ptp(ends) * np.array([-0.06, 0.06])))
