"""What a user has asked of a picture beside its kind: its columns, range, scale and unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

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

    def __post_init__(self) -> None:
        for axis in SCALES[self.scale or "linear"]:
            if self.scale != "log" and not self._can_be_log(axis):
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
        """With all that has the unit of `result[path]`, or its inverse, in the unit of the view."""
        old = result.units.get(path)
        if not self.unit or not (factor := self.factor(old)):
            return None
        inverse = TIME if old == FREQUENCY else f"1/({old})"
        changes = {old: (factor, self.unit), inverse: (1 / factor, f"per {self.unit}")}
        changed = {name: changes[unit] for name, unit in result.units.items() if unit in changes}
        columns, arrays = (
            {name: array * changed[name][0] if name in changed else array for name, array in group.items()}
            for group in (result.columns, result.arrays)
        )
        units = {**result.units, **{name: unit for name, (_, unit) in changed.items()}}
        return replace(result, columns=columns, arrays=arrays, units=units)

    def apply(self, axes: "Axes") -> Iterator[str]:
        """Set the scales and limits of a finished picture, and warn of what they hide."""
        for axis in ("x", "y"):
            (low, high), limits = getattr(axes.dataLim, f"interval{axis}"), getattr(self, f"{axis}lim")
            was_log = getattr(axes, f"get_{axis}scale")() == "log"
            is_log = self.is_log(axis, was_log)
            if is_log and not was_log and high <= 0:
                yield f"{WARNING} the {axis} axis stays linear, since none of its values is positive."
            elif is_log != was_log:
                options = {"value": "log", "nonpositive": "mask"} if is_log else {"value": "linear"}
                getattr(axes, f"set_{axis}scale")(**options)
                axes.autoscale(axis=axis)
                if is_log and low <= 0:
                    yield f"{WARNING} the logarithmic {axis} axis leaves out the values that are not positive."
            if limits != NO_LIMITS:
                getattr(axes, f"set_{axis}lim")(*limits)
                if (limits[0] is not None and limits[0] > high) or (limits[1] is not None and limits[1] < low):
                    yield f"{WARNING} nothing lies within {axis}lim, which is in the unit that the axis shows."
            tidy_log_ticks(getattr(axes, f"{axis}axis"))
