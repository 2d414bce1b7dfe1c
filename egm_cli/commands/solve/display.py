"""The table and the pictures of `solve`."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.commands import stored_config
from egm_cli.config.systems import build_model
from egm_cli.errors import InputError
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.outline import extremes
from egm_cli.report.pictures.roots import draw_root_series
from egm_cli.report.pictures.style import legend, sized, styles
from egm_cli.report.table import LONGEST_LABEL, ROUGH, TableStyle, same_decimals
from egm_cli.results.record import Result, longest_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOTS_IN_TABLE = 8
_MOST_MARKERS = 60
_MOST_STATES = 4  # that are drawn each by itself


def table(result: Result) -> TableStyle:
    is_pairing = "occupations" in result.columns
    hidden = (
        ("integrals", "roots_text")
        + ("l", "m") * ("moments" in result.columns)
        + ("projection", "moments") * is_pairing
    )
    formats = {"energy": same_decimals(result["energy"]), "residual": ROUGH, "projection": "{:g}".format}
    lists: list[str] = [key for key in ("roots", "occupations" if is_pairing else "moments") if key in result.columns]
    wide = [key for key in lists if _longest_list(result[key]) > _ROOTS_IN_TABLE or "energy_text" in result.columns]
    if "moments" in result.columns and longest_text(result["label"]) > LONGEST_LABEL:
        wide.append("label")
    names = " and the ".join(f"{key}s" if key == "label" else key for key in wide)
    names = names.replace(" and the", ",", max(len(wide) - 2, 0))
    remarks = [f"The {names} do not fit the table; --json and --csv print them."] * bool(wide)
    if "excitation_text" in result.columns and "" in result["excitation_text"]:
        remarks.append(
            "An excitation_text of - is too small for these digits; more --digits resolve it, unless it is 0."
        )
    return TableStyle(
        hidden=(*hidden, *wide),
        usual={"roots_at_infinity": 0},
        formats=formats | dict.fromkeys(lists, _numbers_text),
        remarks=tuple(remarks),
        least_needed=("roots", "roots_at_infinity", "residual", *lists[1:], "status"),
    )


def _longest_list(column: Array) -> int:
    """Those of several results may differ in length."""
    return column.shape[1] if column.dtype != object else max(len(cell) for cell in column if cell is not None)


def _numbers_text(numbers: list[complex]) -> str:
    return "  ".join(f"{one.real:z.6f}{one.imag:+.6f}i" if one.imag else f"{one.real:z.6f}" for one in numbers)


def draw_roots(axes: "Axes", result: Result) -> None:
    """A few states each by itself, or many states by sector."""
    model = build_model(stored_config(result))
    few = len(result) <= _MOST_STATES
    if few:
        series = dict(zip(_state_names(result), result["roots"], strict=True))
    elif model.has_field:
        series = {"roots": result["roots"].ravel()}
    else:
        series = {f"$l = {l}$": result["roots"][result["l"] == l].ravel() for l in (0, 1)}
    sites = r"$2\varepsilon_i$" if "occupations" in result.columns else "sites $z_i$"
    draw_root_series(axes, series, model, Torus.of(model).sheets, sites, nested=few and len(result) > 1)


def draw_moments(axes: "Axes", result: Result) -> None:
    """Of the lowest states in a field, against the sites. Of pairing, the occupations against the levels."""
    if "moments" not in result.columns:
        raise InputError("the picture 'moments' needs a field, or pairing: without one, every moment is 0")
    is_pairing, order = "occupations" in result.columns, np.argsort(result["model/z"])
    x, rows = result["model/z"][order] / (1 + is_pairing), result["occupations" if is_pairing else "moments"]
    for name, values, style in zip(_state_names(result), rows, styles(), strict=False):
        shown = extremes(x, values[order])
        axes.plot(x[shown], values[order][shown], **sized(style, 4 if x.size <= _MOST_MARKERS else 1.5), label=name)
    if is_pairing:
        axes.set(xlabel=r"level $\varepsilon_i$", ylabel="particles in the level")
    else:
        axes.set(xlabel="site $z_i$", ylabel=r"$\langle S_i \rangle$ along the axis")
    legend(axes, 2)


def _state_names(result: Result) -> list[str]:
    """Of the first few."""
    energies = result["energy"][:_MOST_STATES]
    return [f"$E{f'_{n}' * (len(result) > 1)} = {energy:.7g}$" for n, energy in enumerate(energies, 1)]


def usual_pictures(result: Result) -> list[str]:
    return (
        ["roots", "levels"] if len(result) > 1 else ["roots", "moments"] if "moments" in result.columns else ["roots"]
    )


def draw_couplings(axes: "Axes", result: Result) -> None:
    draw_model_couplings(axes, build_model(stored_config(result)))
