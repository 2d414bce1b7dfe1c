"""`diagonalize`: the spectrum, or its lowest levels, without the Bethe equations."""

from egm_cli.commands.diagonalize import checks, pictures
from egm_cli.commands.diagonalize.run import DiagonalizeRun, DiagonalizeSection
from egm_cli.engine.command import Command, Layout
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.report.pictures.energies import draw_levels
from egm_cli.report.pictures.spacings import draw_spacings
from egm_cli.report.table import TableStyle, same_decimals
from egm_cli.results.record import Result


def _table(result: Result) -> TableStyle:
    formats = {"energy": same_decimals(result["energy"])} if len(result) else {}
    has_no_sectors = len(result) and result["l"].max() == result["m"].max() == NO_SECTOR
    return TableStyle(hidden=("l", "m") if has_no_sectors else (), formats=formats | {"projection": "{:g}".format})


SECTION = DiagonalizeSection
COMMAND = Command(
    run=DiagonalizeRun,
    checks=checks.check,
    pictures={
        "levels": draw_levels,
        "couplings": pictures.draw_couplings,
        "spacings": draw_spacings,
        pictures.ZEEMAN: pictures.refuse_one_field,
    },
    usual_pictures=lambda result: ["levels"],
    layouts={"rows": Layout("energy", ("row",), choose_rows=("diagonalize.levels", "diagonalize.vectors"))},
    sweeps_are_curves=True,
    table=_table,
    overview=pictures.overview,
)
