"""`correlations`: ⟨SⱼᵅSᵢᵅ⟩ of one site with every other, in eigenstates."""

from egm_cli.commands.correlations import checks, pictures
from egm_cli.commands.correlations.run import CorrelationsRun, CorrelationsSection
from egm_cli.engine.command import Command
from egm_cli.report.table import ROUGH, TableStyle, same_decimals
from egm_cli.results.record import Result


def _table(result: Result) -> TableStyle:
    formats = {key: same_decimals(result[key]) for key in ("energy", *checks.AXES)}
    return TableStyle(formats=formats | {"error": ROUGH, "z": "{:.9g}".format}, most_rows=200)


SECTION = CorrelationsSection
COMMAND = Command(
    run=CorrelationsRun,
    checks=checks.check,
    pictures={
        "correlations": pictures.draw_correlations,
        "corrections": lambda axes, result: pictures.draw_corrections(axes, [result]),
    },
    usual_pictures=lambda result: ["correlations"],
    overview=pictures.overview,
    table=_table,
)
