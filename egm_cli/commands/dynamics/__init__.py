"""`dynamics`: the autocorrelation of one spin at infinite temperature, and its noise spectrum."""

import math

from egm_cli.commands.dynamics import checks, pictures
from egm_cli.commands.dynamics.run import AXES, DynamicsRun
from egm_cli.commands.dynamics.section import DynamicsSection
from egm_cli.engine.command import Command
from egm_cli.report.table import ROUGH, SIGNIFICANT, TableStyle
from egm_cli.results.record import Result


def _table(result: Result) -> TableStyle:
    """The values have two digits beyond their usual error."""
    error = result["error"].max(initial=0) and sorted(result["error"])[len(result) // 2]
    decimals = min(2 - math.floor(math.log10(error)), SIGNIFICANT) if error else SIGNIFICANT
    formats = dict.fromkeys(AXES, f"{{:z.{max(decimals, 4)}f}}".format)
    return TableStyle(formats=formats | {"t": "{:.6g}".format, "error": ROUGH})


SECTION = DynamicsSection
COMMAND = Command(
    run=DynamicsRun,
    checks=checks.check,
    pictures={"decay": pictures.draw_decay, "noise": pictures.draw_noise},
    usual_pictures=lambda result: ["decay", "noise"],
    table=_table,
)
