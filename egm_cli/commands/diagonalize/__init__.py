"""`diagonalize`: the spectrum, or its lowest levels, without the Bethe equations."""

from egm_cli.commands import stored_config
from egm_cli.commands.diagonalize import checks
from egm_cli.commands.diagonalize.run import DiagonalizeRun, DiagonalizeSection
from egm_cli.config.systems import build_model
from egm_cli.engine.command import Command
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.energies import draw_levels
from egm_cli.report.pictures.spacings import draw_spacings
from egm_cli.report.table import TableStyle, same_decimals

SECTION = DiagonalizeSection
COMMAND = Command(
    run=DiagonalizeRun,
    checks=checks.check,
    pictures={
        "levels": draw_levels,
        "couplings": lambda axes, result: draw_model_couplings(axes, build_model(stored_config(result))),
        "spacings": draw_spacings,
    },
    usual_pictures=lambda result: ["levels"],
    table=lambda result: TableStyle(formats={"energy": same_decimals(result["energy"])} if len(result) else {}),
)
