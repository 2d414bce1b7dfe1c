"""`dynamics`: the autocorrelation of one spin at infinite temperature, and its noise spectrum."""

from egm_cli.commands.dynamics import checks, pictures
from egm_cli.commands.dynamics.notes import decimals_for
from egm_cli.commands.dynamics.run import DynamicsRun
from egm_cli.commands.dynamics.section import AXES, OFF_DIAGONAL, DynamicsSection
from egm_cli.commands.dynamics.stored import caveats
from egm_cli.engine.command import Command, Layout
from egm_cli.report.table import ROUGH, SIGNIFICANT, TableStyle
from egm_cli.results.record import Result


def _table(result: Result) -> TableStyle:
    """The values have two digits beyond their usual error. The times have all, since C may change fast.

    A component off the diagonal is shown only if it stands out from the error.
    """
    error = sorted(result["error"])[len(result) // 2] if len(result) else 0
    formats = dict.fromkeys((*AXES, *OFF_DIAGONAL), f"{{:z.{decimals_for(error)}f}}".format)
    small = [key for key in OFF_DIAGONAL if key in result.columns and not (abs(result[key]) > result["error"]).any()]
    formats |= {"t": f"{{:.{SIGNIFICANT}g}}".format, "error": ROUGH}
    return TableStyle(hidden=tuple(small), formats=formats, least_needed=("method", *reversed(OFF_DIAGONAL)))


SECTION = DynamicsSection
COMMAND = Command(
    run=DynamicsRun,
    checks=checks.check,
    pictures={"decay": pictures.draw_decay, "noise": pictures.draw_noise},
    usual_pictures=lambda result: ["decay", "noise"],
    viewed={"decay": "t", "noise": "spectrum/omega"},
    layouts={
        "rows": Layout("zz", ("t",), dict.fromkeys((*AXES, *OFF_DIAGONAL), "error"), usual_x="t"),
        "spectrum": Layout("zz", ("omega",), dict.fromkeys(AXES, "error"), usual_x="omega"),
        "summary": Layout("first_decay", ("axis",), {"first_decay": "first_decay_error", "final_level": "final_error"}),
    },
    table=_table,
    caveats=caveats,
)
