"""`extrapolate`: the limits N → ∞ from stored scans."""

from collections.abc import Sequence

from egm_cli.commands.extrapolate import checks, gaps, pictures
from egm_cli.commands.extrapolate.run import ExtrapolateRun, ExtrapolateSection
from egm_cli.config.schema import Config
from egm_cli.config.syntax import flow
from egm_cli.engine.command import Command, Layout
from egm_cli.engine.execution import in_memory
from egm_cli.gaudin.elliptic import RATIONAL, modulus_text
from egm_cli.report.figures import Picture
from egm_cli.report.table import AS_GIVEN, ROUGH, TableStyle
from egm_cli.report.view import View
from egm_cli.results.record import Result


def _density_text(corners: list[list[float]]) -> str:
    return flow([[f"{number:.6g}" for number in corner] for corner in corners])


_TABLE = TableStyle(
    hidden=("degree",),
    missing={"k": modulus_text(RATIONAL)},
    usual={"central_spin": 0.5, "bath_spin": 0.5, "density": ""},
    formats={
        "error": ROUGH,
        "density": _density_text,
        **dict.fromkeys(("k", "a", "b", "central_spin", "bath_spin"), AS_GIVEN),
    },
)


def _overview_of_scans(scans: Sequence[Result], kind: str | None, of_folder: bool, view: View) -> Picture | None:
    """Their gaps if each has one, since the E/N of all low states look alike. Otherwise their limits."""
    if kind not in (None, *COMMAND.pictures):
        return None
    if kind in (None, "gap"):
        found, alone = gaps.of_scans(scans)
        if kind or (found and not alone):
            return Picture(
                "gap", lambda axes: gaps.draw_gaps(axes, found, view), notes=gaps.warnings(found, alone, view)
            )
    if not (of_folder or kind == "limits" or (not kind and pictures.lie_along_a_parameter(scans))):
        return None
    limits = in_memory(ExtrapolateRun(Config(), scans))
    return COMMAND.picture(limits, COMMAND.kinds_to_draw(limits, kind)[0], view)._replace(notes=limits.notes)


SECTION = ExtrapolateSection
COMMAND: Command = Command(
    run=ExtrapolateRun,
    checks=checks.check,
    pictures={
        "energy": pictures.draw_energy,
        "limits": pictures.draw_limits,
        "gap": lambda axes, result, view: gaps.draw_gaps(axes, list(gaps.of_limits(result)), view),
    },
    viewed={"gap": ""},
    layouts={
        "rows": Layout(
            "limit", ("k", "a", "b", "central_spin", "bath_spin", "density", "top", "quantity"), {"limit": "error"}
        )
    },
    usual_pictures=pictures.usual_pictures,
    overview=_overview_of_scans,
    overview_of="acsm-scan",
    table=lambda result: _TABLE,
    can_sweep=False,
)
