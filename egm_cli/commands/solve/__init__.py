"""`solve`: eigenstates from the Bethe equations: all, the lowest, some by label, or one from a guess."""

from egm_cli.commands.solve import checks, display
from egm_cli.commands.solve.run import SolveRun
from egm_cli.commands.solve.section import SolveSection
from egm_cli.engine.command import Command, Layout
from egm_cli.report.pictures.energies import draw_levels
from egm_cli.report.pictures.spacings import draw_spacings

SECTION = SolveSection
COMMAND = Command(
    run=SolveRun,
    checks=checks.check,
    pictures={
        "roots": display.draw_roots,
        "moments": display.draw_moments,
        "levels": draw_levels,
        "spacings": draw_spacings,
        "couplings": display.draw_couplings,
    },
    usual_pictures=display.usual_pictures,
    layouts={"rows": Layout("energy", ("label",))},
    sweeps_are_curves=True,
    table=display.table,
)
