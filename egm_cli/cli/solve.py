"""`egm solve`."""

from typing import Any

import click

from egm_cli.cli.common import FIELD, Options, computing


@click.command("solve", short_help="Eigenstates from the Bethe equations.")
@click.option("--digits", metavar="D", help="Refine to D significant digits, up to 1000.")
@FIELD
@computing()
def command(digits: str | None, field: str | None, **shared: Any) -> None:
    """Eigenstates from the Bethe equations: all, the ground state, some by label, or one from a guess.

    A label is the name of a state, as the table prints it. A `model` gives all its states, and an `acsm` or `pairing`
    its ground state, unless solve.states says otherwise.

    A field must keep the model integrable: along z at k = 0, along x at k = 1, or in any direction at k = rational.

    \b
    Example:
      egm example three-spins > three.yaml
      egm solve --config three.yaml
      egm solve --set acsm.n=40 --set 'solve.states=[{bound: {1: 1}, top: 2}]'
      egm solve --set acsm.k=0 --field 0,0,2
    """
    from egm_cli.commands.solve.run import SolveRun
    from egm_cli.host.memory import keep_heap_small

    keep_heap_small()
    options = Options(**shared)
    options.compute(SolveRun, options.in_field(field, {"solve.digits": digits}))
