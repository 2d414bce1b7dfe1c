"""`acsm-scan`: one low state of the central spin model at a series of sizes."""

from egm_cli.commands.scan import checks, pictures
from egm_cli.commands.scan.run import ScanRun
from egm_cli.commands.scan.section import ScanSection
from egm_cli.engine.command import Command, Layout
from egm_cli.report.table import ROUGH, TableStyle

SECTION = ScanSection
COMMAND = Command(
    run=ScanRun,
    checks=checks.check,
    pictures=pictures.PICTURES,
    usual_pictures=pictures.usual_pictures,
    layouts={"rows": Layout("energy_per_spin", ("n",), choose_rows=("scan.nmax", "scan.sizes"))},
    table=lambda result: TableStyle(
        hidden=("fit", "fit_error", "l", "m"),
        formats={"residual": ROUGH},
        least_needed=("re_max", "re_min", "residual", "lambda1_n", "classical_per_spin"),
    ),
)
