"""The table and the pictures of `solve`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from egm_cli.bethe.equations.torus import Torus
from egm_cli.commands import stored_config
from egm_cli.config.systems import build_model
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.roots import draw_root_series
from egm_cli.report.table import ROUGH, TableStyle, same_decimals
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOTS_IN_TABLE = 8
_MOST_STATES = 4  # that are drawn each by itself


def table(result: Result) -> TableStyle:
    style = TableStyle(
        hidden=("integrals", "roots_text"),
        usual={"roots_at_infinity": 0},
        formats={"energy": same_decimals(result["energy"]), "residual": ROUGH, "roots": _roots_text},
    )
    if "energy_text" in result.columns or result["roots"].shape[1] > _ROOTS_IN_TABLE:
        remark = "The roots do not fit the table; --json and --csv print them."
        return replace(style, hidden=(*style.hidden, "roots"), remarks=(remark,))
    return style


def _roots_text(roots: list[complex]) -> str:
    return "  ".join(f"{root.real:.6f}{root.imag:+.6f}i" if root.imag else f"{root.real:.6f}" for root in roots)


def draw_roots(axes: "Axes", result: Result) -> None:
    """A few states each by itself, or many states by sector."""
    model = build_model(stored_config(result))
    few = len(result) <= _MOST_STATES
    if few:
        names = [f"E_{n + 1}" for n in range(len(result))] if len(result) > 1 else ["E"]
        series = {f"${name} = {result['energy'][n]:.7g}$": result["roots"][n] for n, name in enumerate(names)}
    else:
        series = {f"$l = {l}$": result["roots"][result["l"] == l].ravel() for l in (0, 1)}
    draw_root_series(axes, series, model, Torus.of(model).sheets, "sites $z_i$", nested=few and len(result) > 1)


def draw_couplings(axes: "Axes", result: Result) -> None:
    draw_model_couplings(axes, build_model(stored_config(result)))
