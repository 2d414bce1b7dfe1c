"""`egm correlations`."""

from typing import Any

import click

from egm_cli.cli.common import FIELD, Options, computing


@click.command("correlations", short_help="Spin correlations in eigenstates.")
@click.option("--site", metavar="J", help="The site whose correlations with all others are wanted [default: 1].")
@FIELD
@computing()
def command(site: str | None, field: str | None, **shared: Any) -> None:
    """The correlations of one spin with every other, along the three axes, from the Bethe roots.

    The state is the ground state, unless correlations.states says otherwise.

    \b
    Example:
      egm correlations --set acsm.n=1000
      egm correlations --set acsm.n=4 --set correlations.states=all --site 2
    """
    from egm_cli.commands.correlations.run import CorrelationsRun

    options = Options(**shared)
    options.compute(CorrelationsRun, options.in_field(field, {"correlations.site": site}))
