"""The picture of the gap: the energy of a low state above the ground state, against N or a parameter."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from egm_cli.acsm.classical import classical_limit
from egm_cli.acsm.extrapolation import FEWEST_SIZES, ROUNDING, extrapolate
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.commands.extrapolate.run import merge, system_of_row, with_gap
from egm_cli.engine.identity import system_title
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import RATIONAL, modulus_text, periods
from egm_cli.report.pictures.curves import Coordinate, Curves
from egm_cli.report.pictures.style import GREY
from egm_cli.report.values import key_column
from egm_cli.report.view import View
from egm_cli.results.record import WARNING, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP = "scan.top"


class Gap(NamedTuple):
    system: System
    top: int
    sizes: Array
    values: Array
    limit: float = math.nan  # as N → ∞, if there are enough sizes
    error: float = math.nan

    @property
    def rounding(self) -> Array:
        """Of the values, which are differences of two energies."""
        return 2 * ROUNDING * abs(classical_limit(self.system)) * self.sizes


def of_scans(results: Sequence[Result]) -> tuple[list[Gap], list[str]]:
    """The gaps, and the names of the scans that have no part in any."""
    scans, gaps = merge(results), []
    for (system, top), scan in scans.items():
        if top and (system, 0) in scans and (points := with_gap(scan, scans[system, 0]))["n"].size:
            limit = extrapolate(system, top, "gap", points, None)[:2] if points["n"].size >= FEWEST_SIZES else ()
            gaps.append(Gap(system, top, points["n"], points["gap"], *limit))
    used = {(gap.system, top) for gap in gaps for top in (0, gap.top)}
    return gaps, [f"{system_title(system)}, top {top}" for system, top in scans if (system, top) not in used]


def warnings(gaps: Sequence[Gap], alone: Sequence[str], view: View) -> tuple[str, ...]:
    notes = [f"left out {name}: a gap takes top 0 and another top at the same sizes." for name in alone]
    if view.is_log("y", usually=False) and any(np.any(np.abs(gap.values) <= gap.rounding) for gap in gaps):
        notes.append(
            "some gaps are below double precision. `solve --digits` resolves them; see `egm example splitting`."
        )
    return tuple(f"{WARNING} {note}" for note in notes)


def of_limits(result: Result) -> Iterator[Gap]:
    for n, row in enumerate(result):
        if row["quantity"] == "gap":
            points = result[f"sizes/{n}"], result[f"values/{n}"]
            yield Gap(system_of_row(row), row["top"], *points, row["limit"], row["error"])


def draw_gaps(axes: "Axes", gaps: Sequence[Gap], view: View) -> None:
    """By default against the parameter with most values, or against N if there is one system."""
    if not gaps:
        raise InputError(
            "the gap needs two scans of one system at the same sizes: the ground state, with scan.top 0, and another "
            "top. `egm example gap` is such a sweep"
        )
    keys = _differing_keys(gaps)
    along = _axis_among(keys, view.x)
    by = [one for one in keys if one is not along]
    if along and not any(math.isnan(gap.limit) for gap in gaps):
        limits, errors = np.array([(gap.limit, gap.error) for gap in gaps]).T
        Curves(along, _cleaned(limits, errors), r"gap as $N \to \infty$", errors, by).draw(axes)
        return

    owner = np.repeat(np.arange(len(gaps)), [gap.sizes.size for gap in gaps])
    sizes, by = Coordinate.of("N", np.concatenate([gap.sizes for gap in gaps])), [one.take(owner) for one in by]
    errors = np.concatenate([gap.rounding for gap in gaps])
    values = _cleaned(np.concatenate([gap.values for gap in gaps]), errors)
    if along:
        Curves(along.take(owner), values, "gap", errors, [*by, sizes]).draw(axes)
        return
    limits = np.array([gap.limit for gap in gaps if gap.limit > gap.error])
    Curves(sizes, values, "gap" + r", and its limit $N \to \infty$ (dotted)" * bool(limits.size), errors, by).draw(axes)
    for limit in limits:
        axes.axhline(limit, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    if view.is_log("x", True):
        axes.set_xscale("log")


def _cleaned(values: Array, errors: Array) -> Array:
    """A gap within its error, as the splitting of the doublet soon is, would show as noise on a logarithmic axis."""
    return np.where(np.abs(values) > errors, values, 0)


def _differing_keys(gaps: Sequence[Gap]) -> list[Coordinate]:
    """The top is always among them, so that the legend names the state."""
    several_k = len({gap.system.k for gap in gaps}) > 1
    rows: list[dict[str, Any]] = []
    for system, top, *_ in gaps:
        row: dict[str, Any] = {
            f"acsm.{key}": getattr(system, key) for key in ("k", "a", "b", "central_spin", "bath_spin")
        }
        for key in ("acsm.a", "acsm.b") if several_k else ():  # a position such as 0.5K moves with k
            ratio = row[key] / periods(system.k)[0]
            if ratio and abs(ratio - round(ratio, 4)) < 1e-14 and round(row[key], 10) != row[key]:
                row[key] = "K" if round(ratio, 4) == 1 else f"{ratio:.4g}K"
        if system.k == RATIONAL:
            row["acsm.k"] = modulus_text(RATIONAL)
        rows.append(row | {"acsm.density": system.density and list(map(list, system.density)), _TOP: top})
    keys = [Coordinate.of(key, key_column([row[key] for row in rows])) for key in rows[0]]
    return [one for one in keys if one.size > 1 or one.name == _TOP]


def _axis_among(keys: list[Coordinate], name: str | None) -> Coordinate | None:
    """None stands for N."""
    if name is None:
        parameters = [one for one in keys if one.name != _TOP and one.numbers is not None]
        return max(parameters, key=lambda one: one.size, default=None)
    if name.lower() in ("n", "acsm.n"):
        return None
    for one in keys:
        if name.lower() in (one.name, one.name.partition(".")[2]):
            return one
    raise InputError(f"x: these gaps can be drawn against n or {' or '.join(one.name for one in keys)}, not {name!r}")
