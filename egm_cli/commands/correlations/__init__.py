"""`correlations`: ⟨SⱼᵅSᵢᵅ⟩ of one site with every other, in eigenstates."""

from egm_cli.commands.correlations import checks, pictures
from egm_cli.commands.correlations.rows import AXES, MOMENTS
from egm_cli.commands.correlations.run import CorrelationsRun
from egm_cli.commands.correlations.section import CorrelationsSection
from egm_cli.engine.command import Command, Layout
from egm_cli.report.table import LONGEST_LABEL, ROUGH, TableStyle, same_decimals
from egm_cli.results.record import MISSING_INTEGER, Result, longest_text

_LEAST_NEEDED = ("method", "site", "m", "l", "z", *MOMENTS, "label")


def _table(result: Result) -> TableStyle:
    formats = {key: same_decimals(result[key]) for key in ("energy", *AXES)} | {"error": ROUGH, "z": "{:.9g}".format}
    if MOMENTS[0] not in result.columns:
        return TableStyle(formats=formats, most_rows=200, least_needed=_LEAST_NEEDED)
    return TableStyle(
        hidden=("label",) * (longest_text(result["label"]) > LONGEST_LABEL),
        usual={"l": MISSING_INTEGER, "m": MISSING_INTEGER, "label": ""},
        formats=formats | dict.fromkeys(MOMENTS, lambda vector: " ".join(f"{part: z.6f}" for part in vector)),
        most_rows=200,
        least_needed=_LEAST_NEEDED,
    )


SECTION = CorrelationsSection
COMMAND = Command(
    run=CorrelationsRun,
    checks=checks.check,
    pictures={
        "correlations": pictures.draw_correlations,
        "corrections": lambda axes, result: pictures.draw_corrections(axes, [result]),
    },
    usual_pictures=lambda result: ["correlations"],
    layouts={"rows": Layout("xx", ("label", "partner"), dict.fromkeys(AXES, "error"), usual_x="z", also_along=("z",))},
    overview=pictures.overview,
    table=_table,
)
