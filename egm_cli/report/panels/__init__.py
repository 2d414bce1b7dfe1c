"""The pictures. Each function draws one result onto given axes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from egm_cli.report.panels.couplings import draw_couplings
from egm_cli.report.panels.energies import draw_energy, draw_levels, draw_limits
from egm_cli.report.panels.roots import draw_arc, draw_roots
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANELS: dict[str, Callable[["Axes", Result], None]] = {
    "roots": draw_roots,
    "arc": draw_arc,
    "energy": draw_energy,
    "levels": draw_levels,
    "couplings": draw_couplings,
    "limits": draw_limits,
}
