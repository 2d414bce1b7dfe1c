"""The table and the pictures of `solve`."""

from typing import TYPE_CHECKING

from egm_cli.bethe.equations.torus import Torus
from egm_cli.commands import stored_config
from egm_cli.config.systems import build_model
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.roots import draw_root_series
from egm_cli.report.table import LONGEST_LABEL, ROUGH, TableStyle, same_decimals
from egm_cli.results.record import Result, longest_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOTS_IN_TABLE = 8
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
    wide: list[str] = [
        key for key in lists if result[key].shape[1] > _ROOTS_IN_TABLE or "energy_text" in result.columns
    ]
    if "moments" in result.columns and longest_text(result["label"]) > LONGEST_LABEL:
        wide.append("label")
    names = " and the ".join(f"{key}s" if key == "label" else key for key in wide)
    return TableStyle(
        hidden=(*hidden, *wide),
        usual={"roots_at_infinity": 0},
        formats=formats | dict.fromkeys(lists, _numbers_text),
        remarks=(f"The {names} do not fit the table; --json and --csv print them.",) * bool(wide),
    )


def _numbers_text(numbers: list[complex]) -> str:
    return "  ".join(f"{one.real:z.6f}{one.imag:+.6f}i" if one.imag else f"{one.real:z.6f}" for one in numbers)


def draw_roots(axes: "Axes", result: Result) -> None:
    """A few states each by itself, or many states by sector."""
    model = build_model(stored_config(result))
    few = len(result) <= _MOST_STATES
    if few:
        names = [f"E_{n + 1}" for n in range(len(result))] if len(result) > 1 else ["E"]
        series = {f"${name} = {result['energy'][n]:.7g}$": result["roots"][n] for n, name in enumerate(names)}
    elif model.has_field:
        series = {"roots": result["roots"].ravel()}
    else:
        series = {f"$l = {l}$": result["roots"][result["l"] == l].ravel() for l in (0, 1)}
    sites = r"$2\varepsilon_i$" if "occupations" in result.columns else "sites $z_i$"
    draw_root_series(axes, series, model, Torus.of(model).sheets, sites, nested=few and len(result) > 1)


def draw_couplings(axes: "Axes", result: Result) -> None:
    draw_model_couplings(axes, build_model(stored_config(result)))
