"""`extrapolate`: the limits N → ∞ from stored scans."""

from egm_cli.commands.extrapolate import checks, pictures
from egm_cli.commands.extrapolate.run import ExtrapolateRun, ExtrapolateSection
from egm_cli.config.syntax import flow
from egm_cli.engine.command import Command
from egm_cli.report.table import AS_GIVEN, ROUGH, TableStyle


def _density_text(corners: list[list[float]]) -> str:
    return flow([[f"{number:.6g}" for number in corner] for corner in corners])


_TABLE = TableStyle(
    hidden=("degree",),
    usual={"central_spin": 0.5, "bath_spin": 0.5, "density": ""},
    formats={
        "error": ROUGH,
        "density": _density_text,
        **dict.fromkeys(("k", "a", "b", "central_spin", "bath_spin"), AS_GIVEN),
    },
)

SECTION = ExtrapolateSection
COMMAND = Command(
    run=ExtrapolateRun,
    checks=checks.check,
    pictures={"energy": pictures.draw_energy, "limits": pictures.draw_limits},
    usual_pictures=pictures.usual_pictures,
    table=lambda result: _TABLE,
    can_sweep=False,
)
