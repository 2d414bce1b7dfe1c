"""`transitions`: the lines of one spin, from an eigenstate or at a temperature."""

import numpy as np

from egm_cli.commands.transitions import checks, pictures
from egm_cli.commands.transitions.run import TransitionsRun
from egm_cli.commands.transitions.section import TransitionsSection
from egm_cli.engine.command import Command, Layout
from egm_cli.report.table import LONGEST_LABEL, ROUGH, TableStyle, same_decimals
from egm_cli.results.record import MISSING_INTEGER, Result, longest_text


def _table(result: Result) -> TableStyle:
    formats = dict.fromkeys(("omega", "energy"), same_decimals(np.append(result["energy"], result["omega"])))
    return TableStyle(
        hidden=("label",) * ("model/field" in result.arrays and longest_text(result["label"]) > LONGEST_LABEL),
        usual={"l": MISSING_INTEGER, "m": MISSING_INTEGER, "label": ""},
        formats=formats | {"weight": "{:.9e}".format, "error": ROUGH, "projection": "{:g}".format},
        most_rows=200,
        ranked_by="weight",
        least_needed=("method", "energy", "m", "l", "label"),
    )


SECTION = TransitionsSection
COMMAND = Command(
    run=TransitionsRun,
    checks=checks.check,
    pictures={"lines": pictures.draw_lines},
    usual_pictures=lambda result: ["lines"],
    table=_table,
    may_be_empty=True,
    viewed={"lines": "omega"},
    broadened=("lines",),
    layouts={
        "rows": Layout("weight", ("axis", "label"), {"weight": "error"}, usual_x="omega", strength="weight"),
        "summary": Layout("susceptibility", ("axis",), {"susceptibility": "susceptibility_bound"}),
    },
)
