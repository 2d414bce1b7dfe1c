"""The options of a picture, from flags or from Python, as a checked `View`."""

from collections.abc import Iterable
from typing import Any

from egm_cli.config.numbers import read_float
from egm_cli.config.quantities import unit_among
from egm_cli.config.text import tidy
from egm_cli.errors import InputError
from egm_cli.report.figures import import_matplotlib
from egm_cli.report.view import NO_LIMITS, SCALES, UNITS, Limits, View
from egm_cli.results.record import valid_text


def read_view(
    x: Any, y: Any, xlim: Any, ylim: Any, scale: Any, unit: Any, broadening: Any, xlabel: Any, ylabel: Any
) -> View:
    """None stands for an option that was not given."""
    for name, value in {"x": x, "y": y, "scale": scale, "unit": unit}.items():
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{name}: expected a name, not {value!r}")
    if scale and scale.lower() not in SCALES:
        raise InputError(f"scale: expected one of {', '.join(SCALES)}, not {scale!r}")
    if unit and not unit_among(unit, UNITS):
        raise InputError(f"unit: {unit!r} is no unit that egm knows; they are {', '.join(UNITS)}")
    width = None if broadening is None else _number("broadening", broadening)
    if width is not None and not width >= 1e-100:
        raise InputError(f"broadening: must be greater than 0, not {broadening}; leave it out to draw sticks")
    limits = _limits("xlim", xlim), _limits("ylim", ylim)
    labels = _label("xlabel", xlabel), _label("ylabel", ylabel)
    unit = unit and unit_among(unit, UNITS)
    return View(x and tidy(x), y and tidy(y), *limits, scale and scale.lower(), unit, width, *labels)


def _label(name: str, given: object) -> str | None:
    """What stands between two $ is a formula. A wrong one would otherwise fail only as the figure is saved."""
    if given is None:
        return None
    import_matplotlib()
    from matplotlib.mathtext import MathTextParser

    text = valid_text(str(given))
    try:
        for line in text.split("\n"):
            if (dollars := line.count("$") - line.count(r"\$")) and dollars % 2 == 0:
                MathTextParser("path").parse(line)
    except ValueError as error:
        raise InputError(f"{name}: matplotlib cannot set that formula: {str(error).splitlines()[-1]}") from None
    return text


def _number(name: str, given: object) -> float:
    try:
        return read_float(tidy(str(given)).strip())
    except ValueError as error:
        raise InputError(f"{name}: {error}; it is a bare number, in the unit of its axis") from None


def _limits(name: str, given: object) -> Limits:
    """Either may be left out, as in "0," or (0, None)."""
    if given is None:
        return NO_LIMITS
    ends = given.strip("[]() ").split(",") if isinstance(given, str) else given
    if not isinstance(ends, Iterable) or len(ends := list(ends)) != 2:
        raise InputError(f"{name}: expected the two ends of the axis, such as 0,2.5, not {given!r}")
    low, high = (None if end is None or not str(end).strip() else _number(name, end) for end in ends)
    if low is not None and high is not None and low >= high:
        raise InputError(f"{name}: the first end must be below the second, but they are {low:g} and {high:g}")
    return low, high
